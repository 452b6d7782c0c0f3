"""Prices that are not a line, and the yardsticks that serve any price model."""
