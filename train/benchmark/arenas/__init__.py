"""The suites of each game, ready to play."""
