"""The five forms that any game is served in, and the policies that play in them."""
