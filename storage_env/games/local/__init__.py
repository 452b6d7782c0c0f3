"""`battery_v0`: batteries in a thin local market, with an auction in each step."""
