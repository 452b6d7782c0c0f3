"""Plumbing: input checks, limits, compilation and optional extras."""
