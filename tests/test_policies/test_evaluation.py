import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import policies
import storage_env
from policies import Agent, act, evaluate
from storage_env import (
    Market,
    MarketDistribution,
    best_response,
    clear,
    deviation_gains,
    nash_equilibrium,
)
from tests.strategies import PRICINGS

MARKETS = MarketDistribution().sample(8, seed=5)


def by_ask(observation):
    """A policy that needs only its own data."""
    return 0.4 - observation[0]


class Batched:
    def predict(self, observations, state=None, deterministic=False):
        assert deterministic
        return 0.4 - observations[:, :1], state


class Unbatched:
    def predict(self, observation):
        return 0.4 - observation[0]


class Tenth:
    def decide(self, game, seats):
        return game.capacities[:, seats] / 10


@pytest.mark.parametrize("pricing", PRICINGS)
def test_scores_are_those_of_clear_and_deviation_gains(pricing):
    result = evaluate("random", MARKETS, rounds=2, pricing=pricing)
    pairs = list(zip(MARKETS, result.offers, strict=True))
    outcomes = [clear(market, offers, pricing) for market, offers in pairs]
    gains = np.array([deviation_gains(market, offers, pricing) for market, offers in pairs])
    assert_array_equal(result.regrets, gains)
    assert_array_equal(result.utilities, [outcome.utilities for outcome in outcomes])
    assert_allclose(result.welfares, [outcome.welfare for outcome in outcomes])
    assert result.summary() == pytest.approx(
        {
            "utility": np.mean([outcome.utilities for outcome in outcomes]),
            "regret": gains.mean(),
            "nash_conv": 6 * gains.mean(),
            "price": np.mean([outcome.sell_price for outcome in outcomes if outcome.volume]),
            "volume": np.mean([outcome.volume for outcome in outcomes]),
            "trade_share": np.mean([outcome.volume > 0 for outcome in outcomes]),
        }
    )


@pytest.mark.parametrize("sequential", [False, True])
@pytest.mark.parametrize("weight", [0.0, 0.5, 0.9])
def test_inertia_is_the_papers_update(weight, sequential):
    policy = policies.load("inertia", weight=weight)
    result = evaluate(policy, MARKETS, rounds=5, sequential=sequential)
    for m, market in enumerate(MARKETS):
        offers, earned = market.capacities.copy(), []
        for _ in range(5):
            seen = offers if sequential else offers.copy()
            for seller in range(6):
                response = best_response(market, seen, seller)
                offers[seller] = weight * offers[seller] + (1 - weight) * response
            earned.append(clear(market, offers).utilities)
        assert_allclose(result.offers[m], offers, atol=1e-9)
        assert_allclose(result.episode.utilities[m], np.mean(earned, axis=0), atol=1e-7)


def test_nash_plays_the_solvers_equilibrium():
    result = evaluate(policies.load("nash", seed=3), MARKETS)
    assert_array_equal(result.offers, [nash_equilibrium(market, 3).offers for market in MARKETS])
    assert result.regrets.max() <= 0.1 and result.uncertified == 0


def test_a_market_without_an_equilibrium_is_counted():
    hopeless = Market([10, 20], [100, 5], [60, 50], [90, 40], wear=5)
    assert evaluate("nash", [hopeless, hopeless], rounds=1).uncertified == 2


def test_greedy_is_bilateral_alone_and_in_the_auction_among_others():
    market = Market([20, 10], [80, 90], [40, 60], [40, 20])
    alone = evaluate("greedy", market)
    assert_allclose(alone.utilities, [[50, 300]])
    assert np.isnan(alone.regret)
    for lineup in ("greedy_auction", ["greedy", "greedy_auction"]):
        mixed = evaluate(lineup, market)
        assert_allclose(mixed.offers, [[10, 20]])
        assert_allclose(mixed.utilities[0], clear(market, [10, 20]).utilities)


def test_each_seat_plays_its_own_policy():
    result = evaluate(["sell_all", Tenth(), "nash", by_ask, Tenth(), "sell_all"], MARKETS, rounds=1)
    for market, offers in zip(MARKETS, result.offers, strict=True):
        shares = [1, 0.1, 0, (0.7 - market.asks[3] / 100) ** 3, 0.1, 1]
        expected = market.capacities * shares
        expected[2] = nash_equilibrium(market).offers[2]
        assert_allclose(offers, expected, rtol=1e-5)


@pytest.mark.parametrize("model", [Batched(), Unbatched(), Agent(by_ask, observation="private")])
@pytest.mark.parametrize("options", [{}, {"n_sellers": 4, "observation": "private"}])
def test_functions_and_models_are_interchangeable(model, options):
    expected = evaluate(by_ask, 2, rounds=2, **options).offers
    assert_array_equal(evaluate(model, 2, rounds=2, **options).offers, expected)


def test_an_agent_keeps_its_own_action_mode():
    result = evaluate(
        [Agent(lambda _: 7.0, action="mwh")] * 6, MARKETS, action="discrete", rounds=1
    )
    assert (result.offers == 7).all()


def test_a_seed_decides_the_markets_whatever_the_policy():
    first = evaluate("random", 5, seed=1, rounds=2)
    assert_array_equal(evaluate("random", 5, seed=1, rounds=2).offers, first.offers)
    assert evaluate("sell_all", 9, seed=1).markets[:5] == first.markets
    assert evaluate("sell_all", 5, seed=2).markets[0] not in first.markets
    assert Market.sample(seed=1) not in first.markets, "training with this seed would draw it"


def test_no_offers_is_an_equilibrium_without_trade():
    result = evaluate(lambda _: -1.0, MARKETS, rounds=1)
    assert (result.nash_conv, result.utility, result.trade_share) == (0, 0, 0)
    assert np.isnan(result.price) and np.isnan(result.episode.price)


def test_act_plays_every_form_as_evaluate_does():
    options = {"market": MARKETS[0], "rounds": 3}
    for make, sequential, steps in [
        (storage_env.parallel_env, False, 3),
        (storage_env.vector_env, False, 3),
        (storage_env.seller_env, False, 3),
        (storage_env.env, True, 18),
    ]:
        env = make(**options)
        env.reset()
        for _ in range(steps):
            env.step(act("inertia", env))
        expected = evaluate("inertia", MARKETS[0], rounds=3, sequential=sequential)
        assert_allclose(np.ravel(env.offers), expected.offers[0], atol=1e-3)


def test_opponents_may_be_any_policy():
    opponents = [by_ask, Batched(), Tenth(), policies.load("nash"), "sell_all"]
    env = storage_env.seller_env(market=MARKETS[0], opponents=opponents, seat=1)
    env.reset()
    env.step(env.action_for(MARKETS[0].capacities[1]))
    expected = evaluate([opponents[0], "sell_all", *opponents[1:]], MARKETS[0], rounds=1)
    assert_array_equal(env.offers, expected.offers[0])


class Misshapen:
    def decide(self, game, seats):
        return np.zeros(3)


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        (["nash"] * 2, {}, "2 policies for 6 seats"),
        (Tenth, {}, r"Give an instance: Tenth\(\)"),
        (None, {}, "None is not a policy"),
        (lambda _: np.nan, {}, "The action of seller_0 is NaN"),
        (lambda _: [0, 0], {}, r"seller_0 has shape \(2,\)"),
        (Misshapen(), {}, r"Misshapen.decide returned shape \(3,\)"),
        ("nash", {"markets": 0}, "markets is 0"),
        ("nash", {"markets": 2.5}, "Expected a Market"),
        ("nash", {"markets": []}, "at least one market"),
        ("nash", {"seed": -1}, "seed is -1"),
        ("nash", {"n_seller": 3}, "Did you mean 'n_sellers'"),
    ],
)
def test_bad_input(policy, options, message):
    with pytest.raises(ValueError, match=message):
        evaluate(policy, **{"markets": 2} | options)
