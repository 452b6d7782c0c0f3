"""Each trader's exact best order, over price and quantity together.

A stated price matters only by its place among the others' prices, and linearly between them. So
the best is at one of those prices or just under it, and at each the best offer is that of the
quantity game. Buyers are solved as sellers in a mirror (see `auction/orders.py`).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from storage_env.auction.books import ASK, BID, CAPACITY, CUMULATIVE, DEMAND, Books
from storage_env.auction.clearing import stated_orders
from storage_env.auction.market import Market, book_of
from storage_env.auction.orders import LIMIT, SIZE, clear_orders, merit_order, traders_of
from storage_env.auction.rules import ORDER_PRICINGS, in_merit_order, margin_trades, pricing_code
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, kernel
from storage_env.support.limits import require_at_most
from storage_env.theory.cliffs import INDIFFERENCE, best_by_cliffs
from storage_env.theory.residual import LEVEL, ROOM, TIED, best_by_merit, just_under, list_levels
from storage_env.theory.response import CLEARANCE, precision

# Where the long side is cut equally, the work can grow with the cube of this.
MAX_ORDER_TRADERS = 2_500
# Room of this many times a capacity is more than it, whatever the rounding.
AMPLE = 1.001


@dataclass(frozen=True, eq=False)
class OrderGains:
    """What each trader leaves on the table, in the market's order.

    Attributes:
        sellers, buyers: The supremum of each one's gain from changing only its own order.
        asks, offers, bids, demands: Each one's best order, while the others keep theirs. It stays
            just clear of any cliff, so it can gain a little less than the supremum. A trader that
            cannot improve keeps its order.
    """

    sellers: Floats
    buyers: Floats
    asks: Floats
    offers: Floats
    bids: Floats
    demands: Floats


def order_gains(
    market: Market,
    offers: ArrayLike,
    pricing: str = "midpoint",
    *,
    asks: ArrayLike | None = None,
    bids: ArrayLike | None = None,
    demands: ArrayLike | None = None,
    price_range: tuple[float, float] | None = None,
) -> OrderGains:
    """Every trader's exact regret at the orders that `clear` would take, and its best order.

    A trader may move to any quantity up to its true one, at any price in `price_range`. By default
    it may state any price at all.
    """
    books, n = book_of(market), market.n_sellers
    code = pricing_code(pricing, ORDER_PRICINGS)
    ends = (-math.inf, math.inf) if price_range is None else checked_range(price_range)
    require_answerable(books)
    replies = Replies(books, stated_orders(market, offers, asks, bids, demands), code, ends)
    everyone = np.arange(n + market.n_buyers)
    gains, (limits, sizes) = replies.gains(everyone)[0], replies.best(everyone)[0].T.copy()
    return OrderGains(gains[:n], gains[n:], limits[:n], sizes[:n], limits[n:], sizes[n:])


def checked_range(price_range: object) -> tuple[float, float]:
    low, high = checks.vector("price_range", price_range, length=2, of="ends", signed=True).tolist()
    if low >= high:
        raise ValueError(f"price_range is ({low:g}, {high:g}). Give a low and then a higher price.")
    return low, high


def require_answerable(books: Books) -> None:
    traders = books.sellers.shape[2] + books.buyers.shape[2]
    what = "The number of traders to find best orders for"
    require_at_most(traders, MAX_ORDER_TRADERS, what, "Merge traders that share a price.")


class Replies(NamedTuple):
    """The best replies to a batch of `orders`. Seats count the sellers and then the buyers."""

    books: Books
    orders: Floats
    pricing: int
    price_range: tuple[float, float]

    def gains(self, seats: Integers) -> Floats:
        """The supremum of each seat's gain, [markets, seats]."""
        answers, current = self._solve(seats, keep_clear=False)
        return np.maximum(answers[:, :, 3] - current, 0.0)

    def best(self, seats: Integers) -> Floats:
        """Each seat's best order, [markets, seats, 2]."""
        answers, current = self._solve(seats, keep_clear=True)
        keep = answers[:, :, 2] - current <= INDIFFERENCE * answers[:, :, 2]
        return np.where(keep[:, :, None], self.orders[:, seats], answers[:, :, :2])

    def _solve(self, seats: Integers, keep_clear: bool) -> tuple[Floats, Floats]:
        require_answerable(self.books)
        traders, (n_markets, count, _) = traders_of(self.books), self.orders.shape
        spread = self.books.buyers[:, BID, 0] - self.books.sellers[:, ASK, 0]
        margins = keep_clear * np.stack([precision(self.books)[0], CLEARANCE * np.abs(spread)])
        answers, n = np.empty((n_markets, len(seats), 4)), traders.n_sellers
        queue, scratch = merit_order(self.orders, n), np.empty((3, 5, 2 * count + 2))
        sides = (slice(0, n), slice(n, count))
        for sign, side, facing in ((1.0, *sides), (-1.0, *sides[::-1])):
            if len(asked := np.flatnonzero((seats < n) == (sign > 0.0))):
                rivals, takers = queue[:, side].copy(), queue[:, facing].copy()
                lowest, highest = sorted(sign * end for end in self.price_range)
                found = np.empty((n_markets, len(asked), 4))
                _reply_each(
                    traders.values,
                    traders.curves,
                    self.orders * [sign, 1.0],
                    rivals,
                    takers,
                    seats[asked],
                    self.pricing,
                    lowest,
                    highest,
                    margins,
                    np.zeros((5, rivals.shape[1])),
                    np.empty((3, takers.shape[1])),
                    np.empty(rivals.shape[1]),
                    scratch,
                    found,
                )
                answers[:, asked] = found * [sign, 1.0, 1.0, 1.0] + 0.0
        return answers, clear_orders(traders, self.orders, self.pricing).utilities[:, seats]


@kernel
def _reply_each(
    values: Floats,
    curves: Floats,
    orders: Floats,
    rivals: Integers,
    takers: Integers,
    seats: Integers,
    pricing: int,
    lowest: float,
    highest: float,
    margins: Floats,
    sellers: Floats,
    buyers: Floats,
    others: Floats,
    scratch: Floats,
    found: Floats,
) -> None:
    """Answer for `seats`, which are among the selling `rivals`. The `takers` buy from them."""
    for m in range(len(orders)):
        demanded = 0.0
        for place, buyer in enumerate(takers[m]):
            demanded += orders[m, buyer, SIZE]
            buyers[BID, place] = orders[m, buyer, LIMIT]
            buyers[DEMAND, place] = orders[m, buyer, SIZE]
            buyers[CUMULATIVE, place] = demanded
        for at, seat in enumerate(seats):
            place = 0
            for rival in rivals[m]:
                if rival != seat:
                    sellers[ASK, place] = orders[m, rival, LIMIT]
                    others[place] = orders[m, rival, SIZE]
                    place += 1
            sellers[ASK, place], others[place] = math.inf, 0.0  # Its own order waits at the end.
            book = (sellers, buyers, curves, others, values[m], seat, pricing, lowest, highest)
            if in_merit_order(pricing):
                best = best_by_merit(*book, margins[0, m], margins[1, m], scratch[0])
            else:
                best = _best_by_cuts(*book, margins[0, m], margins[1, m], scratch)
            found[m, at, 0], found[m, at, 1], found[m, at, 2], found[m, at, 3] = best


@kernel
def _best_by_cuts(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    others: Floats,
    own: Floats,
    seller: int,
    pricing: int,
    lowest: float,
    highest: float,
    clearance: float,
    step: float,
    scratch: Floats,
) -> tuple[float, float, float, float]:
    """`best_by_merit` where the long side is cut equally. The truth is tried first."""
    levels, truth = scratch[0], min(max(own[ASK, seller], lowest), highest)
    count = list_levels(sellers, buyers, others, lowest, levels)
    to_try, n_prices = scratch[2, 0], 1
    to_try[0] = truth
    for at in range(count - 1, -1, -1):
        level, shared = levels[LEVEL, at], levels[TIED, at] > 0.0
        # Where the marginal seller is left out, an ask serves only to get under the others'.
        if at > 0 and (margin_trades(pricing) or (shared and level <= truth)):
            under = just_under(level, levels[LEVEL, at - 1], step)
            to_try[n_prices], n_prices = min(under, highest), n_prices + 1
        # The lowest level is the end of the range. A bid there cannot be reached from below.
        if margin_trades(pricing) and (shared or at == 0) and -math.inf < level <= highest:
            to_try[n_prices], n_prices = level, n_prices + 1
        if shared and levels[ROOM, at] > own[CAPACITY, seller] * AMPLE:
            break  # No offer can push these sellers out, so all lower asks do alike.
    ask, offer, earned, supremum, place = truth, 0.0, 0.0, 0.0, len(others) - 1
    for price in to_try[:n_prices]:
        place = relist(sellers[ASK], others, place, price, 1.0)
        book = (sellers, buyers, curves, others, place, own, seller, pricing)
        offered, value, most = best_by_cliffs(*book, clearance, False, False, earned, scratch[1])
        supremum = max(supremum, most)
        # A tie survives no rounding, so it must win by more than the step that it saves.
        if value > earned * (1.0 + INDIFFERENCE) + (step * offered if earned else 0.0):
            ask, offer, earned = price, offered, value
    return ask, offer, earned, supremum


@kernel
def relist(limits: Floats, sizes: Floats, place: int, price: float, sign: float) -> int:
    """Move the order at `place` to `price`, on a side that is sorted by `sign` × its `limits`."""
    size = sizes[place]
    while place > 0 and sign * limits[place - 1] > sign * price:
        limits[place], sizes[place], place = limits[place - 1], sizes[place - 1], place - 1
    while place + 1 < len(limits) and sign * limits[place + 1] < sign * price:
        limits[place], sizes[place], place = limits[place + 1], sizes[place + 1], place + 1
    limits[place], sizes[place] = price, size
    return place
