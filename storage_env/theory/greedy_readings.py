"""Every reading of the paper's greedy baseline, which its text leaves open."""

from dataclasses import dataclass

import numpy as np

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND, Books, market_at
from storage_env.auction.clearing import clear_books
from storage_env.auction.costs import ideal_quantity, utility
from storage_env.auction.market import Market, books_of
from storage_env.auction.rules import MIDPOINT
from storage_env.support import checks
from storage_env.support.compiled import Floats, kernel
from storage_env.theory.greedy import greedy_trades
from storage_env.theory.optima import HALVINGS

READINGS = ("strongest", "one_buyer", "largest_lot", "in_auction")


@dataclass(frozen=True, eq=False)
class GreedySales:
    """What each seller sells and earns, in the market's order."""

    sold: Floats
    utilities: Floats


def greedy_sales(market: Market, reading: str = "strongest") -> GreedySales:
    """Sellers, cheapest first, go to the highest remaining bid, and trade at the pair's midpoint.

    Args:
        reading: "strongest": a seller sells while its marginal utility is positive, buyer after
            buyer. "one_buyer": likewise, but each seller meets one buyer, and each buyer one
            seller. "largest_lot": each buyer gets the largest lot that does not lower the seller's
            utility. "in_auction": the strongest reading's quantities are offered in the auction.
    """
    found = greedy_books(books_of([market]), reading)
    return GreedySales(found.sold[0], found.utilities[0])


def greedy_books(books: Books, reading: str) -> GreedySales:
    """`greedy_sales` for a batch, with the markets first on every axis."""
    if checks.one_of("reading", reading, READINGS) in ("strongest", "in_auction"):
        trades = greedy_trades(books)
        if reading == "in_auction":
            trades = clear_books(books, trades.sold, MIDPOINT)
        return GreedySales(trades.sold, trades.utilities)
    sales = np.zeros((2, *books.seller_order.shape))
    _trade_each(books, reading == "one_buyer", sales)
    return GreedySales(*map(books.by_seller, sales))


@kernel
def _trade_each(books: Books, one_buyer: bool, sales: Floats) -> None:
    for m in range(len(books.sellers)):
        sellers, buyers, curves = market_at(books, m)
        seller, buyer, served = 0, 0, 0.0
        while seller < sellers.shape[1] and buyer < buyers.shape[1]:
            price, sold = 0.5 * (sellers[ASK, seller] + buyers[BID, buyer]), sales[0, m, seller]
            wanted = buyers[DEMAND, buyer] - served
            lot = max(min(wanted, sellers[CAPACITY, seller] - sold), 0.0)
            if one_buyer:
                lot = min(lot, ideal_quantity(sellers, curves, seller, price))
            else:
                lot = _break_even(sellers, curves, seller, price, sold, lot)
            sales[0, m, seller] += lot
            sales[1, m, seller] += _gain(sellers, curves, seller, price, sold, lot)
            paired, filled = one_buyer and lot > 0.0, lot >= wanted
            if paired or not filled:
                seller, served = seller + 1, served + lot
            if paired or filled:
                buyer, served = buyer + 1, 0.0


@kernel
def _break_even(
    sellers: Floats, curves: Floats, seller: int, price: float, sold: float, most: float
) -> float:
    """The largest further lot, up to `most`, that does not lower the seller's utility."""
    if _gain(sellers, curves, seller, price, sold, most) >= 0.0:
        return most
    if ideal_quantity(sellers, curves, seller, price) <= sold:
        return 0.0
    low, high = 0.0, most
    for _ in range(HALVINGS):
        lot = 0.5 * (low + high)
        if _gain(sellers, curves, seller, price, sold, lot) >= 0.0:
            low = lot
        else:
            high = lot
    return low


@kernel
def _gain(
    sellers: Floats, curves: Floats, seller: int, price: float, sold: float, lot: float
) -> float:
    after = utility(sellers, curves, seller, price, sold + lot)
    return after - utility(sellers, curves, seller, price, sold)
