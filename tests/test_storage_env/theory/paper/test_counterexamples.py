"""The small markets on which the paper's lemma and theorems fail, as docs/paper.md gives them."""

import numpy as np
import pytest

from storage_env import Market, MarketDistribution, clear, deviation_gains, nash_equilibrium
from storage_env.theory import (
    audit_misreports,
    choose_weight,
    greedy_sales,
    joint_profit_offers,
    run_dynamics,
)

STALLS = Market(asks=[10, 20, 30], capacities=[100] * 3, bids=[60, 50, 25], demands=[20, 30, 60])


def test_lemma_1_the_marginal_traders_gain_by_lying():
    def market(ask=20, bid=50):
        return Market(asks=[10, ask], capacities=[10, 10], bids=[60, bid], demands=[8, 8])

    offers = [10, 10]
    honest, low_ask, high_bid = (
        clear(m, offers) for m in (market(), market(ask=5), market(bid=70))
    )
    assert (honest.sold[1], honest.bought[1]) == (0, 0)
    assert (low_ask.sell_price, low_ask.sold[1]) == (30, 8)
    assert (high_bid.buy_price, high_bid.bought[1]) == (40, 8)
    found = audit_misreports(market(), offers)
    assert found.seller_gains.tolist() == [0, (30 - 20) * 8 - 0.5 * 8**2]
    assert found.buyer_gains.tolist() == [0, (50 - 40) * 8]
    truthful = audit_misreports(market(), offers, "two_price")
    assert not truthful.seller_gains.any() and not truthful.buyer_gains.any()


def test_theorem_1_holds_because_no_offers_are_always_an_equilibrium(markets):
    for market in [*markets, *MarketDistribution().sample(50, seed=0)]:
        assert not deviation_gains(market, np.zeros(market.n_sellers)).any()


def test_theorem_1s_proof_needs_properties_that_utility_lacks():
    # Not quasi-concave: it dips between two higher values.
    market = Market(asks=[10, 20], capacities=[200, 200], bids=[60, 50], demands=[60, 60])
    assert [clear(market, [a, 200]).utilities[0] for a in (25, 60, 150)] == [312.5, -300, 0]
    # Not upper semi-continuous: at a cliff it is below its limit from one side.
    short, on = (clear(STALLS, [15, a, 100]).utilities for a in (35 - 1e-9, 35))
    assert short == pytest.approx([0, 200, 0], abs=1e-6)
    assert on == pytest.approx([262.5, 0, 0])


@pytest.mark.parametrize("form", ["sequential", "parallel"])
def test_theorem_2_no_weight_soon_reaches_an_equilibrium_though_one_exists(form):
    assert nash_equilibrium(STALLS).certified
    search = choose_weight(STALLS, "lowering", form, resolution=0.01, iterations=5000)
    assert search.weight is None and len(search.weights) == 99


def test_theorem_2_the_steps_vanish_at_a_cliff_that_is_no_equilibrium():
    drifts = []
    for tolerance in (1e-2, 1e-4):
        trace = run_dynamics(STALLS, tolerance=tolerance)
        assert trace.offers[-1] == pytest.approx([15, 35, 100], abs=0.01)
        assert trace.gains.max(axis=1).min() > 100
        drifts.append(np.abs(trace.offers[-1] - trace.offers[100]).max())
    # What motion is left is the clearance's doing: exact responses would stay there for ever.
    assert drifts[0] < 0.01 and drifts[1] < drifts[0] / 50


def test_theorem_2_the_time_to_creep_out_grows_as_the_response_becomes_exact():
    # Below the default tolerance, the clearance from cliffs is in proportion to it.
    coarse, fine = (
        run_dynamics(STALLS, weight=0.01, iterations=200_000, tolerance=tolerance)
        for tolerance in (0.05, 0.025)
    )
    assert coarse.end == fine.end == "equilibrium" and coarse.iterations > 50_000
    assert fine.iterations == pytest.approx(2 * coarse.iterations, rel=0.01)


def test_greedy_can_beat_every_outcome_of_the_auction():
    market = Market(asks=[10, 11], capacities=[100, 100], bids=[60, 20], demands=[50, 20])
    assert greedy_sales(market).utilities.sum() == pytest.approx(25**2 / 2 + 24.5**2 / 2)
    assert clear(market, joint_profit_offers(market)).utilities.sum() == pytest.approx(5.5**2 / 2)
