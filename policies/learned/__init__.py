"""Trained networks: how they act, and how they are stored."""
