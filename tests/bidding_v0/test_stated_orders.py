"""Clearing at stated prices and demands, and under the exchanges' two pricings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import storage_env
from storage_env import Market, clear, read_market
from storage_env.auction.rules import ORDER_PRICINGS
from tests import oracle
from tests.strategies import quiet_market, seeds, stated_book
from train.cli import main

MARKET = Market([1, 2, 3, 4], [10, 10, 30, 10], [9, 8, 7], [15, 5, 10], wear=0)


def test_orders_tied_at_the_margin_share_in_proportion():
    stated = {"asks": [2, 5, 5, 6], "bids": [8, 6, 4]}
    cleared, as_bid = (
        clear(MARKET, MARKET.capacities, pricing, **stated)
        for pricing in ("pay_as_clear", "pay_as_bid")
    )
    for outcome in (cleared, as_bid):
        assert_allclose(outcome.sold, [10, 2.5, 7.5, 0])
        assert_allclose(outcome.bought, [15, 5, 0])
        assert outcome.welfare == pytest.approx(15 * 9 + 5 * 8 - 10 - 2.5 * 2 - 7.5 * 3)
    assert (cleared.sell_price, cleared.buy_price, cleared.auctioneer_surplus) == (5, 5, 0)
    assert_allclose(cleared.utilities, [40, 7.5, 15, 0])
    assert_allclose(as_bid.seller_payments, [20, 12.5, 37.5, 0])
    assert_allclose(as_bid.buyer_payments, [120, 30, 0])
    assert (as_bid.auctioneer_surplus, as_bid.buyer_surplus) == pytest.approx((80, 25))


@pytest.mark.parametrize(
    ("offers", "price"),
    [([10, 4, 0, 0], 9), ([10, 5, 0, 0], 8), ([10, 10, 10, 0], 3), ([10, 10, 30, 10], 3)],
)
def test_an_unfilled_bid_sets_the_cleared_price(offers, price):
    assert clear(MARKET, offers, "pay_as_clear").sell_price == price


@settings(max_examples=600)
@given(seeds.map(stated_book), st.sampled_from(ORDER_PRICINGS))
def test_agrees_with_the_oracle(book, pricing):
    market, offers, stated = book
    columns = (stated["asks"], offers, stated["bids"], stated["demands"])
    expected = oracle.auction(*map(oracle.exact, columns), pricing)
    sold, bought = np.array(expected.sold, float), np.array(expected.bought, float)
    prices = [float(price or 0) for price in (expected.sell_price, expected.buy_price)]
    own = (stated["asks"], stated["bids"]) if pricing == "pay_as_bid" else prices
    outcome = clear(market, offers, pricing, **stated)
    assert [outcome.sell_price or 0, outcome.buy_price or 0] == pytest.approx(prices)
    assert_allclose([*outcome.sold, *outcome.bought], [*sold, *bought], atol=1e-9)
    assert_allclose(outcome.seller_payments, own[0] * sold, atol=1e-9)
    assert_allclose(outcome.buyer_payments, own[1] * bought, atol=1e-9)
    costs = market.asks * sold + market.wear * sold**2
    assert_allclose(outcome.utilities, own[0] * sold - costs, atol=1e-9)
    assert outcome.buyer_surplus == pytest.approx((market.bids - own[1]) @ bought, abs=1e-9)
    assert outcome.welfare == pytest.approx(market.bids @ bought - costs.sum(), abs=1e-9)


@pytest.mark.parametrize("pricing", ORDER_PRICINGS)
def test_a_large_stated_book_clears_as_a_market_of_those_prices_does(pricing):
    rng = np.random.default_rng(0)
    market = Market.sample(300, 200, seed=rng)
    asks, bids = rng.integers(0, 40, 300), rng.integers(10, 50, 200)
    outcome = clear(market, market.capacities, pricing, asks=asks, bids=bids)
    columns = (asks, market.capacities, bids, market.demands)
    expected = oracle.auction(*map(oracle.exact, columns), pricing)
    assert_allclose(outcome.sold, np.array(expected.sold, float), atol=1e-8)
    assert outcome.sell_price == pytest.approx(expected.sell_price)


def test_the_omie_book_clears_as_the_exchange_did(downloads):
    market = read_market(downloads / "omie_curve_20090102_h1.txt", format="omie")
    outcome = clear(market, market.capacities, "pay_as_clear")
    assert (outcome.sell_price, outcome.volume) == pytest.approx((4.994, 25_347.1))


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"asks": [1, 2, 3]}, "asks has length 3, but there are 4 sellers"),
        ({"bids": [1, np.nan, 3]}, r"bids\[1\] is NaN"),
        ({"asks": [1, 2, 3, 1e13]}, r"asks\[3\] is .* past the limit"),
        ({"demands": [1, -1, 3]}, r"demands\[1\] is negative"),
        ({"demands": [1, 6, 3]}, r"demands\[1\] is 6, above that buyer's true demand of 5"),
    ],
)
@pytest.mark.parametrize("function", [clear, storage_env.order_gains])
def test_bad_orders(function, stated, message):
    with pytest.raises(ValueError, match=message):
        function(MARKET, MARKET.capacities, "pay_as_bid", **stated)


def test_games_without_stated_prices_refuse_what_they_cannot_play(capsys):
    market = quiet_market([1], [1], [2], [1])
    for refuse in (
        lambda: storage_env.market_v0.parallel_env(pricing="pay_as_bid"),
        lambda: storage_env.nash_equilibrium(market, pricing="pay_as_bid"),
        lambda: storage_env.deviation_gains(market, [1], "pay_as_bid"),
        lambda: storage_env.battery_v0.parallel_env(pricing="pay_as_bid"),
        lambda: storage_env.battery_v0.parallel_env(pricing="pay_as_clear"),
    ):
        with pytest.raises(ValueError, match=r"bidding_v0.* Use one of 'midpoint'"):
            refuse()
    assert main(["solve", "docs/examples/market.csv", "--pricing", "pay_as_bid"]) == 2
    assert "bidding_v0" in capsys.readouterr().err
    assert main(["solve", "docs/examples/market.csv", "--pricing", "pay_as_clear"]) == 0
    assert "Certified equilibrium" in capsys.readouterr().out
