"""`market_v0`, the paper's game: repeated auctions on one market."""
