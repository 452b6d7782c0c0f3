"""The open method: the auctioneer shows each seller the whole book, and it responds exactly."""

from typing import NamedTuple

import numpy as np

from storage_env.auction.books import CAPACITY, Books, market_at
from storage_env.support.compiled import Floats, Integers, copy_into, kernel
from storage_env.theory.dynamics.endings import cycle_period, distance
from storage_env.theory.dynamics.schedule import Schedule
from storage_env.theory.response import largest_gain, precision, require_solvable, update_in_turn


class Runs(NamedTuple):
    """Where each market's run ended, with the markets first on every axis."""

    offers: Floats  # in the caller's order
    iterations: Integers
    stopped: np.ndarray  # the stopping rule was met
    certified: np.ndarray
    period: Integers  # 0 without a cycle
    last_history: Floats  # [iterations + 1, sellers]: the last market's whole run, cheapest first


def run_open(
    books: Books,
    schedule: Schedule,
    pricing: int,
    tolerance: float | None = None,
    *,
    start: Floats | None = None,
    small_step: float = 0.0,
    ignore_knife_edges: bool = False,
) -> Runs:
    """Run each market until no seller can gain more than `tolerance`, or it cycles.

    Args:
        start: Opening offers [markets, sellers], cheapest first. Default: the capacities.
        small_step: If positive, stop by the paper's rule instead: when no offer moved this much.
        ignore_knife_edges: Nobody moves to one, and none counts against an equilibrium.
    """
    require_solvable(books)
    offers = np.array(books.sellers[:, CAPACITY] if start is None else start, order="C")
    n_markets, n_sellers = offers.shape
    history = np.empty((schedule.iterations + 1, n_sellers))
    results = np.empty((4, n_markets), np.int64)
    clearances, tolerances = precision(books, tolerance)
    _run_each(
        books,
        books.places(),
        schedule,
        pricing,
        clearances,
        tolerances,
        small_step,
        ignore_knife_edges,
        books.scratch(),
        history,
        offers,
        results,
    )
    iterations, stopped, certified, period = results
    last = history[: iterations[-1] + 1]
    return Runs(books.by_seller(offers), iterations, stopped > 0, certified > 0, period, last)


def open_messages(n_sellers: int, n_buyers: int, iterations: int) -> int:
    """All traders report, and each seller is sent the prices. A turn is the book and a reply."""
    return 2 * n_sellers + n_buyers + 2 * n_sellers * iterations


@kernel
def _run_each(
    books: Books,
    places: Integers,
    schedule: Schedule,
    pricing: int,
    clearances: Floats,
    tolerances: Floats,
    small_step: float,
    ignore_knife_edges: bool,
    scratch: Floats,
    history: Floats,
    all_offers: Floats,
    results: Integers,
) -> None:
    turns, weights, parallel, random, _ = schedule
    for m in range(len(all_offers)):
        offers, clearance, tolerance = all_offers[m], clearances[m], tolerances[m]
        book = (*market_at(books, m), offers)
        copy_into(offers, history[0])
        now = period = 0
        while True:
            if small_step > 0.0:
                stopped = now > 0 and distance(history[now], history[now - 1]) < small_step
            else:
                gain = largest_gain(*book, pricing, scratch, ignore_knife_edges, tolerance)
                stopped = gain <= tolerance
            if not stopped:
                period = cycle_period(history, now, random, weights[0, 0], clearance)
            if stopped or period or now == len(history) - 1:
                break
            row = now % len(turns)
            for turn in range(len(offers)):
                seat, weight = turns[row, turn], weights[row, turn]
                mover, place = places[m, seat : seat + 1], places[m, seat]
                update_in_turn(
                    *book, mover, weight, pricing, clearance, False, scratch, ignore_knife_edges
                )
                history[now + 1, place] = offers[place]
                if parallel:  # The others must not see this move yet.
                    offers[place] = history[now, place]
            now += 1
            copy_into(history[now], offers)
        gain = largest_gain(*book, pricing, scratch, ignore_knife_edges, tolerance)
        results[0, m], results[1, m] = now, stopped
        results[2, m], results[3, m] = gain <= tolerance, period
