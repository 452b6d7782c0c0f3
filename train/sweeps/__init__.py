"""Train many seeds and settings, on local processes or on Ray."""

from train.sweeps.start import SweepError, sweep

__all__ = ["SweepError", "sweep"]
