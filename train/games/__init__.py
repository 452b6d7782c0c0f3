"""What training and the benchmark know of each game, in a folder of its id."""
