"""Whole schedules: the program that gives them, the proof of how good they are, and their uses."""
