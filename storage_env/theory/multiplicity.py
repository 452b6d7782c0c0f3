"""A market's many equilibria, found from many starts."""

from collections.abc import Iterator

import numpy as np

from storage_env.auction.books import Books
from storage_env.auction.clearing import Outcomes, clear_books
from storage_env.auction.market import Market, books_of
from storage_env.auction.rules import pricing_code
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.theory.equilibrium import WEIGHTS, Equilibria, Equilibrium, solve_books
from storage_env.theory.response import CLEARANCE, precision

STARTS, MAX_STARTS = 32, 10_000
# Sales closer than this share of a typical trader's quantity are the same: 1 MWh in the paper's
# markets, about the distance between two certified approximations of one equilibrium.
RESOLUTION = 0.025


def distinct_equilibria(
    market: Market, starts: int = STARTS, seed: int = 0, pricing: str = "midpoint"
) -> list[Equilibrium]:
    """Certified equilibria with different outcomes, from the sellers' worst to their best.

    The first start is that of `nash_equilibrium`, and the others are random. Two equilibria differ
    if their prices do, or some seller's sale does by 2.5% of a typical trader's quantity. More
    starts can find more: equilibria often form a continuum. Those without trade are left out,
    unless no trade is possible.
    """
    found = []
    for solved, outcomes, new in survey(books_of([market]), starts, seed, pricing_code(pricing)):
        if new[0]:
            fields = (column[0].item() for column in solved[1:])
            found.append((outcomes.utilities.sum(), Equilibrium(solved.offers[0], *fields)))
    return [equilibrium for _, equilibrium in sorted(found, key=lambda pair: pair[0])]


def survey(
    books: Books, starts: int, seed: int, pricing: int
) -> Iterator[tuple[Equilibria, Outcomes, np.ndarray]]:
    """For each start: the batch's equilibria, their outcomes, and which are certified and new."""
    starts = checks.whole_number("starts", starts, limit=MAX_STARTS)
    seeds = np.random.SeedSequence(checks.whole_number("seed", seed, least=0))
    near = RESOLUTION / CLEARANCE * precision(books)[0]
    seen: list[tuple[Floats, Floats, np.ndarray]] = []
    for start, restart in enumerate(seeds.generate_state(starts).tolist()):
        if start == 0:
            solved = solve_books(books, seed, pricing)
        else:
            solved = solve_books(books, restart, pricing, skip=len(WEIGHTS))
        outcomes = clear_books(books, solved.offers, pricing)
        price, new = np.nan_to_num(outcomes.price), solved.certified.copy()
        for other_price, other_sold, kept in seen:
            alike = np.abs(outcomes.sold - other_sold).max(axis=1) <= near
            new &= ~(kept & alike & (price == other_price))
        if new.any():
            seen.append((price, outcomes.sold, new))
        yield solved, outcomes, new
