"""`battery_v1`: its training task, suites and tables."""
