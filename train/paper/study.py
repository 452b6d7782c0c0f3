"""The markets behind every figure and table, and how each method plays them. Nothing runs twice."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from storage_env import MarketDistribution
from storage_env.auction.books import Books, sort_books
from storage_env.auction.clearing import clear_books
from storage_env.auction.costs import PAPER_WEAR
from storage_env.auction.market import draw_books
from storage_env.auction.rules import MIDPOINT
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.dynamics.open_method import Runs, run_open
from storage_env.theory.dynamics.schedule import ITERATIONS, make_schedule
from storage_env.theory.equilibrium import solve_books
from storage_env.theory.greedy import greedy_trades
from train.paper.tables import IGNORING, Row

SIZES = range(4, 11)
# The forms and weights of the paper's figures 5 to 9.
DYNAMICS = {
    "sequential": ("sequential", 0.5),
    "parallel": ("parallel", 0.1),
    "classical": ("sequential", 0.0),
}


class Point(NamedTuple):
    n_sellers: int = 6
    n_buyers: int = 5
    wear: float = PAPER_WEAR


USUAL = Point()


@dataclass(frozen=True, eq=False)
class Play:
    """One method's results, markets first. `utility` is the mean over a market's sellers.

    Where `converged` is false, they are those of the last offers, which are no equilibrium.
    """

    offers: Floats
    sold: Floats
    utility: Floats
    converged: np.ndarray
    cycled: np.ndarray
    iterations: Integers | None = None

    def counts(self) -> dict[str, int]:
        """How many runs ended in each way."""
        return {
            "converged": int(self.converged.sum()),
            "cycled": int(self.cycled.sum()),
            "out_of_iterations": int((~self.converged & ~self.cycled).sum()),
        }


class Study:
    """`markets` draws from the paper's distribution at every point."""

    def __init__(self, markets: int, seed: int, counting: "Study | None" = None) -> None:
        self.markets, self.seed = markets, seed
        self.ignore_knife_edges, self._counting = counting is not None, counting
        self._plays: dict[tuple[str, Point], Play] = {}

    @cached_property
    def ignoring(self) -> "Study":
        """The same markets, with knife edges ignored."""
        return Study(self.markets, self.seed, self)

    def books(self, point: Point = USUAL) -> Books:
        """The first traders of the same large markets, so that trends between points are paired."""
        n, k, largest = point.n_sellers, point.n_buyers, SIZES[-1]
        distribution = MarketDistribution(largest, largest, wear=point.wear)
        drawn = draw_books(distribution, self.markets, np.random.default_rng(self.seed))
        sellers = np.stack([drawn.by_seller(row) for row in drawn.sellers.swapaxes(0, 1)], axis=1)
        bids, demands, _ = (drawn.by_buyer(row)[:, :k] for row in drawn.buyers.swapaxes(0, 1))
        return sort_books(sellers[:, :, :n], bids, demands, drawn.curves)

    def play(self, method: str, point: Point = USUAL) -> Play:
        """`method` is "nash", one of DYNAMICS, "greedy" or another reading of greedy."""
        if (method, point) not in self._plays:
            self._plays[method, point] = self._play(method, point)
        return self._plays[method, point]

    def run(
        self,
        books: Books,
        form: str,
        weight: float | str,
        small_step: float = 0.0,
        limit: int = ITERATIONS,
    ) -> Runs:
        schedule = make_schedule(books.sellers.shape[2], form, weight, limit, self.seed)
        return run_open(
            books,
            schedule,
            MIDPOINT,
            small_step=small_step,
            ignore_knife_edges=self.ignore_knife_edges,
        )

    def _play(self, method: str, point: Point) -> Play:
        books, never = self.books(point), np.zeros(self.markets, bool)
        if method in DYNAMICS:
            return play_of(books, self.run(books, *DYNAMICS[method]))
        if method == "nash" and self._counting:
            # The paper's own run first. A certificate that counts knife edges holds without them.
            run, known = self.play("sequential", point), self._counting.play("nash", point)
            kept = run.converged & (run.sold.any(axis=1) | ~known.sold.any(axis=1))
            offers = np.where(kept[:, None], run.offers, known.offers)
            return Play(*_cleared(books, offers), kept | known.converged, never)
        if method == "nash":
            found = solve_books(books, self.seed, MIDPOINT)
            return Play(*_cleared(books, found.offers), found.certified, never)
        sales = greedy_trades(books, "strongest" if method == "greedy" else method)
        return Play(sales.sold, sales.sold, sales.utilities.mean(axis=1), ~never, never)


def both(study: Study, measure: Callable[..., Row], *arguments: Any) -> Row:
    """The columns that `measure` gives with knife edges counted, then with them ignored."""
    counted, ignored = (measure(one, *arguments) for one in (study, study.ignoring))
    return counted | {name + IGNORING: value for name, value in ignored.items()}


def play_of(books: Books, runs: Runs) -> Play:
    return Play(*_cleared(books, runs.offers), runs.certified, runs.period > 0, runs.iterations)


def _cleared(books: Books, offers: Floats) -> tuple[Floats, Floats, Floats]:
    outcomes = clear_books(books, offers, MIDPOINT)
    return offers, outcomes.sold, outcomes.utilities.mean(axis=1)
