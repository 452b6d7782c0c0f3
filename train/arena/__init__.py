"""What a game fills in to be benchmarked. `train.games` does, and `train.benchmark` plays it."""
