"""The references of `bidding_v0`, its evaluation, and what its networks read."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import policies
from policies.bidding_v0.order_steps import N_CLIFFS, N_EACH, N_OWN, OrderSteps, Rung
from storage_env import Market, MarketDistribution, bidding_v0, clear, nash_equilibria, order_gains
from storage_env.auction.rules import ORDER_PRICINGS
from storage_env.bidding_v0.baselines import BASELINES
from storage_env.theory import welfare_maximum
from tests.strategies import kinked_cubic, quiet_market

MARKETS = MarketDistribution().sample(30, seed=3)


def evaluate(policy, markets=MARKETS, **options):
    return policies.evaluate(policy, markets, game="bidding_v0", **options)


@pytest.mark.parametrize("pricing", ORDER_PRICINGS)
def test_the_scores_are_those_of_the_public_functions(pricing):
    played = evaluate("roth_erev", MARKETS[:8], pricing=pricing, buyers="strategic", rounds=3)
    totals = np.zeros(5)
    for m, market in enumerate(played.markets):
        limits, sizes = played.steps["limit"][m, -1], played.steps["offer"][m, -1]
        stated = {"asks": limits[:6], "bids": limits[6:], "demands": sizes[6:]}
        gains = order_gains(market, sizes[:6], pricing, **stated, price_range=(0, 100))
        assert_allclose(played.last["regret"][m], [*gains.sellers, *gains.buyers])
        got, best = clear(market, sizes[:6], pricing, **stated), welfare_maximum(market)
        fair = got.volume * best.sell_price
        totals += [got.volume, got.seller_payments.sum(), fair, got.welfare, best.welfare]
    volume, revenue, fair, welfare, most = totals
    expected = {"price": revenue / volume, "markup": (revenue - fair) / volume}
    expected["efficiency"] = welfare / most
    assert {name: played.summary()[name] for name in expected} == pytest.approx(expected)
    assert_allclose(played.episode["utility"], played.steps["reward"].mean(axis=1))
    assert len(played.to_frame()) == 8 * 3 * 11 and len(played.plot().axes) == 4


def test_truthful_play_is_certified_only_where_a_false_price_does_not_pay():
    cleared, uniform = (evaluate("truthful", pricing=p, rounds=1) for p in ORDER_PRICINGS[3:1:-1])
    found = nash_equilibria(MARKETS, pricing="pay_as_clear")
    assert_array_equal(cleared.steps["offer"][:, 0], [one.offers for one in found])
    assert_array_equal(cleared.last["certified"], [one.certified for one in found])
    assert cleared.summary()["certified"] > 0.9 > 0.1 > uniform.summary()["certified"]


def test_offering_nothing_is_not_certified():
    summary = evaluate(lambda _: [1, -1], pricing="two_price", rounds=1).summary()
    assert summary["regret"] == summary["certified"] == summary["trade_where_possible"] == 0


@pytest.mark.parametrize("pricing", ORDER_PRICINGS)
def test_random_bids_never_lose_money(pricing):
    for source in (MarketDistribution(), MarketDistribution(cost=kinked_cubic, demands=(1, 2))):
        options = {"distribution": source, "pricing": pricing, "buyers": "strategic", "rounds": 8}
        rewards = evaluate("random", 50, **options).steps["reward"]
        assert rewards.min() >= 0 < rewards.max()


def test_the_tuned_markup_beats_other_markups_on_fresh_markets():
    def utility(**options):
        policy = policies.load("markup", **options)
        return evaluate(policy, 500, pricing="pay_as_bid", rounds=1).summary()["utility"]

    assert utility() > 0.98 * max(utility(markup=markup) for markup in range(0, 40, 4))


def test_a_markup_by_hand():
    market = quiet_market([10], [90], [60], [30])
    played = evaluate(policies.load("markup", markup=8), market, buyers="strategic", rounds=1)
    assert_allclose([played.steps[n][0, 0] for n in ("limit", "offer")], [[18, 52], [8, 30]])


def test_inertia_moves_halfway_to_the_best_order():
    market = MARKETS[0]
    best = order_gains(market, market.capacities, "pay_as_bid", price_range=(0, 100))
    steps = evaluate("inertia", market, pricing="pay_as_bid", rounds=1).steps
    assert_allclose(steps["limit"][0, 0], (market.asks + best.asks) / 2)
    assert_allclose(steps["offer"][0, 0], (market.capacities + best.offers) / 2)


def test_roth_erev_learns_a_monopolists_price():
    market = quiet_market([0], [1], [70], [1], wear=0)
    rewards = evaluate("roth_erev", [market] * 40, pricing="pay_as_bid", rounds=300).steps["reward"]
    assert rewards[:, :5].mean() < 15 < 35 < rewards[:, -20:].mean() <= 64


def test_roth_erev_follows_its_equation_once_a_round():
    env = bidding_v0.vector_env(market=quiet_market([0], [1], [100], [1], wear=0))
    env.reset(seed=0)
    rule = BASELINES["roth_erev"](recency=0.1, experimentation=0.2, strength=1.0)
    first = policies.act(rule, env)
    assert_array_equal(policies.act(rule, env), first)
    reward = env.step(first)[1][0]
    _, weights, chosen, _ = env.game.memory[rule]
    expected = np.full(50, 2 * 0.9 + 2 * 0.2 / 49)
    expected[chosen[0, 0]] = 2 * 0.9 + 0.8 * reward
    for _ in range(2):
        policies.act(rule, env)
        assert_allclose(weights[0, 0], expected)


@pytest.mark.parametrize(("rule", "action"), [*product(BASELINES, ["continuous", "discrete"])])
def test_every_rule_acts_in_turns(rule, action):
    env = bidding_v0.env(buyers="strategic", action=action, rounds=2)
    env.reset(seed=0)
    for agent in env.agent_iter(22):
        env.step(chosen := policies.act(rule, env))
        assert env.action_space(agent).contains(chosen)
    assert all(env.terminations.values())


def test_a_best_order_survives_a_float32_action():
    env = bidding_v0.vector_env(markets=MARKETS, pricing="pay_as_bid", seat=0, opponents="truthful")
    env.reset(seed=0)
    env.step(policies.act("truthful", env))
    whole = env.game.whole
    promised = (whole.fills.utilities[:, :1] + whole.replies.gains(np.arange(1))).ravel()
    rewards = env.step(policies.act(policies.load("inertia", weight=0), env))[1]
    assert_allclose(rewards, promised, atol=0.1)


def started(market, **options):
    game = bidding_v0.vector_env(market=market, buyers="strategic", **options).game
    game.reset(np.random.default_rng(0))
    return game


def test_a_network_reads_the_room_at_the_others_prices():
    game = started(Market([30, 10, 20], [70, 25, 20], [50, 60], [40, 30]))
    rungs = OrderSteps("open").inputs(game, np.array([1]))[0, 0, N_OWN + N_CLIFFS :]
    rungs = dict(zip(Rung._fields, rungs.reshape(-1, N_EACH).T, strict=True))
    # An offer of 25 has room at 30, where 70 are wanted and 20 are cheaper, and at no higher price.
    assert rungs["present"].tolist() == [1, 1, 1, 0, 0, 0]
    assert_allclose(rungs["room"][:3], [7 / 8**0.5, 7 / 8**0.5, 5 / 6**0.5], rtol=1e-5)
    assert rungs["over_cost"][2] == pytest.approx(2 / 3**0.5)


def test_a_buyer_reads_the_book_as_a_seller_reads_its_mirror():
    prices, sizes = np.array([[30, 10, 20], [50, 60, 25]]), np.array([[70, 25, 20], [40, 30, 9]])
    game = started(Market(prices[0], sizes[0], prices[1], sizes[1], wear=0))
    mirror = started(Market(100 - prices[1], sizes[1], 100 - prices[0], sizes[0], wear=0))
    buyers = OrderSteps("open").inputs(game, np.arange(3, 6))
    assert_allclose(
        buyers[..., 1:], OrderSteps("open").inputs(mirror, np.arange(3))[..., 1:], 0, 1e-4
    )


def test_outputs_of_zero_hold_an_order():
    game, encoding = started(MARKETS[0]), OrderSteps("private")
    orders = game.orders * [0.9, 0.2]
    game.play(orders)
    held = encoding.moves(game, game.seats, None, np.zeros(orders.shape))
    assert_allclose(held, orders, rtol=1e-6)
