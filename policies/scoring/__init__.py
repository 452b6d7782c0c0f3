"""One loop that plays any game, and each game's measures of what was played."""
