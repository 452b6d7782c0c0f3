"""What a seller sees: the fields' names, bounds and scales, and the kernel that fills them."""

from functools import lru_cache

import numpy as np
from gymnasium import spaces

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND, Books
from storage_env.auction.costs import selling_cost
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles, copy_into, kernel, unsigned
from storage_env.support.limits import MAX_OPEN_TRADERS, require_at_most

OBSERVATIONS = ("open", "private")
OWN = ("ask", "capacity", "wear", "last_offer", "last_sold", "last_price", "traded", "time_left")
N_OWN = len(OWN)
SELLER_COLUMNS = ("ask", "capacity", "last_offer")
BUYER_COLUMNS = ("bid", "demand")
# Values are divided by these, times the power of ten that suits the market.
PRICE_UNIT, QUANTITY_UNIT = 50.0, 100.0
# The nearest power of ten leaves at most √10, so this bound clips nothing. Wear can be clipped.
BOUND, WEAR_BOUND = 4.0, 100.0


def is_open(mode: str, n_traders: int) -> bool:
    """Whether `mode` shows the book, which must then be small enough."""
    if checks.one_of("observation", mode, OBSERVATIONS) == "private":
        return False
    what = "The number of traders in an open observation"
    require_at_most(n_traders, MAX_OPEN_TRADERS, what, 'Use observation="private".')
    return True


def observation_names(mode: str, n_sellers: int, n_buyers: int) -> tuple[str, ...]:
    """In the open book, `ask_0` is the cheapest seller's and `bid_0` the dearest buyer's."""
    if not is_open(mode, n_sellers + n_buyers):
        return OWN
    book = _numbered(SELLER_COLUMNS, n_sellers) + _numbered(BUYER_COLUMNS, n_buyers)
    return (*OWN, "rank", *book)


def state_names(n_sellers: int, n_buyers: int) -> tuple[str, ...]:
    """Here `ask_0` is seller_0's, so that a critic can tell the agents apart."""
    return (*OWN[5:], *_numbered(OWN[:5], n_sellers), *_numbered(BUYER_COLUMNS, n_buyers))


@lru_cache(maxsize=16)  # A policy that names its mode asks at every step.
def _numbered(columns: tuple[str, ...], count: int) -> tuple[str, ...]:
    return tuple(f"{column}_{index}" for column in columns for index in range(count))


def box_of(names: tuple[str, ...]) -> spaces.Box:
    kinds = np.array([name.rstrip("_0123456789") for name in names])
    low = np.where(np.isin(kinds, ["ask", "bid", "last_price"]), -BOUND, 0.0)
    high = np.where(np.isin(kinds, ["traded", "time_left", "rank"]), 1.0, BOUND)
    high[kinds == "wear"] = WEAR_BOUND
    return spaces.Box(low.astype(np.float32), high.astype(np.float32))


def scales_for(largest_price: Floats, largest_quantity: Floats) -> Floats:
    """The factors for price and quantity, [markets, 2]. Paper markets get 1/50 and 1/100."""
    units = np.array([PRICE_UNIT, QUANTITY_UNIT])
    ratios = np.stack([largest_price, largest_quantity], axis=1) / units
    ratios = np.where(ratios > 0.0, np.maximum(ratios, 1e-100), 1.0)
    return 1.0 / (units * 10.0 ** np.round(np.log10(ratios)))


def scales_of(books: Books) -> Floats:
    sellers, buyers = np.abs(books.sellers).max(axis=2), np.abs(books.buyers).max(axis=2)
    return scales_for(
        np.maximum(sellers[:, ASK], buyers[:, BID]),
        np.maximum(sellers[:, CAPACITY], buyers[:, DEMAND]),
    )


def scaled_books(books: Books, scales: Floats) -> Singles:
    """Each market's wear by place, then its open book. In an episode only the offers change."""
    n_markets, _, n = books.sellers.shape
    scaled = np.empty((n_markets, 4 * n + 2 * books.buyers.shape[2]), np.float32)
    _scale(*books[:3], scales, scaled)
    return scaled


@kernel
def _scale(
    sellers: Floats, buyers: Floats, curves: Floats, scales: Floats, scaled: Singles
) -> None:
    n, k = sellers.shape[2], buyers.shape[2]
    for m in range(len(scaled)):
        per_price, per_quantity, book = scales[m, 0], scales[m, 1], scaled[m]
        for place in range(n):
            capacity = sellers[m, CAPACITY, place]
            # τ itself, or for a cost function the τ that would cost the same at capacity.
            cost = selling_cost(sellers[m], curves, unsigned(place), capacity)
            wear = cost / max(capacity * capacity, 1e-300)
            book[place] = min(wear * (per_price / per_quantity), WEAR_BOUND)
            book[n + place] = sellers[m, ASK, place] * per_price
            book[2 * n + place] = capacity * per_quantity
        for place in range(k):
            book[4 * n + place] = buyers[m, BID, place] * per_price
            book[4 * n + k + place] = buyers[m, DEMAND, place] * per_quantity


@kernel
def fill_observations(
    block: range,
    scaled: Singles,
    places: Integers,
    scales: Floats,
    offers: Floats,
    sold: Floats,
    last: Floats,
    time_left: float,
    rows: Singles,
) -> None:
    """A block's observations for the sellers at `places`. The rows' width gives the mode."""
    n, per_place = unsigned(offers.shape[1]), 1.0 / max(offers.shape[1] - 1, 1)
    asks, capacities, standing = n, n + n, n + n + n  # Where these start in a scaled book.
    for m in block:
        for place in range(n):
            scaled[m, standing + place] = offers[m, place] * scales[m, 1]
    for m in block:
        book, per_quantity = scaled[m], scales[m, 1]
        price, traded = np.float32(last[m, 0] * scales[m, 0]), np.float32(last[m, 1] > 0.0)
        for seat in range(unsigned(places.shape[1])):
            place, row = unsigned(places[m, seat]), rows[m, seat]
            row[0], row[1], row[2] = book[asks + place], book[capacities + place], book[place]
            row[3], row[4] = book[standing + place], sold[m, place] * per_quantity
            row[5], row[6], row[7] = price, traded, time_left
            if len(row) > N_OWN:
                row[N_OWN] = places[m, seat] * per_place
        if rows.shape[2] > N_OWN:
            shown = book[asks:]
            for seat in range(places.shape[1]):
                copy_into(shown, rows[m, seat, N_OWN + 1 :])
