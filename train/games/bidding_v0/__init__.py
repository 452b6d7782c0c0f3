"""`bidding_v0`: its training task, suites and tables."""
