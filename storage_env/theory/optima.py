"""The two ends of the scale: what a cartel of all sellers earns, and what a planner could reach."""

import math

import numpy as np

from storage_env.auction.books import ASK, BID, CAPACITY, CUMULATIVE, DEMAND, Books, market_at
from storage_env.auction.clearing import Outcome, Outcomes
from storage_env.auction.costs import joint_profit, utility, willing
from storage_env.auction.market import Market, books_of
from storage_env.auction.rules import (
    MIDPOINT,
    UNIFORM,
    count_trading,
    in_merit_order,
    margin_trades,
    prices,
    pricing_code,
    total,
)
from storage_env.support.compiled import Floats, copy_into, kernel
from storage_env.theory.response import precision, require_solvable

# Enough to bring a bracket of prices down to the rounding of its ends.
HALVINGS = 52


def joint_profit_offers(market: Market, pricing: str = "midpoint") -> Floats:
    """The offers that maximise the sum of the sellers' utilities in the auction: full collusion.

    The maximum is exact. Where it lies at a cliff and is not attained, the offers stay as far
    inside as those of `best_response` do. All are zero if no trade is profitable.
    """
    return collusive_offers(books_of([market]), pricing_code(pricing))[0]


def welfare_maximum(market: Market) -> Outcome:
    """The trades that maximise welfare, at the competitive price, which is also both margins.

    No mechanism does better. The auction usually cannot do as well at any offers, because it leaves
    out the marginal traders and rations without regard to bids.
    """
    books = books_of([market])
    best = competitive_trades(books)
    volume = float(best.volume[0])
    price = float(best.price[0]) if volume else None
    bought = books.by_buyer(_filled(books, best.volume))[0]
    surplus = float(best.buyer_surplus[0])
    return Outcome(
        best.sold[0], bought, best.utilities[0], price, price, price, price, volume, surplus
    )


def collusive_offers(books: Books, pricing: int) -> Floats:
    """`joint_profit_offers` for a batch: [markets, sellers], in the caller's order."""
    require_solvable(books)
    offers = np.zeros(books.seller_order.shape)
    collude = _collude_by_merit if in_merit_order(pricing) else _collude_each
    collude(books, pricing, precision(books)[0], np.empty_like(offers[0]), offers)
    return books.by_seller(offers)


def competitive_trades(books: Books) -> Outcomes:
    """`welfare_maximum` for a batch."""
    require_solvable(books)
    sales, totals = np.zeros((2, *books.seller_order.shape)), np.zeros((2, len(books.sellers)))
    _compete_each(books, sales, totals)
    (sold, utilities), (price, volume) = sales, totals
    surplus = ((books.buyers[:, BID] - price[:, None]) * _filled(books, volume)).sum(axis=1)
    return Outcomes(
        books.by_seller(sold),
        books.by_seller(utilities),
        np.where(volume > 0.0, price, np.nan),
        volume,
        surplus,
        surplus + utilities.sum(axis=1),
    )


def _filled(books: Books, volume: Floats) -> Floats:
    """What each buyer gets of `volume`, if the dearest are served first."""
    demands = books.buyers[:, DEMAND]
    return np.clip(volume[:, None] - (books.buyers[:, CUMULATIVE] - demands), 0.0, demands)


@kernel
def _compete_each(books: Books, sales: Floats, totals: Floats) -> None:
    for m in range(len(books.sellers)):
        (sellers, buyers, curves), count = market_at(books, m), books.sellers.shape[2]
        volume, unserved_bid = 0.0, -math.inf
        for buyer in range(buyers.shape[1]):
            supply = _supply(sellers, curves, count, buyers[BID, buyer])
            volume = max(volume, min(supply, buyers[CUMULATIVE, buyer]))
            if volume < buyers[CUMULATIVE, buyer]:
                unserved_bid = buyers[BID, buyer]
                break
        if volume > 0.0:
            price = max(_dispatch(sellers, curves, count, volume, sales[0, m]), unserved_bid)
            totals[0, m], totals[1, m] = price, volume
            for seller in range(count):
                sales[1, m, seller] = utility(sellers, curves, seller, price, sales[0, m, seller])


@kernel
def _collude_each(
    books: Books, pricing: int, clearances: Floats, offers: Floats, found: Floats
) -> None:
    """Try every margin. With the margin fixed, so is the price, and the problem is concave."""
    for m in range(len(found)):
        (sellers, buyers, curves), best = market_at(books, m), 0.0
        for buyer in range(buyers.shape[1]):
            for seller in range(sellers.shape[1] - 1, -1, -1):
                present = sellers[CAPACITY, seller] > 0.0 and buyers[DEMAND, buyer] > 0.0
                if not present or sellers[ASK, seller] > buyers[BID, buyer]:
                    continue
                profit, forced = _hold_margin(
                    sellers, buyers, curves, seller, buyer, pricing, clearances[m], offers
                )
                if profit > best:
                    best = profit
                    copy_into(offers, found[m])
                # A cheaper marginal seller lowers the price. That can only pay if it is large
                # enough to spare the others from selling more than they want to.
                if not forced:
                    break


@kernel
def _collude_by_merit(
    books: Books, pricing: int, clearances: Floats, offers: Floats, found: Floats
) -> None:
    """Try every bid as the price. It holds while that buyer is not wholly filled."""
    for m in range(len(found)):
        (sellers, buyers, curves), best, count = market_at(books, m), 0.0, len(offers)
        for buyer in range(buyers.shape[1]):
            price, demand = buyers[BID, buyer], buyers[CUMULATIVE, buyer]
            most = demand - min(clearances[m], 0.5 * demand)
            volume = min(_supply(sellers, curves, count, price), most)
            if volume > 0.0:
                _dispatch(sellers, curves, count, volume, offers)
                profit = joint_profit(sellers, curves, count, price, offers)
                if profit > best:
                    best = profit
                    copy_into(offers, found[m])


@kernel
def _hold_margin(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    seller: int,
    buyer: int,
    pricing: int,
    clearance: float,
    offers: Floats,
) -> tuple[float, bool]:
    """Fill in the best `offers` that make these two marginal.

    Returns the joint profit, and whether the sellers must sell more than they would like, for the
    supply to reach that buyer.
    """
    asks, demands = sellers[ASK], buyers[DEMAND]
    first, last = _level(asks, seller)
    first_buyer, last_buyer = _level(buyers[BID], buyer)
    ahead, through = total(demands, first_buyer), total(demands, last_buyer)
    count = count_trading(asks, seller, pricing)
    price = prices(asks[seller], buyers[BID, buyer], pricing)[0]
    # Marginal sellers that do not trade can fill the gap up to the marginal buyer, at no cost.
    filler = total(sellers[CAPACITY], last) - total(sellers[CAPACITY], count)
    least = ahead - filler
    most = min(through if margin_trades(pricing) else ahead, total(sellers[CAPACITY], count))
    if most <= max(least, 0.0):
        return 0.0, True
    inset = min(clearance, 0.25 * min(most - least, through - ahead), sellers[CAPACITY, seller])
    wanted = _supply(sellers, curves, count, price)
    volume = min(max(wanted, least + inset), most, through - inset)
    _dispatch(sellers, curves, count, volume, offers)
    if not margin_trades(pricing):
        gap = 0.5 * (ahead + through) - volume
        for other in range(first, last):
            offers[other] = sellers[CAPACITY, other] * min(gap / filler, 1.0)
    elif total(offers, last) - total(offers, first) < inset:
        # It holds the price up with a token offer, for which the others make room.
        _dispatch(sellers, curves, count, min(volume, through - 2.0 * inset), offers)
        offers[seller] = inset
    return joint_profit(sellers, curves, count, price, offers), wanted < least + inset


@kernel
def _level(limits: Floats, trader: int) -> tuple[int, int]:
    """The range of sorted traders that share this one's price."""
    return count_trading(limits, trader, MIDPOINT), count_trading(limits, trader, UNIFORM)


@kernel
def _dispatch(sellers: Floats, curves: Floats, count: int, volume: float, sold: Floats) -> float:
    """Share `volume` among the first `count` sellers at least cost. Returns the marginal cost."""
    low = sellers[ASK, 0]
    step = (sellers[ASK, -1] - low) or abs(low) or 1.0
    while _supply(sellers, curves, count, low + step) < volume:
        step *= 2.0
    high = low + step
    for _ in range(HALVINGS):
        middle = 0.5 * (low + high)
        if _supply(sellers, curves, count, middle) < volume:
            low = middle
        else:
            high = middle
    # Supply jumps where a cost is linear, so the answer is a blend of the bracket's two ends.
    below, above = _supply(sellers, curves, count, low), _supply(sellers, curves, count, high)
    share = (volume - below) / (above - below) if above > below else 0.0
    for seller in range(len(sold)):
        less, more = willing(sellers, curves, seller, low), willing(sellers, curves, seller, high)
        sold[seller] = min(less + share * (more - less), more) if seller < count else 0.0
    return high


@kernel
def _supply(sellers: Floats, curves: Floats, count: int, price: float) -> float:
    supply = 0.0
    for seller in range(count):
        supply += willing(sellers, curves, seller, price)
    return supply
