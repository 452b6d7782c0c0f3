"""`battery_v1`: batteries in a wholesale market, whose price falls along a line as they sell."""
