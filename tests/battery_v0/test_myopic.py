"""The equilibrium of one step, and greedy play, against brute force through the game itself."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from storage_env import Market, Scenario, Unit, deviation_gains
from storage_env.auction.rules import PRICINGS
from storage_env.battery_v0.game import BatteryV0
from storage_env.scenarios.builtin import paper_scenario
from tests.batteries import deep_market, scenarios, units

TRIES = 401


def started(n_markets, scenario, **options):
    game = BatteryV0(n_markets, scenario=scenario, **options)
    game.reset(np.random.default_rng(0), {"days": game.episodes.days()[:1] * n_markets})
    return game


def gains(scenario, history, **options):
    """What each unit can gain in the last step of `history`, by trying offers on both sides."""
    n_units = len(scenario.units)
    game = started(n_units * TRIES + 1, scenario, **options)
    for offers in history[:-1]:
        game.play(np.tile(offers, (game.n_markets, 1)))
    moves = np.tile(history[-1], (game.n_markets, 1))
    actions = np.zeros((game.n_markets, n_units, 1))
    actions[:-1] = np.tile(np.linspace(-1, 1, TRIES), n_units)[:, None, None]
    markets = np.arange(n_units * TRIES)
    tried = markets, markets // TRIES
    moves[tried] = game.moves_for(actions, game.seats)[tried]
    rewards = game.play(moves)[0]
    return rewards[tried].reshape(n_units, TRIES).max(axis=1) - rewards[-1]


def check_certificates(scenario, steps, **options):
    """Returns how many steps were certified."""
    game, history, certified = started(1, scenario, **options), [], 0
    for _ in range(steps):
        found = game.myopic()
        history.append(found.offers[0])
        if found.certified[0]:
            certified += 1
            assert gains(scenario, history, **options).max() <= found.tolerance + 1e-9
        game.play(found.offers)
    assert game.uncertified[0] == steps - certified
    return certified


@settings(max_examples=150)
@given(scenarios(), st.sampled_from(PRICINGS))
def test_no_search_beats_a_certified_equilibrium(scenario, pricing):
    check_certificates(scenario, 3, pricing=pricing)


def test_the_built_in_scenarios_are_nearly_always_certified():
    assert sum(check_certificates(paper_scenario(seed), 6) for seed in range(15)) >= 0.9 * 90
    assert check_certificates(BatteryV0().scenario, 24) >= 23


def test_the_search_would_notice_a_profile_that_is_no_equilibrium():
    scenario = paper_scenario()
    offers = started(1, scenario).myopic().offers[0]
    assert gains(scenario, [offers * [1, 0.5, 1, 1, 1, 1, 1]])[1] > 10


def test_the_papers_first_hour_is_an_equilibrium_of_the_static_game():
    scenario = paper_scenario()
    played = policies.evaluate_battery("myopic", scenario)
    offers, values = played.steps["offer"][0, 0], [u.reservation_price for u in scenario.units]
    assert np.sign(offers).tolist() == [1, 1, 1, 1, -1, -1, -1]
    usable = [unit.capacity - unit.reserve for unit in scenario.units]
    market = Market(values[:4], usable[:4], values[4:], -offers[4:], wear=0.5)
    assert deviation_gains(market, offers[:4]).max() < 0.1
    assert played.steps["volume"][0, 0, 0] > 0


def test_a_price_taker_sells_the_papers_ideal_quantity():
    unit = Unit(100, reservation_price=20, wear=0.5)
    for policy in ("myopic", "greedy"):
        played = policies.evaluate_battery(policy, deep_market([unit], [50]))
        assert played.reward == pytest.approx(30 * 30 - 0.5 * 30**2, abs=0.2)


def test_in_a_thin_market_myopic_play_holds_back_and_greedy_play_does_not():
    unit = Unit(60, initial_charge=60, reservation_price=30)
    scenario = Scenario([unit], [50], supply=80, demand=80, spread=28)  # Rungs of 10, 8 apart.
    myopic, greedy = (policies.evaluate_battery(name, scenario) for name in ("myopic", "greedy"))
    assert greedy.steps["offer"].item() == 60 > myopic.steps["offer"].item()
    assert myopic.reward > greedy.reward


@given(units(), st.floats(-40, 120), st.floats(60, 150), st.floats(-5, 20))
def test_greedy_is_the_best_step_of_a_price_taker(unit, price, retail, export):
    scenario = deep_market([unit], [price] * 6, retail_price=retail, export_price=export)
    game = started(1, scenario)
    assert gains(scenario, [game.baseline("greedy", game.seats)[0]])[0] <= 1e-6
