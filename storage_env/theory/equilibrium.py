"""Search for a Nash equilibrium with trade, and certify it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from storage_env.auction.books import (
    ASK,
    BID,
    CAPACITY,
    CUMULATIVE,
    DEMAND,
    Books,
    book_at,
    market_at,
)
from storage_env.auction.market import Market, books_of
from storage_env.auction.obstacles import obstacle
from storage_env.auction.rules import (
    find_margin,
    in_merit_order,
    margin_trades,
    pricing_code,
    settle,
)
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, copy_into, kernel
from storage_env.theory.response import largest_gain, precision, require_solvable, update_in_turn

# The paper's weight first, then others, all from full capacity. Restarts cycle through them too.
WEIGHTS = (0.5, 0.0, 0.8, 0.25)
ITERATIONS = 100
ATTEMPTS = 1000
# Most runs that fail are cycling. All but the paper's are given up once the largest gain has gone
# PATIENCE / (1 − weight) iterations without falling to PROGRESS times its lowest.
PATIENCE, PROGRESS = 6, 0.9
# An iteration costs about sellers × traders. Bounding that, not the clock, keeps results the same
# on every machine.
EFFORT = 1e9


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """What the search found.

    Attributes:
        offers: One for each seller, in the market's order.
        certified: No seller can gain more than `tolerance`, and there is trade if any is possible.
            If false, the search failed, and `offers` is the nearest profile that it saw.
        max_gain: The most that any one seller could gain by deviating from `offers`.
        tolerance: The gain that counts as none.
        has_trade: Whether anything is sold at `offers`.
        trade_possible: Whether any offers at all would trade.
    """

    offers: Floats
    certified: bool
    max_gain: float
    tolerance: float
    has_trade: bool
    trade_possible: bool


def nash_equilibrium(
    market: Market, seed: int = 0, pricing: str = "midpoint", *, tolerance: float | None = None
) -> Equilibrium:
    """An equilibrium with trade: the paper's sequential run, then other weights and restarts.

    Equilibria are not unique, and `seed` decides the restarts. The default `tolerance` follows
    the market's units, and is at most $0.10 in the paper's markets. Check `.certified`.
    """
    return nash_equilibria([market], seed, pricing, tolerance=tolerance)[0]


def nash_equilibria(
    markets: Iterable[Market],
    seed: int = 0,
    pricing: str = "midpoint",
    *,
    tolerance: float | None = None,
) -> list[Equilibrium]:
    """`nash_equilibrium` for many markets of one size, with the same results but faster."""
    found = solve_books(books_of(markets), seed, pricing_code(pricing), tolerance)
    fields = [column.tolist() for column in found[1:]]
    return [Equilibrium(*row) for row in zip(found.offers, *fields, strict=True)]


class Equilibria(NamedTuple):
    """The fields of `Equilibrium` for a batch, with the markets first on every axis."""

    offers: Floats
    certified: np.ndarray
    max_gain: Floats
    tolerance: Floats
    has_trade: np.ndarray
    trade_possible: np.ndarray


def solve_books(
    books: Books, seed: int, pricing: int, tolerance: float | None = None, *, skip: int = 0
) -> Equilibria:
    """Solve a batch. `skip=len(WEIGHTS)` goes straight to the seed's random starts."""
    require_solvable(books)
    rng = np.random.default_rng(checks.whole_number("seed", seed, least=0))
    n_markets, _, n_sellers = books.sellers.shape
    iterations = max(int(EFFORT / (n_sellers * (n_sellers + books.buyers.shape[2]))), 3)
    draws = rng.random((min(ATTEMPTS, iterations), n_sellers + 1))
    clearance, tolerances = precision(books, tolerance)
    offers, verdicts = np.empty((n_markets, n_sellers)), np.empty((3, n_markets))
    _search_each(
        books,
        pricing,
        clearance,
        tolerances,
        draws,
        skip,
        iterations,
        np.arange(n_sellers),
        np.empty(n_sellers),
        books.scratch(),
        offers,
        verdicts,
    )
    max_gain, has_trade, possible = verdicts[0], verdicts[1] > 0, verdicts[2] > 0
    certified = (max_gain <= tolerances) & (has_trade == possible)
    return Equilibria(books.by_seller(offers), certified, max_gain, tolerances, has_trade, possible)


@kernel
def _search_each(
    books: Books,
    pricing: int,
    clearances: Floats,
    tolerances: Floats,
    draws: Floats,
    skip: int,
    iterations: int,
    turns: Integers,
    offers: Floats,
    scratch: Floats,
    found: Floats,
    verdicts: Floats,
) -> None:
    for m in range(len(found)):
        sellers, buyers, _ = book = market_at(books, m)
        best, clearance, tolerance = found[m], clearances[m], tolerances[m]
        copy_into(sellers[CAPACITY], best)
        possible = obstacle(sellers, buyers, margin_trades(pricing)) == 0
        least, left, attempt = math.inf, iterations if possible else 0, skip
        while left > 0 and attempt < len(draws):
            _start(sellers, buyers, draws[attempt], attempt, offers)
            weight = WEIGHTS[attempt % len(WEIGHTS)]
            patience = PATIENCE / (1.0 - weight) if attempt else ITERATIONS
            attempt += 1
            lowest, advanced = math.inf, 0
            for iteration in range(ITERATIONS):
                left -= 1
                seen = update_in_turn(
                    *book, offers, turns, weight, pricing, clearance, True, scratch, False
                )
                if seen < PROGRESS * lowest:
                    lowest, advanced = seen, iteration
                last = left == 0 or iteration == ITERATIONS - 1 or iteration - advanced >= patience
                settled = seen <= tolerance or last
                # Should the search fail, its best profile may be one that a run passed through.
                promising = attempt > 1 and seen < 0.5 * least
                if (settled or promising) and _trades(sellers, buyers, offers, pricing):
                    gain = largest_gain(*book, offers, pricing, scratch, False, math.inf)
                    solved = settled and gain <= tolerance
                    solved = solved and _is_clear(sellers, buyers, offers, pricing, clearance)
                    if solved or gain < least:
                        least = gain
                        copy_into(offers, best)
                    if solved:
                        left = 0
                if left == 0 or last or seen == 0.0:
                    break
        verdicts[0, m] = largest_gain(*book, best, pricing, scratch, False, math.inf)
        verdicts[1, m] = _trades(sellers, buyers, best, pricing)
        verdicts[2, m] = possible


@kernel
def _start(sellers: Floats, buyers: Floats, draws: Floats, attempt: int, offers: Floats) -> None:
    """Full capacity at first; later, random shares of a size between a fair one and all demand."""
    size = buyers[CUMULATIVE, -1] * float(len(offers)) ** -draws[-1]
    for seller in range(len(offers)):
        capacity = sellers[CAPACITY, seller]
        offers[seller] = capacity if attempt < len(WEIGHTS) else draws[seller] * min(size, capacity)


@kernel
def _trades(sellers: Floats, buyers: Floats, offers: Floats, pricing: int) -> bool:
    return settle(book_at(sellers, buyers, offers), pricing, None, None).volume > 0.0


@kernel
def _is_clear(
    sellers: Floats, buyers: Floats, offers: Floats, pricing: int, clearance: float
) -> bool:
    """Whether the margin would stay put if the offers were rounded, as float32 actions are."""
    if in_merit_order(pricing):  # There the price can fall while the margin stays.
        book, first = book_at(sellers, buyers, offers), offers[0]
        offers[0] += 0.25 * clearance
        lower = settle(book, pricing, None, None).sell_price
        offers[0] = first
        return lower == settle(book, pricing, None, None).sell_price
    asks, bids, demands = sellers[ASK], buyers[BID], buyers[DEMAND]
    seller, buyer = find_margin(asks, offers, bids, demands, -0.25 * clearance)
    other_seller, other_buyer = find_margin(asks, offers, bids, demands, 0.25 * clearance)
    return asks[seller] == asks[other_seller] and bids[buyer] == bids[other_buyer]
