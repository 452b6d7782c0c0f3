"""Best responses, the paper's update with inertia, and what each seller could still gain."""

import numpy as np
from numpy.typing import ArrayLike

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND, Books, market_at
from storage_env.auction.clearing import sorted_offers
from storage_env.auction.market import Market, book_of
from storage_env.auction.rules import pricing_code
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, kernel
from storage_env.support.limits import MAX_SOLVED_TRADERS, require_at_most
from storage_env.theory.cliffs import best_offer

# Offers stay this share of a typical trader's quantity away from a cliff: 1e-3 MWh in the paper's
# markets, which is some hundred times the rounding of a float32 action.
CLEARANCE = 2.5e-5
# Keeping clear costs at most clearance × (highest bid − lowest ask). Gains up to this multiple of
# that count as none, which is never more than $0.10 in the paper's markets.
TOLERANCE = 4 / 3


def best_response(
    market: Market,
    offers: ArrayLike,
    seller: int,
    pricing: str = "midpoint",
    *,
    ignore_knife_edges: bool = False,
) -> float:
    """The offer that is best for `seller`, an index, while the others keep theirs (the paper's r).

    The best offer often lies at a cliff where the margin moves, and may not be attained. The offer
    returned stays just inside (1e-3 MWh at the paper's size). A seller that cannot improve on its
    entry in `offers` keeps it.

    The exception is a knife edge: a single offer, at which supply equals demand exactly, that beats
    the offers on both sides of it. It is returned as it is, and rounding it loses the gain. With
    `ignore_knife_edges`, the seller never moves to one.
    """
    books = book_of(market)
    require_solvable(books)
    by_ask = sorted_offers(books, offers)
    if checks.whole_number("seller", seller, least=0) >= len(by_ask):
        raise ValueError(f"seller is {seller}. Give an index from 0 to {len(by_ask) - 1}.")
    place = int(books.places()[0, seller])
    book = (books.sellers[0], books.buyers[0], books.curves)
    clearance = float(precision(books)[0][0])
    code, ignore = pricing_code(pricing), checked_ignoring(ignore_knife_edges)
    return best_offer(*book, by_ask, place, code, clearance, False, books.scratch(), ignore)[0]


def deviation_gains(
    market: Market,
    offers: ArrayLike,
    pricing: str = "midpoint",
    *,
    ignore_knife_edges: bool = False,
) -> Floats:
    """For each seller, the supremum of what it could gain by changing only its own offer.

    This is each seller's regret, and their sum is NashConv. All are zero at an equilibrium.
    With `ignore_knife_edges`, moves to a knife edge do not count (see `best_response`).
    """
    books = book_of(market)
    checked = books.by_seller(sorted_offers(books, offers)[None])
    return gains_of(books, checked, pricing_code(pricing), checked_ignoring(ignore_knife_edges))[0]


def checked_ignoring(ignore_knife_edges: object) -> bool:
    """The caller's option as a plain bool. A word such as "no" must not pass for true."""
    if not isinstance(ignore_knife_edges, bool | np.bool_):
        raise ValueError(f"ignore_knife_edges is {ignore_knife_edges!r:.40}. Give True or False.")
    return bool(ignore_knife_edges)


def precision(books: Books, tolerance: float | None = None) -> tuple[Floats, Floats]:
    """For each market, the clearance from cliffs, and the gain that counts as none.

    Both follow the market's units. A smaller `tolerance` than the default narrows the clearance.
    """
    scales = np.empty((2, len(books.sellers)))
    _measure(books.sellers, books.buyers, scales)
    clearance, spread = CLEARANCE * scales[0], scales[1]
    default = TOLERANCE * clearance * spread
    if tolerance is None:
        return clearance, default
    wanted = np.full(len(default), checks.number("tolerance", tolerance, 0.0))
    shrink = np.divide(wanted, default, out=np.ones(len(default)), where=wanted < default)
    return clearance * shrink, wanted


def require_solvable(books: Books) -> None:
    """Refuse a market in which one response for every seller would take minutes."""
    traders = books.sellers.shape[2] + books.buyers.shape[2]
    fix = "Merge traders that share a price, or only clear the market."
    require_at_most(traders, MAX_SOLVED_TRADERS, "The number of traders to solve for", fix)


def gains_of(
    books: Books, offers: Floats, pricing: int, ignore_knife_edges: bool = False
) -> Floats:
    """`deviation_gains` for a batch, at `offers` [markets, sellers] in the caller's order."""
    return _respond(books, offers, np.arange(offers.shape[1]), pricing, ignore_knife_edges)[1]


def inertia_offers(
    books: Books, offers: Floats, seats: Integers, pricing: int, weight: float
) -> Floats:
    """The next offers of `seats` [markets, seats], if each updates against `offers` as they are."""
    return with_inertia(offers[:, seats], _respond(books, offers, seats, pricing)[0], weight)


def _respond(
    books: Books, offers: Floats, seats: Integers, pricing: int, ignore_knife_edges: bool = False
) -> Floats:
    require_solvable(books)
    places = np.ascontiguousarray(books.places()[:, seats])
    answers = np.empty((2, *places.shape))
    by_ask, clearance = books.by_ask(offers), precision(books)[0]
    _respond_each(
        books, by_ask, places, pricing, clearance, ignore_knife_edges, books.scratch(), answers
    )
    return answers


def with_inertia(offer: Floats, response: Floats, weight: float) -> Floats:
    """The paper's update, w·a + (1 − w)·r, written so that a seller at rest stays exactly there."""
    return response + weight * (offer - response)


_with_inertia = kernel(with_inertia)


@kernel
def update_in_turn(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    offers: Floats,
    turns: Integers,
    weight: float,
    pricing: int,
    clearance: float,
    cautious: bool,
    scratch: Floats,
    ignore_knife_edges: bool,
) -> float:
    """One iteration of the sequential algorithm, in place. Returns the largest gain on the way."""
    largest, book = 0.0, (sellers, buyers, curves, offers)
    for seller in turns:
        response, gain = best_offer(
            *book, seller, pricing, clearance, cautious, scratch, ignore_knife_edges
        )
        offers[seller] = _with_inertia(offers[seller], response, weight)  # type: ignore[arg-type]
        largest = max(largest, gain)
    return largest


@kernel
def largest_gain(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    offers: Floats,
    pricing: int,
    scratch: Floats,
    ignore_knife_edges: bool,
    enough: float,
) -> float:
    """The most that any one seller could gain, or the first gain found above `enough`."""
    largest, book = 0.0, (sellers, buyers, curves, offers)
    for seller in range(len(offers)):
        _, gain = best_offer(*book, seller, pricing, 0.0, False, scratch, ignore_knife_edges)
        largest = max(largest, gain)
        if largest > enough:
            break
    return largest


@kernel
def _respond_each(
    books: Books,
    offers: Floats,
    places: Integers,
    pricing: int,
    clearance: Floats,
    ignore_knife_edges: bool,
    scratch: Floats,
    answers: Floats,
) -> None:
    for m in range(len(offers)):
        book = (*market_at(books, m), offers[m])
        for seat in range(places.shape[1]):
            answers[0, m, seat], answers[1, m, seat] = best_offer(
                *book, places[m, seat], pricing, clearance[m], False, scratch, ignore_knife_edges
            )


@kernel
def _measure(sellers: Floats, buyers: Floats, scales: Floats) -> None:
    """Each market's typical quantity and its spread of prices, over the traders that take part."""
    for m in range(len(sellers)):
        capacity, lowest = _mean_and_first(sellers[m, CAPACITY], sellers[m, ASK])
        demand, highest = _mean_and_first(buyers[m, DEMAND], buyers[m, BID])
        scales[0, m], scales[1, m] = min(capacity, demand), max(highest - lowest, 0.0)


@kernel
def _mean_and_first(quantities: Floats, prices: Floats) -> tuple[float, float]:
    summed, count, first = 0.0, 0, 0.0
    for trader in range(len(quantities) - 1, -1, -1):
        if quantities[trader] > 0.0:
            summed, count, first = summed + quantities[trader], count + 1, prices[trader]
    return summed / max(count, 1), first
