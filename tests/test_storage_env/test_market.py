import copy
import math
import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

from storage_env import Market, MarketDistribution, NoTradeWarning, clear, nash_equilibrium
from storage_env.auction.clearing import clear_books
from storage_env.auction.market import books_of
from tests.strategies import awkward_book, kinked_cubic, pricings, quiet_market, seeds

BOOK = {"asks": [20, 10, 30], "capacities": [80, 90, 70], "bids": [50, 60], "demands": [40, 30]}


def test_a_market_keeps_the_callers_order_and_never_changes():
    asks = np.array(BOOK["asks"], float)
    market = Market(**{**BOOK, "asks": asks}, wear=[1, 2, 3])
    asks[0] = 99
    for same in (market, copy.deepcopy(market), pickle.loads(pickle.dumps(market))):
        assert same == market and hash(same) == hash(market)
        for name, column in {**BOOK, "wear": [1, 2, 3]}.items():
            assert_array_equal(getattr(same, name), column)
            with pytest.raises(ValueError, match="read-only"):
                getattr(same, name)[0] = 0
    assert market != Market(**BOOK)


def test_the_reserve_is_not_for_sale():
    market = Market(**BOOK, reserve=[5, 0, 70])
    assert market == Market(**{**BOOK, "capacities": [75, 90, 0]})


def test_draws_follow_the_paper():
    markets = MarketDistribution().sample(500, seed=0)
    ranges = {"asks": (10, 50), "capacities": (75, 220), "bids": (15, 60), "demands": (20, 60)}
    for name, (low, high) in ranges.items():
        values = np.concatenate([getattr(market, name) for market in markets])
        assert low <= values.min() and values.max() <= high
        quartiles = (np.quantile(values, [0, 0.25, 0.5, 0.75, 1]) - low) / (high - low)
        assert_allclose(quartiles, [0, 0.25, 0.5, 0.75, 1], atol=0.03)
    assert markets[0] == Market.sample(seed=0) != Market.sample(seed=1)
    assert_array_equal(markets[0].wear, [0.5] * 6)


def test_a_seed_always_gives_the_same_market():
    draws = np.random.default_rng(3).random(10)
    market = Market.sample(3, 2, seed=3, wear=[1, 2, 3])
    expected = (
        10 + 40 * draws[:3],
        75 + 145 * draws[3:6],
        15 + 45 * draws[6:8],
        20 + 40 * draws[8:],
    )
    assert market == quiet_market(*expected, wear=[1, 2, 3])


@pytest.mark.parametrize("size", [(2, 2), (6, 5), (20, 40), (200, 3)])
@pytest.mark.parametrize("tied", [{}, {"asks": (9, 9), "bids": (20, 20)}, {"capacities": (5, 5)}])
def test_books_are_sorted_by_price_and_then_by_size(size, tied):
    wear = np.arange(size[0]) % 3
    markets = MarketDistribution(*size, wear=wear, **tied).sample(20, seed=0)
    books = books_of(markets)
    for market, sellers, buyers in zip(markets, books.seller_order, books.buyer_order, strict=True):
        assert_array_equal(sellers, np.lexsort((market.wear, market.capacities, market.asks)))
        assert_array_equal(buyers, np.lexsort((market.demands, -market.bids)))
        assert_array_equal(market.wear, wear)


@pytest.mark.parametrize("cost", [kinked_cubic, lambda q: q**1.5, lambda q: math.expm1(q / 9)])
def test_a_cost_function_replaces_wear(cost):
    market = Market(**BOOK, cost=cost)
    for offer in (0.3, 2.0, 11.7):
        outcome = clear(market, [offer, 2 * offer, 70])
        sales = zip(market.asks, outcome.sold, strict=True)
        assert outcome.volume
        expected = [(outcome.sell_price - ask) * sold - cost(sold) for ask, sold in sales]
        assert_allclose(outcome.utilities, expected, rtol=1e-5)


def test_each_seller_and_each_market_of_a_batch_may_have_its_own_cost():
    costs = [lambda q: q, lambda q: 2 * q, lambda q: 0.0]
    markets = [Market(**BOOK, cost=costs), Market(**BOOK), Market(**BOOK, cost=costs[::-1])]
    books = books_of(markets)
    utilities = clear_books(books, np.tile([10.0, 10.0, 70.0], (3, 1)), 0).utilities
    assert_allclose(utilities, [[190, 280, 0], [150, 250, 0], [200, 280, 0]])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacities": [80, -1, 70]}, r"capacities\[1\] is negative \(-1\). Give zero or more"),
        ({"demands": [-3, 1]}, r"demands\[0\] is negative"),
        ({"asks": [1, 2, np.nan]}, r"asks\[2\] is NaN. Give a finite number"),
        ({"bids": [1, None]}, r"bids\[1\] is NaN"),
        ({"bids": [1, -np.inf]}, r"bids\[1\] is -inf"),
        ({"asks": [1, 2, 3j]}, "asks must be a flat list of numbers"),
        ({"asks": np.array([1, 2, 3j])}, "asks must be a flat list of numbers"),
        ({"capacities": [1, 2]}, "capacities has length 2, but there are 3 asks"),
        ({"demands": 5}, "demands has shape"),
        ({"asks": [], "capacities": []}, "no sellers"),
        ({"wear": -0.1}, r"wear\[0\] is negative"),
        ({"wear": [1, 2]}, "wear has length 2, but there are 3 sellers"),
        ({"reserve": 75}, r"reserve\[2\] is 75, above the capacity 70"),
        ({"wear": 1, "cost": abs}, "Give only one"),
        ({"cost": 3}, "cost must be a function"),
        ({"cost": math.sqrt}, "not convex"),
        ({"cost": lambda q: q * q - q}, "cost falls"),
        ({"cost": math.exp}, r"cost\(0\) is 1"),
        ({"cost": lambda q: q / (q - 90)}, "cost must give a number from 0 to 90"),
        ({"seller_names": ["a"]}, "list of 3 names"),
        ({"buyer_names": 2}, "list of 2 names"),
    ],
)
def test_bad_markets(change, message):
    with pytest.raises(ValueError, match=message):
        Market(**BOOK | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_sellers": 0}, "n_sellers is 0. Give a whole number of at least 1"),
        ({"n_buyers": 2.5}, "n_buyers is 2.5"),
        ({"asks": (5, 1)}, "The top of asks is 1"),
        ({"demands": (-1, 1)}, "negative"),
        ({"ask": (1, 2)}, "Unknown option 'ask'. Did you mean 'asks'"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": "a"}, "seed is 'a'"),
    ],
)
def test_bad_draws(options, message):
    with pytest.raises(ValueError, match=message):
        Market.sample(**options)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"asks": [20, 20, 20]}, "all sellers have the same ask"),
        ({"bids": [50, 50]}, "all buyers have the same bid"),
        ({"bids": [5, 6]}, "the lowest ask is above the highest bid"),
        ({"bids": [15, 60]}, "the second-lowest ask is above the second-highest bid"),
        ({"demands": [0, 0]}, "no buyer any demand"),
        ({"demands": [40, 240]}, "the dearest buyer can take all the supply"),
    ],
)
def test_a_market_that_cannot_trade_says_why(change, why):
    with pytest.warns(NoTradeWarning, match=why):
        Market(**BOOK | change)


@settings(max_examples=150)
@given(seeds.map(awkward_book), pricings)
def test_trade_is_possible_exactly_when_some_offers_trade(book, pricing):
    market = book[0]
    if market.n_sellers > 4:
        return
    shares = product([0.0, 0.01, 0.3, 0.6, 0.99, 1.0], repeat=market.n_sellers)
    trades = any(clear(market, market.capacities * share, pricing).volume for share in shares)
    assert nash_equilibrium(market, pricing=pricing).trade_possible == trades
