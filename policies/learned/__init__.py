"""Trained networks: what they read, how they act, and how they are stored."""

from policies.learned import wholesale
from policies.learned.market import stepwise

__all__ = ["stepwise", "wholesale"]  # Importing an encoding makes its kind known to stored runs.
