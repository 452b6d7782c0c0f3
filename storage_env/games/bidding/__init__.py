"""`bidding_v0`: repeated auctions in which traders state a price and a quantity."""
