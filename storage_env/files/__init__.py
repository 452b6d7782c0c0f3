"""Readers for the files that users bring: market tables and time series."""
