"""Run the paper's dynamics on one market, and keep everything that happened."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from storage_env.auction.books import CAPACITY, Books
from storage_env.auction.clearing import clear_books, sorted_offers
from storage_env.auction.market import Market, books_of
from storage_env.auction.rules import pricing_code
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.support.limits import MAX_SLOTS, require_at_most
from storage_env.theory.dynamics.direct_method import run_direct
from storage_env.theory.dynamics.endings import cycle_period, end_of
from storage_env.theory.dynamics.open_method import open_messages, run_open
from storage_env.theory.dynamics.private_method import QUERIES, run_private
from storage_env.theory.dynamics.schedule import ITERATIONS, Schedule, make_schedule
from storage_env.theory.response import (
    checked_ignoring,
    gains_of,
    largest_gain,
    precision,
    require_solvable,
)

METHODS = ("open", "direct", "private")
PRIVATE_ITERATIONS = 32


@dataclass(frozen=True, eq=False)
class Trace:
    """A whole run. Row 0 of each array is the start, and row t the state after iteration t.

    Attributes:
        offers, sold, utilities: [iterations + 1, sellers], in the market's order.
        gains: Likewise: what each seller could gain by deviating, as `deviation_gains` gives it.
        prices: What sellers get in each row; NaN where nothing trades.
        end: "equilibrium" (no gain in the last row is above `tolerance`), "cycle" or
            "out_of_iterations". An equilibrium can be one without trade: see `has_trade`.
        period: The iterations after which a cycle repeats, and 0 for the other ends.
        tolerance: The gain that counts as none.
        messages: How many were sent, each from one party to one other.
    """

    offers: Floats
    sold: Floats
    utilities: Floats
    gains: Floats
    prices: Floats
    end: str
    period: int
    tolerance: float
    messages: int

    @property
    def iterations(self) -> int:
        """How many were run. In one iteration, every seller moves once."""
        return len(self.offers) - 1

    @property
    def has_trade(self) -> bool:
        """Whether anything is sold at the last offers."""
        return bool(self.sold[-1].any())


def run_dynamics(
    market: Market,
    form: str = "sequential",
    weight: float | str = 0.5,
    *,
    method: str = "open",
    iterations: int | None = None,
    start: ArrayLike | None = None,
    pricing: str = "midpoint",
    tolerance: float | None = None,
    seed: int = 0,
    queries: int | None = None,
    isolated: bool = False,
    ignore_knife_edges: bool = False,
) -> Trace:
    """The paper's algorithm: each seller moves to w × its offer + (1 − w) × its best response.

    Args:
        form: "sequential": in the market's order, as in the AEC environment. "shuffled": in a new
            order each iteration. "parallel": all at once, as in the parallel environment.
        weight: The inertia w. 0 is classical best response; "random" draws it for every move.
        method: "open": an auctioneer shows the book. "direct": there is none, and sellers tell
            each other their offers. "private": it answers trial offers with a price and a sale.
        iterations: The most to run; default 1,000. The private method runs all; default 32.
        start: The opening offers. Default: the capacities.
        tolerance: As for `nash_equilibrium`.
        seed: For shuffled orders, random weights and trial offers.
        queries: The private method's trial offers for each turn. Default 16.
        isolated: Run each party of the private method in a process of its own.
        ignore_knife_edges: No seller aims at a knife edge (see `best_response`), and `gains` and
            `end` leave them out. Private sellers never aim at one, so only those two change.
    """
    private = checks.one_of("method", method, METHODS) == "private"
    if not private and (queries is not None or isolated):
        raise ValueError("queries and isolated belong to the private method. Add method='private'.")
    books, code = books_of([market]), pricing_code(pricing)
    ignore = checked_ignoring(ignore_knife_edges)
    require_solvable(books)
    if iterations is None:
        iterations = PRIVATE_ITERATIONS if private else ITERATIONS
    schedule = make_schedule(market.n_sellers, form, weight, iterations, seed)
    kept = schedule.iterations * (market.n_sellers + market.n_buyers)
    require_at_most(kept, MAX_SLOTS, "iterations × traders", "Give fewer iterations.")
    opening = books.sellers[0, CAPACITY] if start is None else sorted_offers(books, start)
    clearance, allowed = (float(values[0]) for values in precision(books, tolerance))
    if private:
        offers, messages = run_private(
            books,
            schedule,
            code,
            books.by_seller(opening[None]),
            QUERIES if queries is None else queries,
            seed=seed,
            isolated=isolated,
        )
        history, period = offers[:, 0, books.seller_order[0]], 0
    elif method == "direct":
        history, period, messages = _watch_peers(
            books, schedule, code, opening, clearance, allowed, ignore
        )
    else:
        run = run_open(
            books, schedule, code, tolerance, start=opening[None], ignore_knife_edges=ignore
        )
        history, period = run.last_history, int(run.period[0])
        messages = open_messages(market.n_sellers, market.n_buyers, len(history) - 1)
    copies = books.pick(np.zeros(len(history), np.int64))
    offers = copies.by_seller(history)
    cleared, gains = clear_books(copies, offers, code), gains_of(copies, offers, code, ignore)
    end = end_of(bool(gains[-1].max() <= allowed), period)
    sold, utilities, prices = cleared.sold, cleared.utilities, cleared.price
    return Trace(offers, sold, utilities, gains, prices, end, period, allowed, messages)


def _watch_peers(
    books: Books,
    schedule: Schedule,
    pricing: int,
    start: Floats,
    clearance: float,
    tolerance: float,
    ignore_knife_edges: bool,
) -> tuple[Floats, int, int]:
    """Stop the peers where the open method would stop. Returns the history, period and messages."""
    history = np.empty((schedule.iterations + 1, len(start)))
    book, scratch = (books.sellers[0], books.buyers[0], books.curves), books.scratch()
    states = run_direct(books, schedule, pricing, start, clearance, ignore_knife_edges)
    for now, state in enumerate(states):
        history[now], messages = state
        gain = largest_gain(*book, history[now], pricing, scratch, ignore_knife_edges, tolerance)
        if gain <= tolerance:
            return history[: now + 1], 0, messages
        if period := cycle_period(history, now, schedule.random, schedule.weights[0, 0], clearance):
            return history[: now + 1], period, messages
    return history, 0, messages
