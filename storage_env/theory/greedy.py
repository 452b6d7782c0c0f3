"""The paper's greedy baseline: bilateral trade, in each reading that its text leaves open."""

from dataclasses import dataclass

import numpy as np

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND, Books, market_at
from storage_env.auction.clearing import Outcomes, clear_books
from storage_env.auction.costs import ideal_quantity, selling_cost, utility
from storage_env.auction.market import Market, books_of
from storage_env.auction.rules import MIDPOINT
from storage_env.support import checks
from storage_env.support.compiled import Floats, kernel
from storage_env.theory.optima import HALVINGS

READINGS = ("strongest", "one_buyer", "largest_lot", "in_auction")
ONE_BUYER, LARGEST_LOT = 1, 2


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
    found = greedy_trades(books_of([market]), reading)
    return GreedySales(found.sold[0], found.utilities[0])


def greedy_trades(books: Books, reading: str = "strongest") -> Outcomes:
    """`greedy_sales` for a batch. Outside the auction, `price` is the mean over the energy sold."""
    code = READINGS.index(checks.one_of("reading", reading, READINGS))
    sales, worth = np.zeros((3, *books.seller_order.shape)), np.zeros(len(books.sellers))
    _trade_each(books, code, sales, worth)
    volume, paid, earned = sales.sum(axis=2)
    sold, _, utilities = map(books.by_seller, sales)
    if reading == "in_auction":
        return clear_books(books, sold, MIDPOINT)
    price = np.divide(paid, volume, out=np.full(len(paid), np.nan), where=volume > 0.0)
    return Outcomes(sold, utilities, price, volume, worth - paid, worth - paid + earned)


@kernel
def _trade_each(books: Books, reading: int, sales: Floats, worth: Floats) -> None:
    """Add up each seller's sale, revenue and utility, and what all that is worth to the buyers."""
    for m in range(len(worth)):
        sellers, buyers, curves = market_at(books, m)
        buyer, wanted = 0, buyers[DEMAND, 0]
        for seller in range(sellers.shape[1]):
            ask, sold, revenue, going = sellers[ASK, seller], 0.0, 0.0, True
            while going and buyer < buyers.shape[1]:
                price = 0.5 * (ask + buyers[BID, buyer])
                lot = max(min(wanted, sellers[CAPACITY, seller] - sold), 0.0)
                if reading == LARGEST_LOT:
                    lot = _break_even(sellers, curves, seller, price, sold, lot)
                else:
                    lot = max(min(lot, ideal_quantity(sellers, curves, seller, price) - sold), 0.0)
                sold, revenue, wanted = sold + lot, revenue + price * lot, wanted - lot
                worth[m] += buyers[BID, buyer] * lot
                paired = reading == ONE_BUYER and lot > 0.0
                going = wanted <= 0.0 and not paired
                if going or paired:
                    buyer += 1
                    wanted = buyers[DEMAND, buyer] if buyer < buyers.shape[1] else 0.0
            sales[0, m, seller], sales[1, m, seller] = sold, revenue
            sales[2, m, seller] = revenue - ask * sold - selling_cost(sellers, curves, seller, sold)


@kernel
def _break_even(
    sellers: Floats, curves: Floats, seller: int, price: float, sold: float, most: float
) -> float:
    """The largest further lot, up to `most`, that does not lower the seller's utility."""
    now = utility(sellers, curves, seller, price, sold)
    if utility(sellers, curves, seller, price, sold + most) >= now:
        return most
    if ideal_quantity(sellers, curves, seller, price) <= sold:
        return 0.0
    low, high = 0.0, most
    for _ in range(HALVINGS):
        lot = 0.5 * (low + high)
        if utility(sellers, curves, seller, price, sold + lot) >= now:
            low = lot
        else:
            high = lot
    return low
