"""One loop that plays any game, and each game's measures of what was played."""

# An episode's picture has a panel for each of these that the game records: its label and unit.
PANELS = {
    "offer": "Offer ({energy})",
    "traded": "Sold (+) or bought ({energy})",
    "limit": "Stated price ({money}/{energy})",
    "stored": "Charge ({energy})",
    "price": "Price ({money}/{energy})",
    "regret": "Regret ({money})",
}
