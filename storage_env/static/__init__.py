"""The paper's game as an environment: repeated auctions on one market."""
