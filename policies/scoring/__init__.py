"""One loop that plays any game, and each game's measures of what was played."""

# An episode's picture has a panel for each of these that the game records.
PANELS = {
    "offer": "Offer",
    "traded": "Sold (+) or bought",
    "limit": "Stated price",
    "stored": "Charge",
    "price": "Price",
    "regret": "Regret",
}
