"""Clear orders whose prices and sizes the traders state, and pay each by its true values.

Traders are counted through the sellers and then the buyers, in the caller's order. A buyer is a
seller in a mirror: with every price negated, it sells its demand at a cost of minus its value.
"""

from typing import NamedTuple

import numpy as np

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND, FEW, Books
from storage_env.auction.costs import utility
from storage_env.auction.rules import PAY_AS_BID, settle
from storage_env.support.compiled import Floats, Integers, kernel, unsigned

# The last axis of `orders`, which are [markets, traders, 2]. Their prices are never mirrored.
LIMIT, SIZE = range(2)


class Traders(NamedTuple):
    """The true values of a batch of markets."""

    values: Floats  # [markets, 5, traders], in the rows of a book's sellers; buyers are mirrored
    curves: Floats
    n_sellers: int

    @property
    def signs(self) -> Floats:
        """1 for each seller and −1 for each buyer. A price times this is the mirrored one."""
        return np.where(np.arange(self.values.shape[2]) < self.n_sellers, 1.0, -1.0)

    def truthful(self) -> Floats:
        """Orders for all that each trader has or wants, at its true price."""
        return np.stack([self.values[:, ASK] * self.signs, self.values[:, CAPACITY]], axis=2)


class Fills(NamedTuple):
    """What a batch of auctions gives each trader, [markets, traders]. Without trade, zeros."""

    filled: Floats
    prices: Floats  # That of the trader's side; paid as bid, its own.
    utilities: Floats
    terms: Floats  # [5, markets]: the first five of `Terms`

    @property
    def volume(self) -> Floats:
        return self.terms[4]


def traders_of(books: Books) -> Traders:
    n_markets, rows, n = books.sellers.shape
    values = np.zeros((n_markets, rows, n + books.buyers.shape[2]))
    _unsort(books, values)
    return Traders(values, books.curves, n)


@kernel
def _unsort(books: Books, values: Floats) -> None:
    n = books.sellers.shape[2]
    for m in range(len(values)):
        for place in range(n):
            for row in range(values.shape[1]):
                values[m, row, books.seller_order[m, place]] = books.sellers[m, row, place]
        for place in range(books.buyers.shape[2]):
            buyer = n + books.buyer_order[m, place]
            values[m, ASK, buyer] = -books.buyers[m, BID, place]
            values[m, CAPACITY, buyer] = books.buyers[m, DEMAND, place]


def merit_order(orders: Floats, n_sellers: int) -> Integers:
    """For each market, its sellers from the cheapest order up, then its buyers from the dearest."""
    queue = np.empty(orders.shape[:2], np.int64)
    for first, stop, sign in ((0, n_sellers, 1.0), (n_sellers, orders.shape[1], -1.0)):
        if stop - first <= FEW:
            _queue_few(orders, first, stop, sign, queue)
        else:
            queue[:, first:stop] = first + (sign * orders[:, first:stop, LIMIT]).argsort(axis=1)
    return queue


@kernel
def _queue_few(orders: Floats, first: int, stop: int, sign: float, queue: Integers) -> None:
    for m in range(len(orders)):
        for trader in range(unsigned(first), unsigned(stop)):
            place, limit = first, sign * orders[m, trader, LIMIT]
            for other in range(unsigned(first), unsigned(stop)):
                theirs = sign * orders[m, other, LIMIT]
                place += (theirs < limit) | ((theirs == limit) & (other < trader))
            queue[m, unsigned(place)] = trader


def clear_orders(traders: Traders, orders: Floats, pricing: int) -> Fills:
    """Clear a batch at `orders`, which are finite, contiguous and in range."""
    filled, prices, utilities = np.empty((3, *orders.shape[:2]))
    fills = Fills(filled, prices, utilities, np.empty((5, len(orders))))
    queue = merit_order(orders, traders.n_sellers)
    _clear_each(*traders, orders, queue, pricing, np.empty((3, orders.shape[1])), *fills)
    return fills


@kernel
def _clear_each(
    values: Floats,
    curves: Floats,
    n: int,
    orders: Floats,
    queue: Integers,
    pricing: int,
    scratch: Floats,
    filled: Floats,
    prices: Floats,
    utilities: Floats,
    settled: Floats,
) -> None:
    limits, sizes, traded = scratch[0], scratch[1], scratch[2]
    book, sold, bought = (limits[:n], sizes[:n], limits[n:], sizes[n:]), traded[:n], traded[n:]
    for m in range(len(orders)):
        for place in range(len(limits)):
            at = unsigned(queue[m, place])
            limits[place], sizes[place] = orders[m, at, LIMIT], orders[m, at, SIZE]
        terms = settle(book, pricing, sold, bought)
        settled[0, m], settled[1, m], settled[2, m], settled[3, m], settled[4, m] = terms[:5]
        as_bid = pricing == PAY_AS_BID and terms.volume > 0.0
        for place in range(len(limits)):
            filled[m, unsigned(queue[m, place])] = traded[place]
        for trader in range(len(limits)):  # In their own order, which spares the processor's cache.
            sign, price = (1.0, terms.sell_price) if trader < n else (-1.0, terms.buy_price)
            price = prices[m, trader] = orders[m, trader, LIMIT] if as_bid else price
            utilities[m, trader] = utility(
                values[m], curves, trader, sign * price, filled[m, trader]
            )
