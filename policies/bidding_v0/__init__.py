"""`bidding_v0`: its measures, and what its networks read."""
