"""The perfect-foresight plan, against hand calculation and against trying every sequence."""

import dataclasses
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies import evaluate_battery
from storage_env import Scenario, Unit, battery_vector_env
from storage_env.auction.rules import PRICINGS
from storage_env.battery_v0.foresight import Plans, replan
from storage_env.battery_v0.game import BatteryV0
from tests.batteries import deep_market, scenarios


def brute_force(scenario, played, levels=21, **options):
    """The most that the first unit earns by any sequence of shares, among the played offers.

    The others are given the limit prices that they had, and room enough to repeat their offers.
    """
    offers, limits = played.steps["offer"][0], played.steps["limit_price"][0]
    shares = np.array(list(product(np.linspace(-1, 1, levels), repeat=len(offers))))
    roomy = [scenario.units[0], *[Unit(1e6)] * (len(scenario.units) - 1)]
    scenario = dataclasses.replace(scenario, units=roomy)
    game = BatteryV0(
        len(shares), scenario=scenario, action="limit_price", max_cycles=len(offers), **options
    )
    game.reset(np.random.default_rng(0))
    earned = np.zeros(len(shares))
    for step, orders in enumerate(np.stack([offers, limits], axis=2)):
        moves = np.tile(orders, (len(shares), 1, 1))
        moves[:, :1] = game.moves_for(shares[:, step, None, None].copy(), np.array([0]), "share")
        earned += game.play(moves)[0][:, 0]
    return earned.max()


def test_arbitrage_by_hand():
    unit = Unit(
        10,
        initial_charge=0,
        charge_power=5,
        discharge_power=8,
        discharge_efficiency=0.8,
        reservation_price=40,
    )
    played = evaluate_battery("foresight", deep_market([unit], [30, 10, 20, 60, 90, 45]))
    assert played.steps["traded"].ravel() == pytest.approx([0, -5, -5, 0, 8, 0], abs=1e-6)
    assert played.reward == pytest.approx(8 * 90 - 5 * 10 - 5 * 20)


def test_wear_spreads_a_sale_until_marginal_gains_are_equal():
    unit = Unit(30, initial_charge=30, wear=1, reservation_price=0)
    played = evaluate_battery("foresight", deep_market([unit], [80, 60]))
    assert played.steps["traded"].ravel() == pytest.approx([20, 10], abs=0.3)
    assert played.reward == pytest.approx(1600 + 600 - 400 - 100, rel=1e-3)


def test_the_plan_allows_for_its_own_effect_on_the_price():
    unit = Unit(40, initial_charge=40, reservation_price=0)
    thin = Scenario([unit], [51, 50], supply=80, demand=80, spread=21)
    assert evaluate_battery("foresight", thin).steps["traded"].min() > 10
    deep = evaluate_battery("foresight", deep_market([unit], [51, 50]))
    assert deep.steps["traded"].ravel() == pytest.approx([40, 0])


def test_only_limit_prices_let_it_buy_above_its_reservation_price():
    scenario = deep_market([Unit(10, initial_charge=0, reservation_price=20)], [30, 90])
    assert evaluate_battery("foresight", scenario).reward == 0
    assert evaluate_battery("foresight", scenario, action="limit_price").reward == pytest.approx(
        600
    )


@settings(max_examples=60)
@given(scenarios(), st.sampled_from(PRICINGS), st.sampled_from(["random", "greedy"]))
def test_no_sequence_of_offers_does_much_better(scenario, pricing, rivals):
    played = evaluate_battery(rivals, scenario, max_cycles=3, pricing=pricing)
    unit = scenario.units[0]
    at_stake = (unit.capacity - unit.reserve) * 160  # Prices span 160.
    best = brute_force(scenario, played, pricing=pricing)
    assert played.foresight_of(0)[0] >= best - 0.01 * at_stake


@given(scenarios(), st.sampled_from(PRICINGS), st.sampled_from(["share", "limit_price"]))
def test_a_plan_earns_what_it_says_when_it_is_played(scenario, pricing, action):
    game = BatteryV0(scenario=scenario, pricing=pricing, action=action)
    game.reset(np.random.default_rng(0))
    plans = Plans(*np.zeros((2, 1, game.length, len(game.agents))))
    (promised,) = replan(game.floor, 0, 0, game.stored, plans, action == "limit_price")
    moves = np.stack(plans, axis=3) if game.move_shape else plans.offers
    earned = sum(game.play(moves[:, step])[0][0, 0] for step in range(game.length))
    assert earned == pytest.approx(promised, abs=1e-8)


def test_it_can_start_in_mid_episode():
    scenario = deep_market([Unit(10, initial_charge=0, reservation_price=30)], [5, 20, 10, 70])
    env = battery_vector_env(scenario=scenario)
    env.reset(seed=0)
    env.step([0.0])
    game = env.game
    rewards = [game.play(game.baseline("foresight", game.seats))[0].item() for _ in range(3)]
    assert rewards == pytest.approx([0, 200, 400])
