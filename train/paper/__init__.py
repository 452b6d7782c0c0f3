"""Regenerate the figures of the paper, and measure each of its claims."""
