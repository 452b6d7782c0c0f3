"""What a seller sees: the fields' names, bounds and scales, and the kernel that fills them."""

import numpy as np
from gymnasium import spaces

from storage_env import checks
from storage_env.books import ASK, BID, CAPACITY, DEMAND, Books
from storage_env.compiled import Floats, Integers, Singles, kernel
from storage_env.costs import selling_cost
from storage_env.limits import MAX_OPEN_TRADERS, require_at_most

OBSERVATIONS = ("open", "private")
OWN = ("ask", "capacity", "wear", "last_offer", "last_sold", "last_price", "traded", "time_left")
N_OWN = len(OWN)
SELLER_COLUMNS = ("ask", "capacity", "last_offer")
BUYER_COLUMNS = ("bid", "demand")
# Values are divided by these, times the power of ten that suits the market.
PRICE_UNIT, QUANTITY_UNIT = 50.0, 100.0
# The nearest power of ten leaves at most √10, so this bound clips nothing. Wear can be clipped.
BOUND, WEAR_BOUND = 4.0, 100.0


def observation_names(mode: str, n_sellers: int, n_buyers: int) -> tuple[str, ...]:
    """In the open book, `ask_0` is the cheapest seller's and `bid_0` the dearest buyer's."""
    if checks.one_of("observation", mode, OBSERVATIONS) == "private":
        return OWN
    what = "The number of traders in an open observation"
    require_at_most(n_sellers + n_buyers, MAX_OPEN_TRADERS, what, 'Use observation="private".')
    return (
        *OWN,
        "rank",
        *_numbered(SELLER_COLUMNS, n_sellers),
        *_numbered(BUYER_COLUMNS, n_buyers),
    )


def state_names(n_sellers: int, n_buyers: int) -> tuple[str, ...]:
    """Here `ask_0` is seller_0's, so that a critic can tell the agents apart."""
    return (*OWN[5:], *_numbered(OWN[:5], n_sellers), *_numbered(BUYER_COLUMNS, n_buyers))


def _numbered(columns: tuple[str, ...], count: int) -> list[str]:
    return [f"{column}_{index}" for column in columns for index in range(count)]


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


@kernel
def fill_observations(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    places: Integers,
    scales: Floats,
    offers: Floats,
    sold: Floats,
    last: Floats,
    time_left: float,
    rows: Singles,
) -> None:
    """One market's observations for the sellers at `places`. The rows' width gives the mode."""
    per_price, per_quantity = scales[0], scales[1]
    per_wear = per_price / per_quantity
    n, k, width = sellers.shape[1], buyers.shape[1], rows.shape[1]
    for seat in range(len(places)):
        place = places[seat]
        capacity = sellers[CAPACITY, place]
        # τ itself, or for a cost function the τ that would cost the same at capacity.
        wear = selling_cost(sellers, curves, place, capacity) / max(capacity * capacity, 1e-300)
        rows[seat, 0] = sellers[ASK, place] * per_price
        rows[seat, 1] = capacity * per_quantity
        rows[seat, 2] = min(wear * per_wear, WEAR_BOUND)
        rows[seat, 3] = offers[place] * per_quantity
        rows[seat, 4] = sold[place] * per_quantity
        rows[seat, 5] = last[0] * per_price
        rows[seat, 6] = last[1] > 0.0
        rows[seat, 7] = time_left
        if width > N_OWN:
            rows[seat, N_OWN] = place / max(n - 1, 1)
    if width == N_OWN or len(places) == 0:
        return
    book = rows[0, N_OWN + 1 :]
    for place in range(n):
        book[place] = sellers[ASK, place] * per_price
        book[n + place] = sellers[CAPACITY, place] * per_quantity
        book[2 * n + place] = offers[place] * per_quantity
    for place in range(k):
        book[3 * n + place] = buyers[BID, place] * per_price
        book[3 * n + k + place] = buyers[DEMAND, place] * per_quantity
    for seat in range(1, len(places)):
        copy = rows[seat, N_OWN + 1 :]
        for column in range(len(book)):
            copy[column] = book[column]
