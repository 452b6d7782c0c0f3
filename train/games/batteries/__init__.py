"""What both battery games share."""
