"""Intervals from resampling both the markets and the training seeds.

Every seed plays every market, so the two are resampled independently of each other. All policies
share one resampling of the markets, which is what makes their ratios and differences paired.
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from storage_env.support.compiled import Floats

RESAMPLES, CONFIDENCE = 2000, 0.95
FEWEST_BLOCKS = 4


@dataclass(frozen=True, eq=False)
class Mean:
    """A mean, or a difference or ratio of means. NaN stands for undefined.

    Attributes:
        resampled: Its value in each resample; NaN if there was only one market to resample.
        per_seed: Its value for each of `owner`'s seeds, against other policies' overall means.
    """

    value: float
    resampled: Floats
    per_seed: Floats
    owner: str

    def __sub__(self, other: "Mean") -> "Mean":
        return self._combine(other, np.subtract)

    def __truediv__(self, other: "Mean") -> "Mean":
        return self._combine(other, _share)

    def within(self, low: float = -np.inf, high: float = np.inf) -> "Mean":
        """With an interval that keeps to what the figure can be, though a resample need not."""
        return replace(
            self, resampled=np.clip(self.resampled, min(low, self.value), max(high, self.value))
        )

    def interval(self) -> tuple[float, float]:
        """The percentile interval. There is none if the undefined resamples would fill a tail."""
        tail = (1.0 - CONFIDENCE) / 2
        defined = self.resampled[np.isfinite(self.resampled)]
        if np.isnan(self.value) or len(defined) < (1.0 - tail) * len(self.resampled):
            return np.nan, np.nan
        low, high = np.quantile(defined, [tail, 1.0 - tail])
        return float(low), float(high)

    def _combine(self, other: "Mean", operation: Callable[..., Floats]) -> "Mean":
        return Mean(
            float(operation(self.value, other.value)),
            operation(self.resampled, other.resampled),
            operation(self.per_seed, other.per_seed if other.owner == self.owner else other.value),
            self.owner,
        )


def across(means: Sequence[Mean], reduce: Callable[..., Floats]) -> Mean:
    """Such as the least of one policy's `means`, taken again in each resample and for each seed."""
    parts = zip(*((mean.value, mean.resampled, mean.per_seed) for mean in means), strict=True)
    value, resampled, per_seed = (reduce(np.array(part), axis=0) for part in parts)
    return Mean(float(value), resampled, per_seed, means[0].owner)


def rank(own: Mean, others: Sequence[Mean]) -> Mean:
    """1 for the highest. Its interval holds the places that it takes in the resamples."""
    ahead = [own._combine(other, lambda a, b: np.heaviside(b - a, 0.0)) for other in others]
    first = own._combine(own, lambda a, _: 1.0 + 0.0 * a)
    return across([first, *ahead], np.sum)


def _share(part: Floats, whole: Floats) -> Floats:
    """A share of a loss, or of nothing, would rank policies backwards or not at all."""
    return np.asarray(part / np.where(whole > 0.0, whole, np.nan))


class Bootstrap:
    """One resampling of a suite's cases, in blocks of about `block` neighbours."""

    def __init__(self, n_cases: int, seed: int = 0, *, block: int = 1) -> None:
        self._seed = seed
        n_blocks = min(max(n_cases // block, FEWEST_BLOCKS), n_cases)
        blocks = np.arange(n_cases) * n_blocks // n_cases
        weights = _weights(n_blocks, np.random.default_rng(seed))[:, blocks] * (n_blocks / n_cases)
        # Blocks differ in length by a case, and the weights must still sum to one.
        self._cases = weights + (1.0 - weights.sum(axis=1, keepdims=True)) / n_cases
        if n_cases == 1:
            self._cases[:] = np.nan

    def mean(self, values: Floats, owner: str) -> Mean:
        """The mean of `values` [seeds, cases]. One `owner` has one resampling of seeds."""
        rng = np.random.default_rng([self._seed, zlib.crc32(owner.encode()), 1])
        resampled = (self._cases @ values.T * _weights(len(values), rng)).sum(axis=1)
        # Widened weights can be negative, and must not take a share past 1 or a regret below 0.
        resampled = np.clip(resampled, values.min(), values.max())
        return Mean(float(values.mean()), resampled, values.mean(axis=1), owner)


def _weights(count: int, rng: np.random.Generator) -> Floats:
    """Each thing's share of each resample, widened as Student's t widens a normal interval.

    A few seeds understate their own spread: plain resampling of three gives "95%" intervals that
    miss one time in four. So each resample is stretched by a draw of how wrong that spread may be.
    With hundreds of markets, the stretch is nil.
    """
    if count == 1:
        return np.ones((RESAMPLES, 1))
    departures = (rng.multinomial(count, np.full(count, 1.0 / count), RESAMPLES) - 1) / count
    return 1.0 / count + departures * np.sqrt(count / rng.chisquare(count - 1, (RESAMPLES, 1)))
