"""The paper's greedy baseline: bilateral trade outside the auction."""

import numpy as np

from storage_env.auction.books import ASK, BID, DEMAND, Books, market_at
from storage_env.auction.clearing import Outcomes
from storage_env.auction.costs import selling_cost, willing
from storage_env.support.compiled import Floats, kernel


def greedy_trades(books: Books) -> Outcomes:
    """The strongest reading of the scheme. `price` is the mean over the energy sold.

    Sellers, cheapest first, go to the highest remaining bid, trade at the pair's midpoint, and
    sell for as long as their marginal utility is positive.
    """
    sales = np.zeros((3, *books.seller_order.shape))
    worth = np.zeros(len(books.sellers))
    _trade(books, sales, worth)
    sold, revenue, utilities = sales
    volume, paid = sold.sum(axis=1), revenue.sum(axis=1)
    price = np.divide(paid, volume, out=np.full(len(paid), np.nan), where=volume > 0.0)
    surplus = worth - paid
    welfare = surplus + utilities.sum(axis=1)
    return Outcomes(
        books.by_seller(sold), books.by_seller(utilities), price, volume, surplus, welfare
    )


@kernel
def _trade(books: Books, sales: Floats, worth: Floats) -> None:
    for m in range(len(worth)):
        sellers, buyers, curves = market_at(books, m)
        buyer, wanted = 0, buyers[DEMAND, 0]
        for seller in range(sellers.shape[1]):
            ask, sold, revenue = sellers[ASK, seller], 0.0, 0.0
            while buyer < buyers.shape[1]:
                price = 0.5 * (ask + buyers[BID, buyer])
                ideal = willing(sellers, curves, seller, price)
                lot = max(min(ideal - sold, wanted), 0.0)
                sold, revenue, wanted = sold + lot, revenue + price * lot, wanted - lot
                worth[m] += buyers[BID, buyer] * lot
                if wanted > 0.0:
                    break
                buyer += 1
                wanted = buyers[DEMAND, buyer] if buyer < buyers.shape[1] else 0.0
            sales[0, m, seller], sales[1, m, seller] = sold, revenue
            sales[2, m, seller] = revenue - ask * sold - selling_cost(sellers, curves, seller, sold)
