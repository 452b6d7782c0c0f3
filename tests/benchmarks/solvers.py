"""Clearing and solving against pymarket, and on a real order book from OMIE (omie.es)."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from storage_env import (
    Market,
    MarketDistribution,
    clear,
    deviation_gains,
    nash_equilibria,
    read_market,
)
from tests.benchmarks.timing import Row, at_least, at_most, race

BOOKS = 1000
OMIE = Path(os.environ.get("STORAGE_ENV_DATA", ""), "omie_curve_20090102_h1.txt")


def _their_book(market: Market, offers: np.ndarray) -> Any:
    from pymarket import BidManager

    book = BidManager()
    sides = ((offers, market.asks, False), (market.demands, market.bids, True))
    for quantities, prices, buying in sides:
        for quantity, price in zip(quantities, prices, strict=True):
            book.add_bid(quantity, price, book.n_bids, buying)
    return book.get_df()


def _agrees(market: Market, offers: np.ndarray, transactions: Any, terms: dict) -> bool:
    ours, trades = clear(market, offers, "two_price"), transactions.get_df()
    quantities = np.zeros(market.n_sellers + market.n_buyers)
    quantities[trades["bid"].to_numpy(int)] = trades["quantity"]
    prices = (terms.get("price_sell"), terms.get("price_buy"))
    return np.allclose(quantities, [*ours.sold, *ours.bought], rtol=0, atol=1e-9) and (
        not ours.volume or prices == (ours.sell_price, ours.buy_price)
    )


def pymarket() -> Iterator[Row]:
    from pymarket.mechanisms.huang_auction import huang_auction

    rng = np.random.default_rng(0)
    markets = MarketDistribution().sample(BOOKS, rng)
    books = [(market, market.capacities * rng.uniform(0.01, 0.3, 6)) for market in markets]
    frames = [_their_book(*book) for book in books]
    agreeing = sum(_agrees(*b, *huang_auction(f)) for b, f in zip(books, frames, strict=True))
    trading = sum(clear(*book).volume > 0 for book in books)
    what, detail = "Books on which `clear` and pymarket agree", f"{trading} of them have trade"
    yield Row(what, f"{agreeing:,}", f"all {BOOKS:,}", agreeing == BOOKS, detail)

    def theirs() -> int:
        return len([huang_auction(frame) for frame in frames[:50]])

    def clearings() -> int:
        for market, offers in books[:50]:
            clear(market, offers)
        return 50

    def equilibria() -> int:
        return sum(found.certified for found in nash_equilibria(markets))

    result = race(clearings, theirs)
    what = "`clear` against pymarket's `huang_auction`"
    yield at_least(what, result.ratio, 500, result.rates("clearings"))
    result = race(equilibria, theirs)
    what = "Certified equilibria, in a batch of 1,000, against pymarket's clearings"
    yield at_least(what, result.ratio, 10, result.rates("markets"))


def omie() -> Iterator[Row]:
    what = "`deviation_gains` for 1,100 real sellers"
    if not OMIE.is_file():
        yield Row(what, "not run", "≤ 1 s", None, f"needs {OMIE.name} in STORAGE_ENV_DATA")
        return
    market = read_market(OMIE, format="omie")

    def gains(share: float) -> int:
        deviation_gains(market, share * market.capacities)
        return 1

    seconds = 1 / min(race(lambda: gains(1), lambda: gains(1 / 3)))
    yield at_most(
        what, seconds, 1, "the slower of full and one-third offers; data: OMIE (omie.es)", " s"
    )
