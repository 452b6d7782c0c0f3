"""Order books as the kernels read them: sorted by price and packed into a few arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_env.auction.rules import Book
from storage_env.support.compiled import Floats, Integers, inlined, kernel, unsigned

# Rows of a book's `sellers`. A seller with a cost curve owns columns CURVE_START to CURVE_END.
ASK, CAPACITY, WEAR, CURVE_START, CURVE_END = range(5)
# Rows of a book's `buyers`. CUMULATIVE includes the buyer's own demand.
BID, DEMAND, CUMULATIVE = range(3)
# Rows of `curves`.
KNOT, COST = range(2)
# Up to this many traders, comparing every pair is quicker than sorting.
FEW = 16


class Books(NamedTuple):
    """Markets of one size. `seller_order[m, j]` is the caller's index of the j-th cheapest."""

    sellers: Floats  # [markets, 5, sellers], cheapest first
    buyers: Floats  # [markets, 3, buyers], dearest first
    curves: Floats  # [2, knots], shared by all the markets
    seller_order: Integers
    buyer_order: Integers

    def by_ask(self, values: Floats) -> Floats:
        """Sort one value for each seller of each market into the book's order."""
        return np.take_along_axis(values, self.seller_order, axis=1)

    def by_seller(self, values: Floats) -> Floats:
        """The inverse of `by_ask`."""
        return _unsort(values, self.seller_order)

    def by_buyer(self, values: Floats) -> Floats:
        """Put one value for each buyer of each market back into the caller's order."""
        return _unsort(values, self.buyer_order)

    def places(self) -> Integers:
        """Each seller's place in the book: the inverse of `seller_order`."""
        places = np.empty_like(self.seller_order)
        _invert(self.seller_order, places)
        return places

    def reach(self) -> Floats:
        """The demand at each seller's ask, in the book's order."""
        reach = np.empty(self.seller_order.shape)
        _demand_at_asks(self.sellers, self.buyers, reach)
        return reach

    def scratch(self) -> Floats:
        """Working space for the kernels that respond to one of these books."""
        return np.empty((5, self.sellers.shape[2] + self.buyers.shape[2] + 1))

    def pick(self, rows: slice | Integers) -> "Books":
        """Some of the markets, as a batch."""
        orders = self.seller_order[rows], self.buyer_order[rows]
        return Books(self.sellers[rows], self.buyers[rows], self.curves, *orders)


@inlined
def market_at(books: Books, m: int) -> tuple[Floats, Floats, Floats]:
    """One market's sellers and buyers, and the curves."""
    return books.sellers[m], books.buyers[m], books.curves


@inlined
def book_at(sellers: Floats, buyers: Floats, offers: Floats) -> Book:
    """One market's `sellers` and `buyers` at sorted `offers`, as the auction takes them."""
    return sellers[ASK], offers, buyers[BID], buyers[DEMAND]


def sort_books(sellers: Floats, bids: Floats, demands: Floats, curves: Floats) -> Books:
    """Sort `sellers` [markets, 5, n] and `bids` and `demands` [markets, k] by price.

    Ties are broken by the traders' other numbers, so the caller's order leaves no trace.
    """
    seller_order = _order(sellers[:, ASK], sellers[:, CAPACITY], sellers[:, WEAR])
    buyer_order = _order(-bids, demands)
    buyers = np.empty((len(bids), 3, bids.shape[1]))
    books = Books(np.empty(sellers.shape), buyers, curves, seller_order, buyer_order)
    sellers, bids, demands = map(np.ascontiguousarray, (sellers, bids, demands))
    _arrange(sellers, bids, demands, books)
    return books


def _order(prices: Floats, *tie_breakers: Floats) -> Integers:
    """For each market, its traders from the lowest of `prices` up."""
    order = np.empty(prices.shape, np.int64)
    if prices.shape[1] <= FEW and _order_without_ties(np.ascontiguousarray(prices), order):
        return order
    return np.ascontiguousarray(np.lexsort((*tie_breakers[::-1], prices)), np.int64)


@kernel
def _order_without_ties(prices: Floats, order: Integers) -> bool:
    """Fill `order`, unless two traders of a market share a price."""
    count = prices.shape[1]
    for m in range(len(prices)):
        places = 0
        for trader in range(count):
            place = 0
            for other in range(count):
                place += prices[m, other] < prices[m, trader]
            order[m, unsigned(place)] = trader
            places += place
        if 2 * places != count * (count - 1):
            return False
    return True


@kernel
def _arrange(sellers: Floats, bids: Floats, demands: Floats, books: Books) -> None:
    for m in range(len(sellers)):
        for place in range(sellers.shape[2]):
            seller = unsigned(books.seller_order[m, place])
            for row in range(5):
                books.sellers[m, row, place] = sellers[m, row, seller]
        demanded = 0.0
        for place in range(bids.shape[1]):
            buyer = unsigned(books.buyer_order[m, place])
            demanded += demands[m, buyer]
            books.buyers[m, BID, place] = bids[m, buyer]
            books.buyers[m, DEMAND, place] = demands[m, buyer]
            books.buyers[m, CUMULATIVE, place] = demanded


def stack_books(books: Sequence[Books]) -> Books:
    """Join books of one size into one batch."""
    sizes = sorted({(book.sellers.shape[2], book.buyers.shape[2]) for book in books})
    if len(sizes) != 1:
        raise ValueError(
            f"A batch needs markets of one size, but (sellers, buyers) are {sizes}. "
            "Give at least one market, and split them by size."
        )
    tables = {id(book.curves): book.curves for book in books}
    starts = np.cumsum([0] + [table.shape[1] for table in tables.values()])
    offsets = dict(zip(tables, starts, strict=False))
    shifts = [offsets[id(book.curves)] for book in books for _ in book.sellers]
    sellers = np.concatenate([book.sellers for book in books])
    sellers[:, CURVE_START:] += np.array(shifts)[:, None, None]
    return Books(
        sellers,
        np.concatenate([book.buyers for book in books]),
        np.concatenate(list(tables.values()), axis=1),
        np.concatenate([book.seller_order for book in books]),
        np.concatenate([book.buyer_order for book in books]),
    )


def _unsort(values: Floats, order: Integers) -> Floats:
    restored = np.empty(order.shape)
    restored[np.arange(len(order))[:, None], order] = values
    return restored


@kernel
def _invert(order: Integers, places: Integers) -> None:
    for m in range(len(order)):
        for place in range(order.shape[1]):
            places[m, order[m, place]] = place


@kernel
def _demand_at_asks(sellers: Floats, buyers: Floats, reach: Floats) -> None:
    for m in range(len(reach)):
        count = buyers.shape[2]
        for place in range(reach.shape[1]):
            while count > 0 and buyers[m, BID, count - 1] < sellers[m, ASK, place]:
                count -= 1
            reach[m, place] = buyers[m, CUMULATIVE, count - 1] if count > 0 else 0.0
