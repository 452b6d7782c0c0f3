import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

from storage_env import (
    Market,
    MarketDistribution,
    best_response,
    clear,
    deviation_gains,
    nash_equilibria,
    nash_equilibrium,
    vector_env,
)
from storage_env.auction.market import books_of
from storage_env.auction.rules import QUANTITY_PRICINGS
from storage_env.theory.greedy import greedy_trades
from tests.strategies import (
    books,
    in_units,
    pricings,
    quiet_market,
    seeds,
    shuffled,
    units,
)

MARKETS = MarketDistribution().sample(2100, seed=2024)


@pytest.fixture(scope="module")
def solved():
    return nash_equilibria(MARKETS)


def test_nearly_all_paper_markets_get_a_certified_equilibrium_with_trade(solved):
    possible = [pair for pair in zip(MARKETS, solved, strict=True) if pair[1].trade_possible][:2000]
    assert len(possible) == 2000
    good = [
        found.certified
        and clear(market, found.offers).volume > 0
        and deviation_gains(market, found.offers).max() <= 0.10
        for market, found in possible
    ]
    assert np.mean(good) >= 0.995


@pytest.mark.parametrize("action", ["cubic", "mwh"])
@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
def test_float32_actions_earn_what_the_solver_said(action, pricing, solved):
    found = solved if pricing == "midpoint" else nash_equilibria(MARKETS[:150], pricing=pricing)
    pairs = [(m, f.offers) for m, f in zip(MARKETS, found, strict=False) if f.certified]
    env = vector_env(markets=[market for market, _ in pairs], action=action, pricing=pricing)
    env.reset()
    actions = env.actions_for([offers for _, offers in pairs])
    assert actions.dtype == np.float32
    expected = [clear(market, offers, pricing).utilities for market, offers in pairs]
    assert_allclose(env.step(actions)[1], np.ravel(expected), atol=0.005)


def test_an_equilibrium_known_by_hand():
    market = Market([10, 20, 30], [90, 80, 200], [60, 50], [100, 40])
    found = nash_equilibrium(market, tolerance=1e-9)
    # With the third seller marginal, p = 40, and the others sell (p − s)/2τ.
    assert found.certified and found.max_gain <= 1e-9
    assert_allclose(found.offers, [30, 20, 200], atol=1e-3)


def test_the_papers_own_run_comes_first():
    market = Market.sample(seed=0)
    offers = market.capacities.copy()
    for _ in range(60):
        for seller in np.argsort(market.asks):
            offers[seller] += 0.5 * (best_response(market, offers, seller) - offers[seller])
    assert deviation_gains(market, offers).max() < 0.1
    assert_allclose(nash_equilibrium(market, seed=5).offers, offers, atol=0.3)


def test_restarts_solve_a_market_where_the_papers_run_cycles():
    market = Market([19, 20, 29, 47], [106, 210, 165, 139], [59, 56, 39], [22, 44, 30])
    found = nash_equilibrium(market)
    assert found.certified and found.has_trade
    assert_array_equal(nash_equilibrium(market).offers, found.offers)


def test_a_batch_equals_its_markets(solved):
    for market, found in zip(MARKETS[:60], solved, strict=False):
        assert_array_equal(nash_equilibrium(market).offers, found.offers)


@settings(max_examples=200)
@given(books, pricings)
def test_the_verdict_is_true(book, pricing):
    market = book[0]
    found = nash_equilibrium(market, pricing=pricing)
    assert found.max_gain == deviation_gains(market, found.offers, pricing).max()
    assert found.has_trade == (clear(market, found.offers, pricing).volume > 0)
    no_gain = found.max_gain <= found.tolerance
    assert found.certified == (no_gain and found.has_trade == found.trade_possible)


def test_a_failed_search_says_so():
    # Whoever trades must sell far more than its wear allows, so no equilibrium has trade.
    market = Market([10, 20], [100, 5], [60, 50], [90, 40], wear=5)
    found = nash_equilibrium(market)
    assert found.trade_possible and not found.certified
    assert found.max_gain > found.tolerance


def test_where_trade_is_impossible_any_offers_are_certified():
    found = nash_equilibrium(quiet_market([20, 20], [5, 5], [60, 50], [3, 3]))
    assert (found.certified, found.trade_possible, found.max_gain) == (True, False, 0)


@settings(max_examples=200)
@given(seeds, seeds, units)
def test_order_does_not_matter_and_units_scale_the_answer(draw, seed, units):
    market, (energy, money) = Market.sample(seed=draw), units
    found = nash_equilibrium(market)
    other, order, _ = shuffled(market, seed)
    assert_array_equal(nash_equilibrium(other).offers, found.offers[order])
    scaled = nash_equilibrium(in_units(market, energy, money))
    assert scaled.certified == found.certified
    assert scaled.tolerance == pytest.approx(found.tolerance * money)
    assert_allclose(scaled.offers / energy, found.offers, atol=1e-6)


def test_a_cost_function_gives_the_equilibrium_of_the_same_wear():
    columns = ([10, 20, 30], [90, 80, 200], [60, 50], [100, 40])
    found = nash_equilibrium(Market(*columns, cost=lambda sold: 0.5 * sold**2))
    assert found.certified
    assert deviation_gains(Market(*columns, wear=0.5), found.offers).max() <= found.tolerance + 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seed": -1}, "seed is -1"),
        ({"tolerance": -1}, "tolerance is -1"),
        ({"pricing": 0}, "pricing"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        nash_equilibrium(MARKETS[0], **options)


def test_greedy_trades_by_hand():
    market = Market([20, 10], [80, 90], [40, 60], [40, 20])
    # The cheaper seller sells 20 at 35, and would sell only 15 at 25. The other sells 10 at 30.
    trades = greedy_trades(books_of(market))
    assert_allclose(trades.sold, [[10, 20]])
    assert_allclose(trades.utilities, [[50, 300]])
    assert_allclose([trades.price, trades.buyer_surplus], [[1000 / 30], [600]])
