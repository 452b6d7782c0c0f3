"""Audit the paper's Lemma 1: the most that a trader gains by reporting a false price."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from storage_env.auction.books import ASK, BID, DEMAND, Books, market_at
from storage_env.auction.clearing import sorted_offers
from storage_env.auction.costs import utility
from storage_env.auction.market import Market, books_of
from storage_env.auction.rules import pricing_code, settle
from storage_env.support.compiled import Floats, copy_into, kernel
from storage_env.support.limits import require_at_most
from storage_env.theory.cliffs import INDIFFERENCE
from storage_env.theory.orders import relist

# The work grows with the cube of this.
MAX_AUDITED_TRADERS = 1_500
# Rows of the scratch space, which holds the book as reported and what it trades.
ASKS, OFFERS, SOLD, BIDS, DEMANDS, BOUGHT = range(6)


@dataclass(frozen=True, eq=False)
class Misreports:
    """Each trader's best lie, in the market's order. One who cannot gain reports the truth.

    Attributes:
        seller_gains, buyer_gains: The most that each gains over the truth, if only it lies.
        asks, bids: The reports that bring those gains.
    """

    seller_gains: Floats
    buyer_gains: Floats
    asks: Floats
    bids: Floats


def audit_misreports(market: Market, offers: ArrayLike, pricing: str = "midpoint") -> Misreports:
    """The best false price of every seller and buyer, with `offers` and demands held fixed.

    The result is exact. A buyer's utility is its true bid less the price, times what it buys.
    """
    books = books_of([market])
    checked = books.by_seller(sorted_offers(books, offers)[None])
    found = audit_books(books, checked, pricing_code(pricing))
    return Misreports(found.seller_gains[0], found.buyer_gains[0], found.asks[0], found.bids[0])


def audit_books(books: Books, offers: Floats, pricing: int) -> Misreports:
    """`audit_misreports` for a batch, with the markets first on every axis."""
    n_sellers, n_traders = offers.shape[1], offers.shape[1] + books.buyers.shape[2]
    fix = "Merge traders that share a price."
    require_at_most(n_traders, MAX_AUDITED_TRADERS, "The number of traders to audit", fix)
    found = np.empty((2, len(offers), n_traders))
    scratch = np.empty((6, n_traders))
    _audit_each(books, books.by_ask(offers), _reports(books), pricing, scratch, found)
    seller_gains, asks = map(books.by_seller, found[:, :, :n_sellers])
    buyer_gains, bids = map(books.by_buyer, found[:, :, n_sellers:])
    return Misreports(seller_gains, buyer_gains, asks, bids)


def _reports(books: Books) -> Floats:
    """Every report worth trying, the plainest first.

    Quantities change only when a report passes another price in the book. Between two such prices,
    the auction's price is constant or linear in the report, so the best is at an end.
    """
    levels = np.sort(np.hstack([books.sellers[:, ASK], books.buyers[:, BID]]), axis=1)
    beyond = np.abs(levels).max(axis=1, keepdims=True) + 1.0
    between = 0.5 * (levels[:, 1:] + levels[:, :-1])
    beside = [np.nextafter(levels, end) for end in (-math.inf, math.inf)]
    return np.hstack([between, -beyond, beyond, levels, *beside])


@kernel
def _audit_each(
    books: Books,
    offers: Floats,
    reports: Floats,
    pricing: int,
    scratch: Floats,
    found: Floats,
) -> None:
    for m in range(len(offers)):
        (sellers, buyers, curves), n_sellers = market_at(books, m), offers.shape[1]
        for trader in range(found.shape[2]):
            sells = trader < n_sellers
            report = sellers[ASK, trader] if sells else buyers[BID, trader - n_sellers]
            honest = _payoff(sellers, buyers, curves, offers[m], trader, report, pricing, scratch)
            best = honest
            for lie in reports[m]:
                payoff = _payoff(sellers, buyers, curves, offers[m], trader, lie, pricing, scratch)
                if payoff > best + INDIFFERENCE * abs(best):
                    best, report = payoff, lie
            found[0, m, trader], found[1, m, trader] = best - honest, report


@kernel
def _payoff(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    offers: Floats,
    trader: int,
    report: float,
    pricing: int,
    scratch: Floats,
) -> float:
    """The true utility of `trader`, counted through the sellers and then the buyers."""
    n, k = len(offers), buyers.shape[1]
    asks, offered, sold = scratch[ASKS, :n], scratch[OFFERS, :n], scratch[SOLD, :n]
    bids, demands, bought = scratch[BIDS, :k], scratch[DEMANDS, :k], scratch[BOUGHT, :k]
    copy_into(sellers[ASK], asks)
    copy_into(offers, offered)
    copy_into(buyers[BID], bids)
    copy_into(buyers[DEMAND], demands)
    if trader < n:
        place = relist(asks, offered, trader, report, 1.0)
    else:
        place = relist(bids, demands, trader - n, report, -1.0)
    terms = settle((asks, offered, bids, demands), pricing, sold, bought)
    if trader < n:
        return utility(sellers, curves, trader, terms.sell_price, sold[place])
    return (buyers[BID, trader - n] - terms.buy_price) * bought[place]
