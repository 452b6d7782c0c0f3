"""Markets, and the double auction that clears them."""
