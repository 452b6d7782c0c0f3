"""The paper's two ways to choose the inertia weight."""

import math
from dataclasses import dataclass

from storage_env.auction.market import Market, books_of
from storage_env.auction.rules import pricing_code
from storage_env.support import checks
from storage_env.theory.dynamics.endings import end_of
from storage_env.theory.dynamics.open_method import run_open
from storage_env.theory.dynamics.schedule import ITERATIONS, make_schedule
from storage_env.theory.response import checked_ignoring

SEARCHES = ("lowering", "bisection")


@dataclass(frozen=True)
class WeightSearch:
    """What a search for the weight found.

    Attributes:
        weight: One at which the dynamics reach a certified equilibrium; None if none tried did.
        weights, ends, iterations: Each run's weight, end and length, in the order tried.
    """

    weight: float | None
    weights: tuple[float, ...]
    ends: tuple[str, ...]
    iterations: tuple[int, ...]


def choose_weight(
    market: Market,
    search: str = "lowering",
    form: str = "sequential",
    *,
    resolution: float = 0.05,
    iterations: int = ITERATIONS,
    pricing: str = "midpoint",
    tolerance: float | None = None,
    seed: int = 0,
    ignore_knife_edges: bool = False,
) -> WeightSearch:
    """Search for a weight between 0 and 1 at which `run_dynamics` ends in an equilibrium.

    Args:
        search: "lowering" steps down from 1 until a run succeeds. "bisection" halves the interval,
            keeping the lower and faster half after a success, and the upper half after a failure.
            Success is not monotone in the weight, so bisection can miss one that lowering finds.
        resolution: The step of lowering, and the width at which bisection ends.
        form, iterations, pricing, tolerance, seed, ignore_knife_edges: As for `run_dynamics`.
    """
    books, code = books_of([market]), pricing_code(pricing)
    resolution = checks.number("resolution", resolution, 1e-4, 0.5)
    ignore = checked_ignoring(ignore_knife_edges)
    tried: list[tuple[float, str, int]] = []

    def succeeds(weight: float) -> bool:
        schedule = make_schedule(market.n_sellers, form, weight, iterations, seed)
        run = run_open(books, schedule, code, tolerance, ignore_knife_edges=ignore)
        tried.append((weight, end_of(run.certified[0], run.period[0]), int(run.iterations[0])))
        return bool(run.certified[0])

    if checks.one_of("search", search, SEARCHES) == "lowering":
        steps = range(1, math.ceil(round(1.0 / resolution, 9)))
        found = next(filter(succeeds, (round(1.0 - step * resolution, 12) for step in steps)), None)
    else:
        low, high = 0.0, 1.0
        while high - low > resolution:
            middle = (low + high) / 2
            low, high = (low, middle) if succeeds(middle) else (middle, high)
        found = high if high < 1.0 else None
    return WeightSearch(found, *zip(*tried, strict=True))
