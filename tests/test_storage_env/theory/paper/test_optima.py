import itertools

import numpy as np
import pytest

from storage_env import Market, clear
from storage_env.auction.clearing import clear_books
from storage_env.auction.market import books_of
from storage_env.auction.rules import QUANTITY_PRICINGS, pricing_code
from storage_env.theory.greedy import greedy_trades
from storage_env.theory.optima import (
    collusive_offers,
    competitive_trades,
    joint_profit_offers,
    welfare_maximum,
)
from storage_env.theory.response import precision

pytestmark = pytest.mark.filterwarnings("ignore::storage_env.NoTradeWarning")


def searched_profit(market, pricing):
    """The best joint profit on a grid of offers, then on ever finer clouds around the best."""
    shares = np.array(list(itertools.product([0, 0.01, 0.05, 0.12, 0.25, 0.5, 1], repeat=4)))
    books, rng = books_of([market] * len(shares)), np.random.default_rng(0)
    for width in 0.3 * 0.6 ** np.arange(14):
        offers = shares * market.capacities
        profits = clear_books(books, offers, pricing_code(pricing)).utilities.sum(axis=1)
        leaders = shares[np.argsort(profits)[-7:]]
        moves = width * rng.normal(size=shares.shape) * (rng.random(shares.shape) < 0.6)
        moves[:7] = 0.0
        shares = np.clip(np.tile(leaders, (len(shares) // 7, 1)) + moves, 0.0, 1.0)
    return profits.max()


@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
def test_no_search_beats_the_joint_profit_and_most_reach_it(markets, pricing):
    reached = 0
    for market in markets:
        profit = clear(market, joint_profit_offers(market, pricing), pricing).utilities.sum()
        searched = searched_profit(market, pricing)
        assert searched <= profit + 2 * precision(books_of(market))[1][0]
        reached += searched >= 0.99 * profit
    assert reached >= 0.9 * len(markets)


def test_joint_profit_by_hand():
    # At the price (30 + 50)/2, 30 MWh are shared so that 10 + Q₁ = 20 + Q₂.
    market = Market(asks=[20, 30, 10], capacities=[80, 70, 90], bids=[60, 50], demands=[30, 40])
    outcome = clear(market, joint_profit_offers(market))
    assert outcome.sell_price == 40
    assert outcome.sold == pytest.approx([10, 0, 20])
    assert outcome.utilities == pytest.approx([150, 0, 400])


def test_a_cartel_can_prefer_a_cheaper_but_larger_marginal_seller():
    # The dearest seller is too small to reach the second buyer unless the others sell 98 MWh.
    market = Market([10, 20, 21], [100, 200, 1], [60, 50], [100, 10], wear=[0.5, 50, 0.5])
    outcome = clear(market, joint_profit_offers(market))
    assert outcome.marginal_ask == 20
    assert outcome.utilities.sum() == pytest.approx(25**2 / 2)


def test_welfare_maximum_by_hand():
    # Supply is (p − 10) + (p − 20) + (p − 30), which meets all 70 MWh of demand at p = 130/3.
    best = welfare_maximum(Market([30, 10, 20], [90, 80, 70], [50, 60], [40, 30]))
    assert best.sell_price == pytest.approx(130 / 3)
    assert best.sold == pytest.approx([40 / 3, 100 / 3, 70 / 3])
    assert best.bought == pytest.approx([40, 30])


def test_welfare_meets_its_dual_bound(quadratic_markets):
    """At any price, the surplus of price-takers bounds welfare. Only the maximum can meet it."""
    for market in quadratic_markets:
        best = welfare_maximum(market)
        assert best.sold.sum() == pytest.approx(best.bought.sum())
        assert (best.sold <= market.capacities).all() and (best.bought <= market.demands).all()
        costs = market.asks @ best.sold + market.wear @ best.sold**2
        assert best.welfare == pytest.approx(market.bids @ best.bought - costs, abs=1e-9)
        price = best.sell_price if best.volume else market.bids[market.demands > 0].max(initial=-99)
        sales = np.linspace(0, market.capacities, 20001)
        profits = ((price - market.asks) * sales - market.wear * sales**2).max(axis=0)
        bound = profits.sum() + np.maximum(market.bids - price, 0) @ market.demands
        assert best.welfare == pytest.approx(bound, abs=1e-3)


def test_batches_equal_single_markets_and_bound_other_outcomes(markets):
    books = books_of(markets)
    offers, best = collusive_offers(books, 0), competitive_trades(books)
    for market, row, welfare in zip(markets, offers, best.welfare, strict=True):
        assert np.array_equal(row, joint_profit_offers(market))
        assert welfare == pytest.approx(welfare_maximum(market).welfare)
    for other in (clear_books(books, offers, 0), greedy_trades(books)):
        assert (other.welfare <= best.welfare + 1e-9).all()


def test_nothing_trades_when_every_ask_is_above_every_bid():
    market = Market([50, 60], [10, 10], [20, 30], [5, 5])
    assert not joint_profit_offers(market).any()
    assert welfare_maximum(market).sell_price is None


@pytest.mark.parametrize(("kilo", "cents"), [(1000.0, 1.0), (1.0, 100.0), (1e-3, 1e-6)])
def test_the_optima_follow_the_units(markets, kilo, cents):
    for market in markets[:6]:
        scaled = Market(
            market.asks * cents,
            market.capacities * kilo,
            market.bids * cents,
            market.demands * kilo,
            market.wear * cents / kilo,
        )
        assert joint_profit_offers(scaled) == pytest.approx(joint_profit_offers(market) * kilo)
        assert welfare_maximum(scaled).sold == pytest.approx(welfare_maximum(market).sold * kilo)
