"""A convex cost, a reserve and each pricing together, from the solver to the environments."""

import math

import numpy as np
import pytest

from storage_env import Market, clear, env, nash_equilibrium, parallel_env, vector_env
from storage_env.auction.rules import PRICINGS

COSTS = [lambda q: q**3 / 75, lambda q: 20 * math.expm1(q / 12), lambda q: max(q, 9 * q - 40)]
ASKS, HELD, RESERVE = [10, 20, 30], np.array([90, 80, 70]), np.array([78, 20, 5])
MARKET = Market(ASKS, HELD, [60, 50], [30, 40], cost=COSTS, reserve=RESERVE)


def earned(offers, pricing):
    """Utilities from the cost functions themselves, not from the market's table of them."""
    outcome = clear(MARKET, offers, pricing)
    sales = zip(ASKS, outcome.sold, COSTS, strict=True)
    return np.array([(outcome.sell_price - s) * q - f(q) if q else 0.0 for s, q, f in sales])


@pytest.mark.parametrize("pricing", PRICINGS)
def test_no_offer_within_the_reserve_beats_the_equilibrium(pricing):
    found = nash_equilibrium(MARKET, pricing=pricing)
    assert found.certified and found.has_trade and (found.offers <= HELD - RESERVE).all()
    held = earned(found.offers, pricing)
    for seller, most in enumerate(HELD - RESERVE):
        for offer in np.linspace(0, most, 200):
            tried = np.where(np.arange(3) == seller, offer, found.offers)
            assert earned(tried, pricing)[seller] <= held[seller] + 0.1


@pytest.mark.parametrize("pricing", PRICINGS)
def test_every_form_pays_the_cost_and_spares_the_reserve(pricing):
    options = {"market": MARKET, "pricing": pricing, "action": "mwh", "rounds": 2}
    actions = np.array([[90.0], [15.0], [70.0]], np.float32)
    expected = earned([12, 15, 65], pricing)
    assert expected[:2].all()
    together, in_turn, batch = parallel_env(**options), env(**options), vector_env(1, **options)
    for game in (together, in_turn, batch):
        game.reset(seed=0)
    for action in actions:
        in_turn.step(action)
    rewards = together.step(dict(zip(together.agents, actions, strict=True)))[1]
    for found in (list(rewards.values()), list(in_turn.rewards.values()), batch.step(actions)[1]):
        assert found == pytest.approx(expected, rel=1e-5)
