import numpy as np
import pytest

import policies
from storage_env import Market, MarketDistribution, best_response, market_v0
from storage_env.market_v0.game import MarketV0
from storage_env.market_v0.reactive import HELD_OUT

NAMES = ["reactive", *HELD_OUT]
# Not in the order of asks. The demand at these is 60, 90 and 90, so the openings are 10, 15, 15.
SMALL = Market([30, 10, 20], [100, 100, 100], [50, 40, 25], [25, 35, 30])


def answers(name, script, markets=SMALL):
    """Everyone's offers [markets, rounds, sellers], when the second seller follows `script`."""
    game = MarketV0(markets=markets, rounds=len(script))
    game.reset(np.random.default_rng(0))
    made = []
    for offer in script:
        made.append(game.baseline(name, game.seats))
        made[-1][:, 1] = offer
        game.play(made[-1])
    return np.stack(made, axis=1)


def test_a_shadow_goes_halfway_to_the_next_cheaper_seller():
    assert answers("shadow", [35] * 3)[0, :, ::2].tolist() == [[10, 15], [12.5, 25], [18.75, 30]]


def test_a_residual_seller_shares_what_the_cheaper_ones_left():
    offers = answers("residual", [30, 99, 99])[0, :, ::2]
    assert offers == pytest.approx(np.array([[10, 15], [5, 20], [0.15, 0.15]]))


def test_a_trigger_punishes_a_jump_for_three_rounds_and_then_forgives():
    assert answers("trigger", [10, 17, 24, 31, 31])[0, :, 0].tolist() == [10] * 5
    punished = answers("trigger", [10, *[18] * 7])[0, :, 0]
    assert punished.tolist() == [10, 10, 20, 20, 20, 10, 10, 10]


def test_fictitious_play_responds_to_the_mean_and_not_to_the_last_round():
    offers = answers("fictitious", [2, 6, 28, 28])[0]
    assert offers[3, 2] == pytest.approx(best_response(SMALL, offers[:3].mean(axis=0), 2))
    assert offers[3, 2] != pytest.approx(best_response(SMALL, offers[2], 2), rel=0.05)


def test_the_family_answers_a_rise_both_ways_and_only_after_it():
    markets = [SMALL] * 300
    calm, risen = (answers("reactive", [10] * 4 + [late] * 8, markets) for late in (10, 25))
    change = (risen - calm)[:, :, 2]
    assert not change[:, :5].any()
    assert np.mean(change[:, -1] > 0.1) > 0.2 and np.mean(change[:, -1] < -0.1) > 0.2
    assert 0.1 < np.mean(change[:, 5] == 0.0) < 0.7  # Some are late or drowsy.


def test_the_family_has_members_that_come_to_rest_and_members_that_do_not():
    offers = answers("reactive", [10] * 32, MarketDistribution().sample(300, seed=0))
    moving = np.abs(offers[:, -1] - offers[:, -2]).max(axis=1) > 0.05
    assert 0.3 < moving.mean() < 0.7


@pytest.mark.parametrize("name", NAMES)
def test_offers_scale_with_the_units_of_a_market(name):
    kwh = Market(SMALL.asks, 1e3 * SMALL.capacities, SMALL.bids, 1e3 * SMALL.demands, wear=5e-4)
    plain, scaled = (policies.evaluate(name, [m] * 9, rounds=4) for m in (SMALL, kwh))
    assert scaled.steps["offer"] == pytest.approx(1e3 * plain.steps["offer"], rel=1e-3)


@pytest.mark.filterwarnings("ignore::storage_env.NoTradeWarning")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "book", [([-5, 0, 0], [9, 0, 4], [9, 8, 0], [3, 9, 0]), ([1], [5], [2], [0])]
)
def test_any_market_gets_feasible_offers_and_the_same_when_asked_again(name, book):
    odd = Market(*book, wear=0)
    env = market_v0.vector_env(markets=[odd] * 9, rounds=4, action="mwh")
    env.reset(seed=0)
    for _ in range(4):
        offers = policies.act(name, env)
        assert ((offers >= 0) & (offers <= np.tile(odd.capacities, 9)[:, None])).all()
        assert np.array_equal(policies.act(name, env), offers)
        env.step(offers)
