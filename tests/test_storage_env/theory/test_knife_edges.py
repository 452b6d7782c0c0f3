from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings

from storage_env import Market, MarketDistribution, best_response, clear, deviation_gains
from storage_env.auction.rules import PRICINGS
from storage_env.theory import choose_weight, run_dynamics
from tests import oracle
from tests.strategies import awkward_book, books, paper_book, pricings

IGNORE = {"ignore_knife_edges": True}
EDGY = Market(asks=[10, 20, 30], capacities=[100] * 3, bids=[60, 50, 25], demands=[20, 30, 60])


def check_against_brute_force(market, offers, pricing, within):
    gains = deviation_gains(market, offers, pricing, **IGNORE)
    now = clear(market, offers, pricing).utilities
    for seller in range(market.n_sellers):
        trial = offers.copy()

        def gain(offer, seller=seller, trial=trial):
            trial[seller] = offer
            return clear(market, trial, pricing).utilities[seller] - now[seller]

        edges = oracle.offers_to_try(market, offers, seller)
        knives = [edge for edge in edges[1:] if oracle.is_knife_edge(market, offers, seller, edge)]
        found = max(oracle.brute_force(gain, edges, zooms=9, without=knives), 0.0)
        assert found <= gains[seller] + 1e-7, "brute force does better"
        assert found >= gains[seller] - 1e-3, "the gain needs a knife edge"
        response = best_response(market, offers, seller, pricing, **IGNORE)
        assert gain(response) >= gains[seller] - within
        assert response == offers[seller] or all(abs(response - edge) > 1e-9 for edge in knives)


def paper_book_in_hundredths(seed):
    """The oracle finds exact ties only between numbers that are written out in full."""
    market, offers = paper_book(seed)
    columns = (market.asks, market.capacities, market.bids, market.demands)
    return Market(*(column.round(2) for column in columns)), offers.round(2)


def has_a_paying_knife_edge(market, offers, pricing):
    ignoring = deviation_gains(market, offers, pricing, **IGNORE)
    return (deviation_gains(market, offers, pricing) > ignoring + 1e-3).any()


@pytest.mark.filterwarnings("ignore::storage_env.NoTradeWarning")
@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize(
    ("draw", "within"),
    [(awkward_book, 0.005), (paper_book_in_hundredths, 0.1)],
)
def test_brute_force_without_knife_edges(draw, within, pricing):
    edgy = (book for book in map(draw, range(600)) if has_a_paying_knife_edge(*book, pricing))
    for book in [*map(draw, range(8)), *islice(edgy, 8)]:
        check_against_brute_force(*book, pricing, within)


def test_a_knife_edge_by_hand():
    # At 15 the margin is (20, 50). Below it the seller is cut to nothing; above, the price is 22.5.
    offers = np.array([5.0, 35, 100])
    assert best_response(EDGY, offers, 0) == 15
    assert deviation_gains(EDGY, offers)[0] == 25 * 15 - 15**2 / 2
    assert best_response(EDGY, offers, 0, **IGNORE) == pytest.approx(15.001, abs=1e-4)
    assert deviation_gains(EDGY, offers, **IGNORE)[0] == 12.5 * 15 - 15**2 / 2
    check_against_brute_force(EDGY, offers, "midpoint", 0.1)


def test_a_seller_already_on_a_knife_edge_keeps_what_it_earns():
    assert best_response(EDGY, [15, 35, 100], 0, **IGNORE) == 15
    assert deviation_gains(EDGY, [15, 35, 100], **IGNORE)[0] == 0


def test_only_responses_on_a_knife_edge_are_lost_in_float32():
    lost = {False: 0, True: 0}
    for market, offers in map(paper_book, range(300)):
        for seller, ignore in np.ndindex(6, 2):
            response = best_response(market, offers, seller, ignore_knife_edges=bool(ignore))
            exact, rounded = offers.copy(), offers.copy()
            exact[seller] = response
            rounded[seller] = min(float(np.float32(response)), market.capacities[seller])
            loss = clear(market, exact).utilities - clear(market, rounded).utilities
            lost[bool(ignore)] += loss[seller] > 0.01
    assert lost[False] > 0 and lost[True] == 0


@settings(max_examples=200)
@given(books, pricings)
def test_ignoring_never_raises_a_gain(book, pricing):
    assert (deviation_gains(*book, pricing, **IGNORE) <= deviation_gains(*book, pricing)).all()


@pytest.mark.parametrize("form", ["sequential", "parallel"])
def test_the_dynamics_follow_the_responses_and_are_judged_alike(form):
    changed = 0
    for market in MarketDistribution().sample(40, seed=0):
        trace = run_dynamics(market, form, iterations=25, **IGNORE)
        offers = market.capacities.copy()
        for row, gains in zip(trace.offers, trace.gains, strict=True):
            assert row == pytest.approx(offers, abs=1e-9)
            assert gains == pytest.approx(deviation_gains(market, row, **IGNORE))
            offers = row.copy()
            for seller in range(market.n_sellers):
                seen = offers if form == "sequential" else row
                response = best_response(market, seen, seller, **IGNORE)
                offers[seller] = response + 0.5 * (offers[seller] - response)
        settled = trace.gains.max(axis=1) <= trace.tolerance
        assert not settled[:-1].any() and settled[-1] == (trace.end == "equilibrium")
        direct = run_dynamics(market, form, iterations=25, method="direct", **IGNORE)
        assert np.array_equal(direct.offers, trace.offers) and direct.end == trace.end
        changed += run_dynamics(market, form, iterations=25).end != trace.end
    assert changed


def test_the_weight_search_takes_the_option():
    markets = MarketDistribution().sample(40, seed=0)
    stuck = [market for market in markets if choose_weight(market).weight is None]
    freed = [(market, choose_weight(market, **IGNORE).weight) for market in stuck]
    ends = {run_dynamics(m, weight=w, **IGNORE).end for m, w in freed if w is not None}
    assert ends == {"equilibrium"}


def test_the_option_is_true_or_false():
    for call in (
        lambda **option: best_response(EDGY, [1, 1, 1], 0, **option),
        lambda **option: deviation_gains(EDGY, [1, 1, 1], **option),
        lambda **option: run_dynamics(EDGY, **option),
        lambda **option: choose_weight(EDGY, **option),
    ):
        with pytest.raises(ValueError, match=r"ignore_knife_edges is 'no'\. Give True or False"):
            call(ignore_knife_edges="no")
