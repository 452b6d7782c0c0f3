"""What a battery game is played on: units, prices and time, from Python or from a file."""
