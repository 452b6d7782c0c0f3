"""Exact regret over price and quantity, against brute force and results from the literature."""

from itertools import accumulate, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from storage_env import Market, MarketDistribution, clear, deviation_gains, order_gains
from storage_env.auction.clearing import stated_orders
from storage_env.auction.market import book_of
from storage_env.auction.orders import clear_orders, traders_of
from storage_env.auction.rules import ORDER_PRICINGS, pricing_code
from tests.strategies import books, kinked_cubic, quiet_market, seeds, stated_book

pricings = st.sampled_from(ORDER_PRICINGS)
ranges = st.sampled_from([None, (-100, 100), (0, 3), (-1, 0.5), (2, 40)])
DUOPOLY = quiet_market([0, 0], [0.6, 0.6], [1], [1], wear=0)


def utilities(market, orders, trader, trials, pricing):
    """What `trader` earns with each of the orders in `trials`."""
    traders = traders_of(book_of(market))
    batch = np.repeat(orders[None], len(trials), axis=0)
    batch[:, trader] = trials
    copies = traders._replace(values=np.repeat(traders.values, len(trials), axis=0))
    return clear_orders(copies, batch, pricing_code(pricing, ORDER_PRICINGS)).utilities[:, trader]


def orders_to_try(orders, n, trader, most, price_range):
    """Prices at, beside and between all others, with a grid of sizes and every meeting of steps."""
    others = orders.copy()
    others[trader, 1] = 0.0
    levels = np.unique([*orders[:, 0], *(price_range or (-99, 99))])
    prices = [*levels, *levels - 1e-9, *levels + 1e-9, *(levels[1:] + levels[:-1]) / 2]
    supplied = accumulate((size for _, size in sorted(others[:n].tolist())), initial=0.0)
    demanded = accumulate((size for _, size in sorted(others[n:].tolist())[::-1]), initial=0.0)
    meetings = np.abs([supply - demand for supply, demand in product(supplied, demanded)])
    sizes = [*meetings, *meetings - 1e-8, *meetings + 1e-8, *most * np.linspace(0, 1, 30) ** 2]
    prices = np.unique(np.clip(prices, *(price_range or (-99, 99))))
    return np.stack(np.meshgrid(prices, np.unique(np.clip(sizes, 0, most))), 2).reshape(-1, 2)


def check_against_brute_force(book, pricing, price_range):
    market, offers, stated = book
    found = order_gains(market, offers, pricing, **stated, price_range=price_range)
    orders, n = stated_orders(market, offers, **stated)[0], market.n_sellers
    gains, most = [*found.sellers, *found.buyers], [*market.capacities, *market.demands]
    best = np.array([[*found.asks, *found.bids], [*found.offers, *found.demands]]).T
    within = 0.25 if max(most) > 10 else 0.01  # What keeping clear of the cliffs may cost.
    for trader, gain in enumerate(gains):
        trials = orders_to_try(orders, n, trader, most[trader], price_range)
        now, at_best, *tried = utilities(
            market, orders, trader, np.vstack([orders[trader], best[trader], trials]), pricing
        )
        assert max(tried) - now <= gain + 1e-6, "brute force does better"
        assert gain - within <= at_best - now <= gain + 1e-9, "the gain cannot be had"
        moved = (best[trader] != orders[trader]).any()
        assert not (moved and price_range) or price_range[0] <= best[trader, 0] <= price_range[1]
        assert 0 <= best[trader, 1] <= most[trader]


@settings(max_examples=300)
@given(seeds.map(stated_book), pricings, ranges)
def test_brute_force(book, pricing, price_range):
    check_against_brute_force(book, pricing, price_range)


@settings(max_examples=20)
@given(seeds, pricings)
def test_brute_force_with_a_convex_cost(seed, pricing):
    check_against_brute_force(stated_book(seed, cost=kinked_cubic), pricing, None)


@given(books)
def test_paid_as_cleared_a_false_price_adds_nothing_to_the_best_quantity(book):
    gains = order_gains(*book, "pay_as_clear").sellers
    assert_allclose(gains, deviation_gains(*book, "pay_as_clear"), atol=1e-9)


def test_with_two_prices_and_no_wear_a_false_price_alone_gains_nothing():
    # Huang, Scheller-Wolf and Sycara (2002). With the midpoint, or another quantity, it does.
    gains = {"two_price": [], "midpoint": []}
    for market, pricing in product(MarketDistribution(wear=0).sample(40, seed=0), gains):
        orders = stated_orders(market, market.capacities / 4, None, None, None)[0]
        for trader, (_, size) in enumerate(orders):
            trials = orders_to_try(orders, 6, trader, size, None)
            trials = np.vstack([orders[trader], trials[trials[:, 1] == size]])
            now, *tried = utilities(market, orders, trader, trials, pricing)
            gains[pricing].append(max(tried) - now)
    assert max(gains["two_price"]) < 1e-9 < 10 < max(gains["midpoint"])


def test_the_duopoly_has_a_pure_equilibrium_when_paid_as_cleared():
    # Fabra, von der Fehr and Harbord (2006).
    book = (DUOPOLY, [0.6, 0.6], "pay_as_clear")
    assert_allclose(clear(*book, asks=[0, 1]).utilities, [0.6, 0.4])
    found = order_gains(*book, asks=[0, 1], price_range=(0, 1))
    assert_allclose(found.sellers, 0, atol=1e-12)
    assert (found.asks.tolist(), found.offers.tolist()) == ([0, 1], [0.6, 0.6])


@pytest.mark.parametrize(
    ("asks", "gains"),
    [([0, 1], [0.6, 0]), ([1, 1], [0.1, 0.1]), ([0.8, 0.9], [0.06, 0.12]), ([0, 0], [0.4] * 2)],
)
def test_the_duopoly_by_hand_when_paid_as_bid(asks, gains):
    found = order_gains(DUOPOLY, [0.6, 0.6], "pay_as_bid", asks=asks, price_range=(0, 1))
    assert_allclose(found.sellers, gains, atol=1e-12)


def test_the_duopoly_has_no_pure_equilibrium_when_paid_as_bid():
    for asks in product(np.linspace(0, 1, 25), repeat=2):
        found = order_gains(DUOPOLY, [0.6, 0.6], "pay_as_bid", asks=asks, price_range=(0, 1))
        assert found.sellers.max() > 0.01


@pytest.mark.parametrize("price_range", [(1, 1), (2, 1), (0,), (0, np.inf), "ab"])
def test_a_bad_range(price_range):
    with pytest.raises(ValueError, match="price_range"):
        order_gains(DUOPOLY, [0.6, 0.6], price_range=price_range)


def test_too_many_traders():
    market = Market.sample(2000, 501, seed=0)
    with pytest.raises(ValueError, match="is 2,501, past the limit of 2,500"):
        order_gains(market, market.capacities)
