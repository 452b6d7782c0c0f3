"""The forms that a game is served in. Each works for the static game and for batteries."""
