import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from storage_env import Market, best_response, clear, deviation_gains
from tests import oracle
from tests.strategies import (
    awkward_book,
    books,
    in_units,
    kinked_cubic,
    paper_book,
    quantity_pricings,
    quiet_market,
    seeds,
    shuffled,
    units,
)


def check_against_brute_force(market, offers, pricing, within):
    gains = deviation_gains(market, offers, pricing)
    now = clear(market, offers, pricing).utilities
    for seller in range(market.n_sellers):
        trial = offers.copy()

        def gain(offer, seller=seller, trial=trial):
            trial[seller] = offer
            return clear(market, trial, pricing).utilities[seller] - now[seller]

        found = oracle.brute_force(gain, oracle.offers_to_try(market, offers, seller), zooms=9)
        assert found <= gains[seller] + 1e-7, "brute force does better"
        assert found >= gains[seller] - 1e-3, "the gain cannot be had"
        assert gain(best_response(market, offers, seller, pricing)) >= gains[seller] - within


@given(seeds.map(paper_book), quantity_pricings)
def test_brute_force_on_the_papers_markets(book, pricing):
    check_against_brute_force(*book, pricing, within=0.10)


@settings(max_examples=60)
@given(seeds.map(paper_book), quantity_pricings)
def test_brute_force_on_the_papers_markets_with_ties_and_no_wear(book, pricing):
    market, offers = book
    asks, bids = market.asks.round(-1), market.bids.round(-1)
    tied = quiet_market(asks, market.capacities, bids, market.demands, wear=0)
    check_against_brute_force(tied, offers, pricing, within=0.10)


@settings(max_examples=400)
@given(seeds.map(awkward_book), quantity_pricings)
def test_brute_force_where_steps_meet(book, pricing):
    check_against_brute_force(*book, pricing, within=0.005)


@settings(max_examples=30)
@given(seeds, quantity_pricings)
def test_brute_force_with_a_convex_cost(seed, pricing):
    check_against_brute_force(*awkward_book(seed, cost=kinked_cubic), pricing, within=0.005)


def test_the_papers_closed_form_when_supply_is_short():
    market = Market([10, 20, 30], [90, 80, 200], [60, 50], [100, 40], wear=[1, 0.5, 0.5])
    # The margin stays at (30, 50), so p = 40, and r = (p − s)/2τ.
    assert best_response(market, [5, 5, 200], 0) == pytest.approx(15)
    assert best_response(market, [5, 5, 200], 1) == pytest.approx(20)


@pytest.mark.parametrize(("seller", "wear"), [(0, 1.0), (1, 2.0), (2, 0.8)])
def test_the_papers_closed_form_when_supply_is_long(seller, wear):
    market = Market([10, 15, 20, 30], [99, 99, 99, 900], [60, 50], [40, 500], wear=wear)
    offers = np.array([30.0, 28.0, 26.0, 900.0])
    price, trading, others = 40, 3, offers[:3].sum() - offers[seller]
    closed_form = ((price - market.asks[seller]) * trading + 2 * wear * (others - 40)) / (
        2 * wear * (trading - 1)
    )
    assert best_response(market, offers, seller) == pytest.approx(closed_form)


def test_a_best_offer_at_a_cliff_is_approached_but_not_attained():
    market = Market([10, 11, 30], [50, 100, 100], [60, 50], [40, 40], wear=0)
    # Sharing 40 with an offer of 30, it sells 5 + a/2 at 40. At a = 50 the price falls to 30.5.
    offers = [0, 30, 100]
    assert best_response(market, offers, 0) == pytest.approx(50 - 1e-3)
    assert deviation_gains(market, offers)[0] == pytest.approx(30 * 30)
    assert clear(market, [50, 30, 100]).utilities[0] == pytest.approx(20.5 * 40)


def test_an_indifferent_seller_keeps_its_offer():
    market = Market([10, 20, 30], [90, 80, 70], [60, 50], [30, 40])
    assert best_response(market, [10, 10, 33.3], 2) == 33.3
    assert not deviation_gains(market, [0, 0, 0]).any()


@given(books, quantity_pricings, seeds)
def test_order_does_not_matter(book, pricing, seed):
    market, offers = book
    other, order, _ = shuffled(market, seed)
    gains = deviation_gains(market, offers, pricing)
    assert_allclose(deviation_gains(other, offers[order], pricing), gains[order], atol=1e-9)
    response = best_response(market, offers, order[0], pricing)
    assert best_response(other, offers[order], 0, pricing) == pytest.approx(response)


@settings(max_examples=300)
@given(books, quantity_pricings, units)
def test_units_scale_the_answers(book, pricing, units):
    (market, offers), (energy, money) = book, units
    other = in_units(market, energy, money)
    gains = deviation_gains(other, offers * energy, pricing) / money
    assert_allclose(gains, deviation_gains(market, offers, pricing), atol=1e-8)
    for seller in range(market.n_sellers):
        response = best_response(other, offers * energy, seller, pricing) / energy
        assert response == pytest.approx(best_response(market, offers, seller, pricing), abs=1e-9)


@pytest.mark.parametrize("seller", [-1, 6, 1.0, "seller_0", True])
def test_a_seller_is_an_index(seller):
    market = Market.sample(seed=0)
    with pytest.raises(ValueError, match=r"seller is .* Give"):
        best_response(market, market.capacities, seller)
