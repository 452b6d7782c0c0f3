"""The private method's seller. It knows its own ask, capacity and costs, and nothing else."""

import math

import numpy as np

from storage_env.auction.books import CAPACITY
from storage_env.auction.costs import utility
from storage_env.support.compiled import Floats, kernel
from storage_env.theory.response import with_inertia

# The width of the Gaussian kernel, in gaps between neighbouring trials.
BANDWIDTH = 0.25
# The estimate is maximised over this many even steps of each gap.
STEPS = 8
# Trials near the standing offer are between these shares of it away.
NEAREST, FARTHEST = 1e-3, 1.0


class PrivateSeller:
    """One seller in each market of a batch.

    Args:
        own, curves: Its own column of the books [markets, rows, 1], and its own cost curve.
        offers: Its opening offer in each market.
        queries: Trial offers for each turn. One of them is the standing offer.
        bandwidth: Of the smoothing. With 0, the response is simply the best trial.
    """

    def __init__(
        self,
        own: Floats,
        curves: Floats,
        offers: Floats,
        queries: int,
        bandwidth: float,
        rng: np.random.Generator,
    ) -> None:
        self._own, self._curves, self._offers = own.copy(), curves.copy(), offers.copy()
        self._queries, self._bandwidth, self._rng = queries, bandwidth, rng

    def propose(self) -> Floats:
        """This turn's trial offers, [markets, queries], rising.

        Half are spread over the capacity, more densely where offers are small, as good ones are.
        The others surround the standing offer at all scales, to close in on a cliff over the turns.
        """
        n_wide = self._queries // 2
        n_near = self._queries - n_wide - 1
        standing, capacity = self._offers[:, None], self._own[:, CAPACITY]
        wide = capacity * self._spread(n_wide) ** 3
        side = 2.0 * self._spread(n_near) - 1.0
        near = standing * (1.0 + np.sign(side) * NEAREST * (FARTHEST / NEAREST) ** np.abs(side))
        self._trials = np.sort(np.hstack([standing, wide, np.minimum(near, capacity)]), axis=1)
        return self._trials.copy()

    def respond(self, answers: Floats, weight: float) -> Floats:
        """The next offers, given the price and the sale that each trial would bring."""
        responses, values = self._offers.copy(), np.empty(self._queries)
        _respond_each(
            self._own, self._curves, self._trials, answers, self._bandwidth, values, responses
        )
        self._offers = with_inertia(self._offers, responses, weight)
        return self._offers.copy()

    def _spread(self, count: int) -> Floats:
        """One random point in each of `count` equal parts of [0, 1]."""
        return (np.arange(count) + self._rng.random((len(self._offers), count))) / max(count, 1)


@kernel
def _respond_each(
    own: Floats,
    curves: Floats,
    trials: Floats,
    answers: Floats,
    bandwidth: float,
    values: Floats,
    responses: Floats,
) -> None:
    """Replace each standing offer by the peak of the estimated utility, if that is any better."""
    for m in range(len(responses)):
        best = 0.0
        for trial in range(len(values)):
            price, sale = answers[0, m, trial], answers[1, m, trial]
            values[trial] = utility(own[m], curves, 0, price, sale) if sale > 0.0 else 0.0
            if trials[m, trial] == responses[m]:
                best = values[trial]
        if best < 0.0:  # Offering nothing earns nothing: no need to ask.
            best, responses[m] = 0.0, 0.0
        for left in range(len(values)):
            right = min(left + 1, len(values) - 1)
            # A weighted mean cannot beat the best of its terms.
            if max(values[max(left - 1, 0)], values[left], values[right]) <= best:
                continue
            for step in range(STEPS if bandwidth > 0.0 and right > left else 1):
                share = step / STEPS
                estimate = smoothed(values, left + share, bandwidth)
                if estimate > best:
                    best = estimate
                    responses[m] = trials[m, left] + share * (trials[m, right] - trials[m, left])


@kernel
def smoothed(values: Floats, rank: float, bandwidth: float) -> float:
    """The Nadaraya–Watson estimate at a `rank` among the trials, from the two on either side.

    Measuring distance in ranks narrows the kernel where the trials are dense.
    """
    left = int(rank)
    if bandwidth == 0.0:
        return values[left]
    weighted = weights = 0.0
    for trial in range(max(left - 1, 0), min(left + 3, len(values))):
        weight = math.exp(-0.5 * ((trial - rank) / bandwidth) ** 2)
        weighted, weights = weighted + weight * values[trial], weights + weight
    return weighted / weights
