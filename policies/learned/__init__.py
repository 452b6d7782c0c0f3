"""Trained networks: what they read, how they act, and how they are stored."""

from policies.learned import bidding, wholesale
from policies.learned.market import held, landmarks, stepwise

# Importing an encoding makes its kind known to stored runs.
__all__ = ["bidding", "held", "landmarks", "stepwise", "wholesale"]
