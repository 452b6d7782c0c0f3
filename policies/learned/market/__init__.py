"""How networks meet `market_v0`."""
