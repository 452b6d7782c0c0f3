"""Means and ratios over independent markets, with 95% intervals from the normal approximation."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from storage_env.support.compiled import Floats

Z = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    """NaN stands for undefined: a value without markets, or an interval with only one."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "-"
        digits = 1 if abs(self.value) >= 10 else 2
        return "{:.{n}f} [{:.{n}f}, {:.{n}f}]".format(*self, n=digits)

    def worded(self, more: str, less: str, unit: str = "") -> str:
        """A difference with its sign as a word: "9.51 fewer", never "-9.51 more"."""
        if self.value < 0.0:
            return f"{Estimate(-self.value, 0.0 - self.high, 0.0 - self.low)}{unit} {less}"
        return f"{self}{unit} {more}"


def mean(values: Floats) -> Estimate:
    return ratio(values, np.ones(len(values)))


def ratio(parts: Floats, wholes: Floats) -> Estimate:
    """The ratio of two means over the same markets. The delta method makes its interval paired."""
    if wholes.sum() <= 0.0:
        return Estimate(math.nan, math.nan, math.nan)
    value = float(parts.sum() / wholes.sum())
    if len(parts) < 2:
        return Estimate(value, math.nan, math.nan)
    spread = float(np.std(parts - value * wholes, ddof=1) / wholes.mean())
    half = Z * spread / math.sqrt(len(parts))
    return Estimate(value, value - half, value + half)


def lead(values: Floats, baseline: Floats) -> Estimate:
    """By how many percent the mean of `values` exceeds that of `baseline`."""
    return ratio(100.0 * (values - baseline), baseline)


def percent(happened: np.ndarray) -> Estimate:
    """How often something happened, with Wilson's interval, which stays valid near 0 and 100."""
    count = len(happened)
    if not count:
        return Estimate(math.nan, math.nan, math.nan)
    share, pull = float(happened.mean()), Z**2 / count
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * (share * (1 - share) + pull / 4)) / (1 + pull)
    return Estimate(100 * share, 100 * max(centre - half, 0.0), 100 * min(centre + half, 1.0))
