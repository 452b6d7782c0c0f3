"""Trained networks: what they read, how they act, and how they are stored."""
