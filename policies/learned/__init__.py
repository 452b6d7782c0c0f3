"""Trained networks: what they read, how they act, and how they are stored."""

from policies.learned.market import stepwise

__all__ = ["stepwise"]  # Importing an encoding makes its kind known to stored runs.
