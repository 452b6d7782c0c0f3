"""Who moves when, and with what inertia."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import MAX_SLOTS, require_at_most

FORMS = ("sequential", "shuffled", "parallel")
ITERATIONS = 1000


class Schedule(NamedTuple):
    """Iteration t follows row t of `turns` and `weights`. A single row serves every iteration."""

    turns: Integers  # [rows, sellers]: the seller whose turn it is, by the caller's index
    weights: Floats  # [rows, sellers]: the weight of that turn
    parallel: bool
    random: bool
    iterations: int

    def groups(self, iteration: int) -> Iterator[list[tuple[int, float]]]:
        """One iteration's sellers and weights, grouped by who moves at the same time."""
        row = iteration % len(self.turns)
        moves = list(zip(self.turns[row].tolist(), self.weights[row].tolist(), strict=True))
        return iter([moves]) if self.parallel else ([move] for move in moves)


def make_schedule(
    n_sellers: int, form: str, weight: float | str, iterations: int = ITERATIONS, seed: int = 0
) -> Schedule:
    """The arguments are those of `run_dynamics`. A longer schedule starts as a shorter one does."""
    shuffled = checks.one_of("form", form, FORMS) == "shuffled"
    iterations = checks.whole_number("iterations", iterations)
    fix = "Give fewer iterations."
    require_at_most(iterations * n_sellers, MAX_SLOTS, "iterations × sellers", fix)
    seed = checks.whole_number("seed", seed, least=0)
    drawn = isinstance(weight, str)
    if drawn and weight != "random":
        raise ValueError(f"weight is {weight!r}. Give a number from 0 to 1, or 'random'.")
    random = shuffled or drawn
    shape = (iterations if random else 1, n_sellers)
    if shuffled:
        turns = np.random.default_rng([seed, 0]).random(shape).argsort(axis=1)
    else:
        turns = np.tile(np.arange(n_sellers), (shape[0], 1))
    if drawn:
        weights = np.random.default_rng([seed, 1]).random(shape)
    else:
        weights = np.full(shape, checks.number("weight", weight, 0.0, 1.0))
    return Schedule(turns, weights, form == "parallel", random, iterations)
