import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

from storage_env import Market, MarketDistribution, clear
from storage_env.auction.books import ASK, BID, CUMULATIVE, DEMAND
from storage_env.auction.clearing import clear_books
from storage_env.auction.market import books_of
from storage_env.auction.rules import (
    QUANTITY_PRICINGS,
    last_sure_match,
    match_from,
    pricing_code,
)
from tests import oracle
from tests.strategies import (
    books,
    in_units,
    quantity_pricings,
    quiet_market,
    seeds,
    shuffled,
    units,
)

# name: asks, offers, bids, demands; then the margin, sold and bought, all worked out by hand.
BY_HAND = {
    "long supply": ([5, 8, 12], [9, 7, 20], [30, 20], [10, 15], (12, 20), [6, 4, 0], [10, 0]),
    "long demand": ([5, 8], [6, 30], [30, 25, 20], [7, 5, 9], (8, 20), [6, 0], [4, 2, 0]),
    "two sellers cannot bear the cut": (
        [1, 2, 3, 4], [1, 3, 12, 50], [9, 8], [6, 40], (4, 8), [0, 0, 6, 0], [6, 0],
    ),
    "a buyer cannot bear the cut": (
        [1, 2], [4, 50], [9, 8, 7], [1, 10, 5], (2, 7), [4, 0], [0, 4, 0],
    ),
    "buyers tied at the margin": ([1, 2], [9, 9], [9, 7, 7], [3, 8, 8], (2, 7), [3, 0], [3, 0, 0]),
    "a zero demand sets no price": (
        [1, 2], [4, 20], [9, 8, 3], [3, 5, 0], (2, 8), [3, 0], [3, 0, 0],
    ),
    "steps meet in tenths": (
        [1, 2, 3], [0.7, 0.1, 5], [9, 8, 7], [0.6, 0.2, 5], (3, 7), [0.7, 0.1, 0], [0.6, 0.2, 0],
    ),
    "negative and unsorted": ([-2, -9], [8, 5], [-1, 4], [6, 3], (-2, -1), [0, 3], [0, 3]),
    "the dearest buyer is marginal": ([1, 2], [2, 2], [9, 8], [5, 5], None, [0, 0], [0, 0]),
    "nobody offers": ([1, 2], [0, 0], [9, 8], [5, 5], None, [0, 0], [0, 0]),
}  # fmt: skip


@pytest.mark.parametrize("name", BY_HAND)
def test_cases_worked_by_hand(name):
    asks, offers, bids, demands, margin, sold, bought = BY_HAND[name]
    market = quiet_market(asks, offers, bids, demands)
    for pricing in ("two_price", "midpoint"):
        outcome = clear(market, offers, pricing)
        assert_allclose(outcome.sold, sold, atol=1e-12)
        assert_allclose(outcome.bought, bought, atol=1e-12)
        paid = (outcome.sell_price, outcome.buy_price)
        if margin is None:
            assert paid == (outcome.marginal_ask, outcome.marginal_bid) == (None, None)
        else:
            assert (outcome.marginal_ask, outcome.marginal_bid) == tuple(margin)
            assert paid == (tuple(margin) if pricing == "two_price" else (np.mean(margin),) * 2)


@pytest.mark.parametrize(
    ("pricing", "utilities", "surplus", "welfare"),
    [
        ("midpoint", [66 - 18, 32 - 16, 0], 140, 204),
        ("two_price", [42 - 18, 16 - 16, 0], 100, 204),
        # All three sellers share 25, after a cut of 11/3 each.
        ("uniform", [400 / 9, 140 / 9, 196 / 3], 200, 976 / 3),
    ],
)
def test_money_by_hand(pricing, utilities, surplus, welfare):
    market = Market([5, 8, 12], [9, 7, 20], [30, 20], [10, 15], wear=[0.5, 1, 0])
    outcome = clear(market, market.capacities, pricing)
    assert_allclose(outcome.utilities, utilities)
    assert (outcome.buyer_surplus, outcome.welfare) == pytest.approx((surplus, welfare))


@settings(max_examples=600)
@given(books, quantity_pricings)
def test_agrees_with_the_oracle(book, pricing):
    market, offers = book
    columns = (market.asks, offers, market.bids, market.demands)
    expected = oracle.auction(*map(oracle.exact, columns), pricing)
    outcome, sold = clear(market, offers, pricing), np.array(expected.sold, float)
    assert_allclose(outcome.sold, sold, atol=1e-9)
    assert_allclose(outcome.bought, np.array(expected.bought, float), atol=1e-9)
    if expected.margin is None:
        assert outcome.sell_price is outcome.buy_price is None
        assert not outcome.utilities.any()
        return
    price = float(expected.sell_price)
    assert (outcome.sell_price, outcome.buy_price) == pytest.approx((price, expected.buy_price))
    utilities = (price - market.asks) * sold - market.wear * sold**2
    assert_allclose(outcome.utilities, utilities, atol=1e-9)


@settings(max_examples=300)
@given(books, quantity_pricings)
def test_trades_balance_and_respect_everyones_limits(book, pricing):
    market, offers = book
    outcome = clear(market, offers, pricing)
    assert outcome.sold.sum() == pytest.approx(outcome.volume)
    assert outcome.bought.sum() == pytest.approx(outcome.volume)
    assert ((outcome.sold >= 0) & (outcome.sold <= offers)).all()
    assert ((outcome.bought >= 0) & (outcome.bought <= market.demands)).all()
    if outcome.volume:
        assert market.asks[outcome.sold > 0].max() <= outcome.sell_price <= outcome.buy_price
        assert outcome.buy_price <= market.bids[outcome.bought > 0].min()


@given(books, quantity_pricings, seeds)
def test_order_does_not_matter(book, pricing, seed):
    market, offers = book
    other, sellers, buyers = shuffled(market, seed)
    first, second = clear(market, offers, pricing), clear(other, offers[sellers], pricing)
    assert first.sell_price == second.sell_price
    assert_allclose(second.sold, first.sold[sellers], atol=1e-12)
    assert_allclose(second.bought, first.bought[buyers], atol=1e-12)
    assert_allclose(second.utilities, first.utilities[sellers], atol=1e-9)


@given(books, quantity_pricings, units)
def test_units_scale_the_outcome(book, pricing, units):
    (market, offers), (energy, money) = book, units
    first = clear(market, offers, pricing)
    second = clear(in_units(market, energy, money), offers * energy, pricing)
    assert_allclose(second.sold / energy, first.sold, atol=1e-9)
    assert_allclose(second.utilities / money, first.utilities, atol=1e-9)


@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
def test_a_batch_equals_its_markets(pricing):
    markets = MarketDistribution().sample(40, seed=1)
    offers = np.array([market.capacities for market in markets]) / 7
    batch = clear_books(books_of(markets), offers, pricing_code(pricing))
    singles = [clear(market, row, pricing) for market, row in zip(markets, offers, strict=True)]
    assert_array_equal(batch.utilities, [single.utilities for single in singles])
    assert_array_equal(batch.price, [single.sell_price or np.nan for single in singles])
    assert_allclose(batch.welfare, [single.welfare for single in singles])


def test_a_large_book_agrees_with_the_oracle():
    rng = np.random.default_rng(0)
    asks, bids = rng.integers(0, 40, 3000), rng.integers(10, 50, 2000)
    offers, demands = rng.integers(0, 10**4, 3000) / 100, rng.integers(0, 10**4, 2000) / 100
    expected = oracle.auction(*map(oracle.exact, (asks, offers, bids, demands)))
    outcome = clear(Market(asks, offers, bids, demands), offers)
    assert outcome.volume > 0
    assert_allclose(outcome.sold, np.array(expected.sold, float), atol=1e-8)
    assert_allclose(outcome.bought, np.array(expected.bought, float), atol=1e-8)


def test_offers_may_be_any_flat_numbers_and_are_left_alone():
    market = Market([5, 8, 12], [9.1, 7.1, 20.1], [30, 20], [10, 15])
    offers = market.capacities.copy()
    strided = np.repeat(offers, 2)[::2]
    for given_as in (offers, tuple(offers), offers.astype(np.float32), strided, market.capacities):
        assert_allclose(clear(market, given_as).sold, [6, 4, 0], rtol=1e-6)
    assert_array_equal(offers, market.capacities)
    assert_allclose(clear(market, np.array([9, 7, 20])).sold, [6, 4, 0])


@pytest.mark.parametrize("wrap", [list, np.array])
@pytest.mark.parametrize(
    ("offers", "message"),
    [
        ([1.0, -2.0, 3.0], r"offers\[1\] is negative"),
        ([1.0, 2.0, np.nan], r"offers\[2\] is NaN"),
        ([np.inf, 2.0, 3.0], r"offers\[0\] is inf"),
        ([1.0, 2.0], "length 2, but there are 3 sellers"),
        ([[1.0, 2.0, 3.0]], "Give a flat list"),
        ([1.0, 7.5, 3.0], r"offers\[1\] is 7.5, above that seller's capacity of 7"),
        (["a", "b", "c"], "flat list of numbers"),
    ],
)
def test_bad_offers(wrap, offers, message):
    with pytest.raises(ValueError, match=message):
        clear(Market([12, 8, 5], [9, 7, 20], [30, 20], [10, 15]), wrap(offers))


def test_bad_market_or_pricing():
    market = Market.sample(seed=0)
    with pytest.raises(ValueError, match=r"Unknown pricing 'vcg'. Use one of 'midpoint'"):
        clear(market, market.capacities, "vcg")
    for wrong in ("market.csv", [market, market], None):
        with pytest.raises(ValueError, match="Expected a Market"):
            clear(wrong, market.capacities)


@settings(max_examples=300)
@given(books, seeds)
def test_matching_from_the_last_sure_match_ends_at_the_same_margin(book, seed):
    """Offers are nudged by about the auction's rounding, around steps that meet."""
    batch, rng = books_of(book[0]), np.random.default_rng(seed)
    sellers, buyers, reach = batch.sellers[0], batch.buyers[0], batch.reach()[0]
    assert_allclose(reach, (buyers[BID] >= sellers[ASK, :, None]) @ buyers[DEMAND])
    for nudges in rng.choice([0, 0, 1e-14, 1e-12, -1e-12, 4e-12, -4e-12], (20, len(reach))):
        offers = np.maximum(batch.by_ask(book[1][None])[0] + nudges * rng.uniform(0, 5), 0.0)
        start = last_sure_match(offers, reach, buyers[CUMULATIVE])
        whole = sellers[ASK], offers, buyers[BID], buyers[DEMAND]
        assert match_from(whole, *start, 0.0) == match_from(whole, 0, 0, 0.0)
