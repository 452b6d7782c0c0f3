"""The static game's theory: best responses, equilibria, and what to compare them with."""
