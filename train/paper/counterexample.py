"""A market in which the paper's algorithm cannot reach an equilibrium, whatever the weight.

The dearest seller is always the marginal one, so it sells nothing and keeps its offer. That leaves
one cliff, where the other two offer 60 MWh together. Below it they share 20 MWh at $75, and above
it they sell all at $55. At either price one of them gains by moving, so no rule for ties helps.
"""

import numpy as np

from storage_env import Market
from storage_env.auction.market import books_of
from storage_env.auction.rules import MIDPOINT
from storage_env.support.compiled import Floats
from storage_env.theory import run_dynamics
from storage_env.theory.response import gains_of
from train.paper.study import Study, both
from train.paper.tables import Dataset, Row

MARKET = Market(asks=[10, 40, 50], capacities=[60] * 3, bids=[110, 100, 60], demands=[20, 100, 100])
WEIGHTS = tuple(step / 20 for step in range(1, 20))
GRID, BESIDE = 0.25, 1e-6  # MWh


def counterexample(study: Study) -> Dataset:
    rows = [{"offers": "any, on a grid"} | both(study, anywhere)]
    for form in ("sequential", "parallel"):
        rows.append({"offers": f"{form} runs, {len(WEIGHTS)} weights"} | both(study, _runs, form))
    return Dataset("Theorem 2's counterexample: the best deviation's least gain, in $", rows)


def anywhere(study: Study) -> Row:
    """The grid has points on the cliff, and each of its points is also tried from either side."""
    offers = np.arange(0.0, MARKET.capacities[0] + GRID, GRID)
    books, gains = books_of([MARKET] * len(offers)), []
    for first in offers:
        for shift in (-BESIDE, 0.0, BESIDE):
            moved = np.clip(np.broadcast_arrays(first + shift, offers + shift), 0.0, offers[-1])
            profiles = np.column_stack([*moved, np.full(len(offers), MARKET.capacities[2])])
            gains.append(gains_of(books, profiles, MIDPOINT, study.ignore_knife_edges))
    return _least(gains)


def _runs(study: Study, form: str) -> Row:
    ignore = study.ignore_knife_edges
    return _least([run_dynamics(MARKET, form, w, ignore_knife_edges=ignore).gains for w in WEIGHTS])


def _least(gains: list[Floats]) -> Row:
    largest = np.concatenate(gains).max(axis=1)
    return {"profiles": len(largest), "least_gain": float(largest.min())}
