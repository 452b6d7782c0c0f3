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
from tests import oracle

CHASE = Market(asks=[10, 40, 50], capacities=[60] * 3, bids=[110, 100, 60], demands=[20, 100, 100])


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
    # Not upper semi-continuous: whichever price holds on the cliff, one seller's limit is higher.
    short, over = (clear(CHASE, [45, a, 60]).utilities for a in (15 - 1e-9, 15 + 1e-9))
    assert short == pytest.approx([1100, 0, 0], abs=1e-6)
    assert over == pytest.approx([1012.5, 112.5, 0])


def chase_utility(ask, offer, other, high):
    """In CHASE by hand: the two share 20 MWh at $75, or sell all that they offer at $55."""
    sold = np.minimum(offer, np.clip((20 + offer - other) / 2, 0, 20)) if high else offer
    return ((75 if high else 55) - ask) * sold - sold**2 / 2


def chase_gain(ask, offer, other, high):
    """The best of each price's offers, which stop at the cliff, less what the seller earns now."""
    cliff = 60 - other
    at_low = chase_utility(ask, np.maximum(cliff, 55 - ask), other, False)
    best = np.maximum(chase_utility(ask, cliff, other, True), at_low)
    return best - chase_utility(ask, offer, other, high)


def test_theorem_2_the_hand_calculation_is_the_auctions():
    for first, second in np.random.default_rng(0).uniform(0, 60, (200, 2)):
        offers, high = [first, second, 60], first + second < 60
        exact = oracle.auction(*map(oracle.exact, (CHASE.asks, offers, CHASE.bids, CHASE.demands)))
        assert (exact.sell_price, exact.sold[2]) == (75 if high else 55, 0)
        seats = ((10, first, second, high), (40, second, first, high))
        earned = clear(CHASE, offers).utilities
        assert earned == pytest.approx([*(chase_utility(*seat) for seat in seats), 0])
        for ignore in (False, True):
            gains = deviation_gains(CHASE, offers, ignore_knife_edges=ignore)
            assert gains == pytest.approx([*(chase_gain(*seat) for seat in seats), 0], abs=1e-9)


@pytest.mark.parametrize("high", [True, False])
def test_theorem_2_no_offers_are_near_an_equilibrium_whichever_price_a_tie_gets(high):
    steps = np.arange(1201)
    first, second = np.meshgrid(steps / 20, steps / 20)
    gains = np.maximum(chase_gain(10, first, second, high), chase_gain(40, second, first, high))
    total = np.add.outer(steps, steps)
    least = gains[total <= 1200 if high else total >= 1200].min()
    # A gain moves by at most $65 for each MWh of either offer, so it is over $5 between the points.
    assert least == pytest.approx(12, abs=0.2)


@pytest.mark.parametrize("ignore", [False, True])
@pytest.mark.parametrize("form", ["sequential", "shuffled", "parallel"])
def test_theorem_2_no_weight_reaches_an_equilibrium_though_one_exists(form, ignore):
    found = nash_equilibrium(CHASE)
    assert found.certified and found.has_trade and found.offers[2] < 60
    search = choose_weight(CHASE, "lowering", form, resolution=0.01, ignore_knife_edges=ignore)
    assert search.weight is None and len(search.weights) == 99
    assert (run_dynamics(CHASE, form, ignore_knife_edges=ignore).offers[:, 2] == 60).all()


def test_theorem_2_the_steps_vanish_at_a_cliff_that_is_no_equilibrium():
    drifts = []
    for tolerance in (1e-2, 1e-4):
        trace = run_dynamics(CHASE, tolerance=tolerance)
        assert trace.offers[-1] == pytest.approx([40, 20, 60], abs=0.1)
        assert trace.gains[-1, 0] == pytest.approx(100, abs=3)
        drifts.append(np.abs(trace.offers[-1] - trace.offers[100]).max())
    # What motion is left is the clearance's doing: exact responses would stay there for ever.
    assert drifts[0] < 0.1 and drifts[1] < drifts[0] / 50


def test_greedy_can_beat_every_outcome_of_the_auction():
    market = Market(asks=[10, 11], capacities=[100, 100], bids=[60, 20], demands=[50, 20])
    assert greedy_sales(market).utilities.sum() == pytest.approx(25**2 / 2 + 24.5**2 / 2)
    assert clear(market, joint_profit_offers(market)).utilities.sum() == pytest.approx(5.5**2 / 2)
