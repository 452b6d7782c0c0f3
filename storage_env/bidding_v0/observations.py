"""What a trader sees: the fields' names, bounds and scales, and the kernels that fill them.

Every scale is public, since one that followed the market would give the others' values away.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from storage_env.auction.books import ASK, CAPACITY, Books
from storage_env.auction.costs import selling_cost
from storage_env.auction.orders import LIMIT, SIZE, Fills, Traders
from storage_env.market_v0.observations import is_open
from storage_env.support.compiled import Floats, Integers, Singles, copy_into, kernel, unsigned

OWN = (
    *("value", "capacity", "wear", "last_limit", "last_offer", "last_filled", "last_price"),
    *("is_buyer", "time_left"),
)
VALUE, HELD, WORN, LAST_LIMIT, LAST_OFFER, FILLED, PRICE, IS_BUYER, TIME_LEFT = range(len(OWN))
RANK, SIDE_PRICE, BOOK = range(len(OWN), len(OWN) + 3)
# The open book has each of these for the sellers, and then for the buyers, best true price first.
BOOK_COLUMNS = (
    ("ask", "bid"),
    ("capacity", "demand"),
    ("last_ask", "last_bid"),
    ("last_offer", "last_demand"),
)
# Capacity and wear are shown by their inverse hyperbolic sine, which is below this up to 10²⁷.
BOUND = 64.0


def observation_names(mode: str, n_sellers: int, n_buyers: int) -> tuple[str, ...]:
    if not is_open(mode, n_sellers + n_buyers):
        return OWN
    book = [
        f"{column}_{place}"
        for columns in BOOK_COLUMNS
        for column, count in zip(columns, (n_sellers, n_buyers), strict=True)
        for place in range(count)
    ]
    return (*OWN, "rank", "side_price", *book)


def state_names(n_traders: int) -> tuple[str, ...]:
    """Here `value_0` is seller_0's, and the buyers follow the sellers."""
    return ("time_left", *(f"{name}_{at}" for name in OWN[:IS_BUYER] for at in range(n_traders)))


def box_of(names: tuple[str, ...]) -> spaces.Box:
    kinds = [name.rstrip("_0123456789") for name in names]
    high = np.where(np.isin(kinds, ["capacity", "demand", "wear"]), BOUND, 1.0)
    return spaces.Box(np.zeros(len(names), np.float32), high.astype(np.float32))


class View(NamedTuple):
    """What an episode's observations keep throughout. Arrays are [markets, ..., traders]."""

    fixed: Singles  # Each trader's value, capacity and wear, as observed.
    per_capacity: Floats
    by_value: Integers  # The traders in the order of the open book.
    n_sellers: int
    low: float
    per_price: float


def view_of(
    books: Books, traders: Traders, price_range: tuple[float, float], quantity_unit: float
) -> View:
    (low, high), values, n = price_range, traders.values, traders.n_sellers
    capacities, costs = values[:, CAPACITY], np.empty(values[:, CAPACITY].shape)
    _costs_at_capacity(values, traders.curves, costs)
    per_capacity = 1.0 / np.where(capacities > 1e-150, capacities, np.inf)
    # τ itself, or for a cost function the τ that would cost the same at capacity.
    wear = costs * per_capacity**2 * (quantity_unit / (high - low))
    sizes = np.minimum(np.arcsinh([capacities / quantity_unit, wear]), BOUND)
    value = np.clip((values[:, ASK] * traders.signs - low) / (high - low), 0.0, 1.0)
    by_value = np.hstack([books.seller_order, n + books.buyer_order])
    fixed = np.stack([value, *sizes], axis=1, dtype=np.float32)
    return View(fixed, per_capacity, by_value, n, low, 1.0 / (high - low))


@kernel
def _costs_at_capacity(values: Floats, curves: Floats, costs: Floats) -> None:
    for m in range(len(values)):
        for trader in range(values.shape[2]):
            costs[m, trader] = selling_cost(values[m], curves, trader, values[m, CAPACITY, trader])


def fill_observations(
    start: int,
    stop: int,
    view: View,
    orders: Floats,
    fills: Fills,
    time_left: float,
    seats: Integers,
    rows: Singles,
) -> None:
    """The observations of `seats` in markets `start` to `stop`. The rows' width gives the mode."""
    count = orders.shape[1]
    book, ranks = np.empty(len(BOOK_COLUMNS) * count, np.float32), np.empty(count, np.float32)
    _fill(start, stop, view, orders, fills, time_left, seats, book, ranks, rows)


@kernel
def _unit(share: float) -> float:
    """Rounding must not take a share out of its bounds."""
    return min(max(share, 0.0), 1.0)


@kernel
def _fill(
    start: int,
    stop: int,
    view: View,
    orders: Floats,
    fills: Fills,
    time_left: float,
    seats: Integers,
    book: Singles,
    ranks: Singles,
    rows: Singles,
) -> None:
    fixed, per_capacity, by_value, n, low, per_price = view
    count, opened = unsigned(orders.shape[1]), rows.shape[2] > BOOK
    per_seller, per_buyer = 1.0 / max(n - 1, 1), 1.0 / max(orders.shape[1] - n - 1, 1)
    for m in range(unsigned(start), unsigned(stop)):
        for place in range(count if opened else unsigned(0)):
            at = unsigned(by_value[m, place])
            book[place], book[count + place] = fixed[m, VALUE, at], fixed[m, HELD, at]
            book[count + count + place] = _unit((orders[m, at, LIMIT] - low) * per_price)
            book[count + count + count + place] = orders[m, at, SIZE] * per_capacity[m, at]
            ranks[at] = place * per_seller if place < n else (place - n) * per_buyer
        for seat in range(len(seats)):
            at, row, buys = unsigned(seats[seat]), rows[m, seat], seats[seat] >= n
            row[VALUE], row[HELD] = fixed[m, VALUE, at], fixed[m, HELD, at]
            row[WORN], row[IS_BUYER], row[TIME_LEFT] = fixed[m, WORN, at], buys, time_left
            row[LAST_LIMIT] = _unit((orders[m, at, LIMIT] - low) * per_price)
            row[LAST_OFFER] = orders[m, at, SIZE] * per_capacity[m, at]
            row[FILLED] = fills.filled[m, at] * per_capacity[m, at]
            paid = _unit((fills.prices[m, at] - low) * per_price)
            row[PRICE] = paid * (fills.filled[m, at] > 0.0)
            if opened:
                price = _unit((fills.terms[2 + buys, m] - low) * per_price)
                row[RANK], row[SIDE_PRICE] = ranks[at], price * (fills.terms[4, m] > 0.0)
                copy_into(book, row[BOOK:])
