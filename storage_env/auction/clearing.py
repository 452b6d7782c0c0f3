"""Clear a market at given offers, and report the outcome in the caller's order."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from storage_env.auction.books import BID, CAPACITY, Books, book_at
from storage_env.auction.costs import utility
from storage_env.auction.market import Market, book_of
from storage_env.auction.orders import LIMIT, SIZE, clear_orders, traders_of
from storage_env.auction.rules import ORDER_PRICINGS, PAY_AS_BID, pricing_code, settle
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, kernel

# An offer this little above capacity is a float32 copy of the capacity, not a mistake.
FLOAT32_SLACK = 1.0 + 2e-7


# Not frozen: making a frozen dataclass takes longer than the auction does.
@dataclass(slots=True, eq=False)
class Outcome:
    """One auction's result. Arrays are in the market's order; prices are None without trade.

    Under "pay_as_bid", `sell_price` and `buy_price` are means over the units traded.
    """

    sold: Floats
    bought: Floats
    utilities: Floats
    sell_price: float | None
    buy_price: float | None
    marginal_ask: float | None
    marginal_bid: float | None
    volume: float
    buyer_surplus: float
    # Each seller's price and each buyer's, where they can differ within a side.
    _own_prices: tuple[Floats, Floats] | None = field(default=None, repr=False)

    @property
    def seller_payments(self) -> Floats:
        """What each seller is paid."""
        return self.sold * (self._own_prices[0] if self._own_prices else self.sell_price or 0.0)

    @property
    def buyer_payments(self) -> Floats:
        """What each buyer pays."""
        return self.bought * (self._own_prices[1] if self._own_prices else self.buy_price or 0.0)

    @property
    def auctioneer_surplus(self) -> float:
        """What buyers pay, less what sellers are paid."""
        return ((self.buy_price or 0.0) - (self.sell_price or 0.0)) * self.volume

    @property
    def welfare(self) -> float:
        """Sellers' utility, buyers' surplus, and what the auctioneer keeps."""
        return float(self.utilities.sum()) + self.buyer_surplus + self.auctioneer_surplus


def clear(
    market: Market,
    offers: ArrayLike,
    pricing: str = "midpoint",
    *,
    asks: ArrayLike | None = None,
    bids: ArrayLike | None = None,
    demands: ArrayLike | None = None,
) -> Outcome:
    """Run the auction once.

    Args:
        offers: The quantity that each seller offers (the paper's a), from 0 to its capacity.
        pricing: "midpoint": all trade halfway between the marginal ask and bid. "two_price":
            sellers get the marginal ask and buyers pay the marginal bid. "uniform": the midpoint,
            and the marginal sellers and buyers trade too. "pay_as_clear": orders fill in merit
            order, at the higher of the marginal ask and the highest bid not wholly filled.
            "pay_as_bid": they fill likewise, each at its own price.
        asks, bids, demands: What the traders state, in place of the truth. A stated demand is at
            most the true one. Utilities and buyers' surplus always use the market's own values.
    """
    books, code = book_of(market), pricing_code(pricing, ORDER_PRICINGS)
    if code == PAY_AS_BID or not (asks is None and bids is None and demands is None):
        return _clear_stated(books, stated_orders(market, offers, asks, bids, demands), code)
    sales = np.empty((3, books.sellers.shape[2]))
    purchases = np.empty((2, books.buyers.shape[2]))
    by_ask = sorted_offers(books, offers)
    sell, buy, ask, bid, volume, surplus = _clear_book(*books, 0, by_ask, code, sales, purchases)
    if volume == 0.0:
        return Outcome(sales[0], purchases[0], sales[1], None, None, None, None, 0.0, 0.0)
    return Outcome(sales[0], purchases[0], sales[1], sell, buy, ask, bid, volume, surplus)


def _clear_stated(books: Books, orders: Floats, pricing: int) -> Outcome:
    fills, n = clear_orders(traders_of(books), orders, pricing), books.sellers.shape[2]
    filled, prices, utilities = fills.filled[0], fills.prices[0], fills.utilities[0]
    ask, bid, sell, buy, volume = fills.terms[:, 0].tolist()
    arrays, surplus = (filled[:n], filled[n:], utilities[:n]), float(utilities[n:].sum())
    if volume == 0.0:
        return Outcome(*arrays, None, None, None, None, 0.0, 0.0)
    return Outcome(*arrays, sell, buy, ask, bid, volume, surplus, (prices[:n], prices[n:]))


def stated_orders(
    market: Market,
    offers: ArrayLike,
    asks: ArrayLike | None,
    bids: ArrayLike | None,
    demands: ArrayLike | None,
) -> Floats:
    """A caller's orders for one market, checked, as a batch of one. None states the truth."""
    books, n, k = book_of(market), market.n_sellers, market.n_buyers
    orders = traders_of(books).truthful()
    orders[:, :n, SIZE] = books.by_seller(sorted_offers(books, offers)[None])
    if asks is not None:
        orders[0, :n, LIMIT] = checks.vector("asks", asks, length=n, of="sellers", signed=True)
    if bids is not None:
        orders[0, n:, LIMIT] = checks.vector("bids", bids, length=k, of="buyers", signed=True)
    if demands is not None:
        stated = checks.vector("demands", demands, length=k, of="buyers")
        for at in np.flatnonzero(stated > market.demands * FLOAT32_SLACK):
            raise ValueError(
                f"demands[{at}] is {stated[at]:g}, above that buyer's true demand of "
                f"{market.demands[at]:g}. State at most the true demand."
            )
        orders[0, n:, SIZE] = np.minimum(stated, market.demands)
    return orders


def sorted_offers(books: Books, offers: ArrayLike) -> Floats:
    """A caller's offers for one market, checked and put in the book's order."""
    sellers, order = books.sellers, books.seller_order
    by_ask = np.empty(order.shape[1])
    quick = type(offers) is np.ndarray and offers.shape == by_ask.shape and offers.dtype.kind == "f"
    if quick and _sort_offers(offers.astype(np.float64), order, sellers, by_ask) < 0:  # type: ignore[union-attr]
        return by_ask
    given = checks.vector("offers", offers, length=len(by_ask), of="sellers")
    if (at := _sort_offers(given, order, sellers, by_ask)) >= 0:
        raise ValueError(
            f"offers[{order[0, at]}] is {given[order[0, at]]:g}, above that seller's capacity of "
            f"{sellers[0, CAPACITY, at]:g}. Offer at most the capacity."
        )
    return by_ask


@kernel
def _sort_offers(offers: Floats, order: Integers, sellers: Floats, by_ask: Floats) -> int:
    """Fill `by_ask`. Returns the place in the book of an offer out of range, or −1."""
    for place in range(len(offers)):
        offer, capacity = offers[order[0, place]], sellers[0, CAPACITY, place]
        if not 0.0 <= offer <= capacity * FLOAT32_SLACK:
            return place
        by_ask[place] = min(offer, capacity)
    return -1


@kernel
def _clear_book(
    all_sellers: Floats,
    all_buyers: Floats,
    curves: Floats,
    seller_order: Integers,
    buyer_order: Integers,
    m: int,
    offers: Floats,
    pricing: int,
    sales: Floats,
    purchases: Floats,
) -> tuple[float, float, float, float, float, float]:
    """Clear market `m` at sorted `offers`: both prices, the margin, volume and buyers' surplus.

    The rows of `sales` get the quantities sold and the utilities, and the first of `purchases`
    the quantities bought, in the caller's order. The last row of each is scratch space.
    """
    sellers, buyers, sold, bought = all_sellers[m], all_buyers[m], sales[2], purchases[1]
    terms = settle(book_at(sellers, buyers, offers), pricing, sold, bought)
    ask, bid, sell_price, buy_price, volume, _, _ = terms
    for place in range(len(sold)):
        sales[0, seller_order[m, place]] = sold[place]
        sales[1, seller_order[m, place]] = utility(sellers, curves, place, sell_price, sold[place])
    surplus = 0.0
    for place in range(len(bought)):
        purchases[0, buyer_order[m, place]] = bought[place]
        surplus += (buyers[BID, place] - buy_price) * bought[place]
    return sell_price, buy_price, ask, bid, volume, surplus


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Results of a batch, with the markets first on every axis. Prices are NaN without trade."""

    sold: Floats
    utilities: Floats
    price: Floats
    volume: Floats
    buyer_surplus: Floats
    welfare: Floats


def clear_books(books: Books, offers: Floats, pricing: int) -> Outcomes:
    """Clear a batch at `offers` [markets, sellers], in range and in the caller's order."""
    sales = np.empty((len(offers), 3, books.sellers.shape[2]))
    totals = np.empty((4, len(offers)))
    purchases = np.empty((2, books.buyers.shape[2]))
    _clear_each(books, books.by_ask(offers), pricing, sales, purchases, totals)
    sell_price, buy_price, volume, surplus = totals
    welfare = sales[:, 1].sum(axis=1) + surplus + (buy_price - sell_price) * volume
    price = np.where(volume > 0.0, sell_price, np.nan)
    return Outcomes(sales[:, 0], sales[:, 1], price, volume, surplus, welfare)


@kernel
def _clear_each(
    books: Books, offers: Floats, pricing: int, sales: Floats, purchases: Floats, totals: Floats
) -> None:
    arrays = books.sellers, books.buyers, books.curves, books.seller_order, books.buyer_order
    for m in range(len(offers)):
        cleared = _clear_book(*arrays, m, offers[m], pricing, sales[m], purchases)
        totals[0, m], totals[1, m], _, _, totals[2, m], totals[3, m] = cleared
