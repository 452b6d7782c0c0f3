"""The built-in ways to play `battery_v0`."""
