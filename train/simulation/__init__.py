"""What `storage-env simulate` writes: each step as CSV, and a plot."""
