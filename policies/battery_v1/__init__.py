"""`battery_v1`: its measures, and what its networks read."""
