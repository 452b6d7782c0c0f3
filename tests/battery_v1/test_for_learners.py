"""The compact observation and the rewards for learners."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import policies
from storage_env import Scenario, Unit, battery_v1, load_scenario
from storage_env.battery_v1.observations import unsquash
from tests import conformance
from tests.test_storage_env.networks.cases import read

UNITS = [Unit(30, owner=name, initial_charge=15) for name in "abaab"]


def capped(reference, sales):
    return np.minimum(reference - 0.3 * sales, 55)


@pytest.fixture(params=["line", "rule", "network", "services"])
def scenario(request, tmp_path):
    if request.param == "services":
        stated = load_scenario("services")
        return dataclasses.replace(stated, units=UNITS)
    market = {"prices": [50, 20, 80] * 16, "positions": {"b": 7}}
    if request.param == "network":
        units = [dataclasses.replace(u, bus=1 if at == 2 else 7) for at, u in enumerate(UNITS)]
        load = pd.DataFrame({7: [50, 70] * 24}, pd.date_range("2020-01-01", periods=48, freq="h"))
        return Scenario(units, network=read(tmp_path, bus_load=load), positions={"b": 7})
    line = request.param == "line"
    return Scenario(UNITS, **market, **({"impact": 0.3} if line else {"price_rule": capped}))


def started(n_markets=1, **options):
    game = battery_v1.BatteryV1(n_markets, split="all", random_start=False, **options)
    game.reset(np.random.default_rng(0), None)
    return game


def test_a_contribution_changes_with_a_units_action_as_its_owners_reward_does(scenario):
    rng, left_out = np.random.default_rng(1), []
    for seat in range(len(UNITS)):
        games = [started(8, scenario=scenario, reward=r) for r in ("marked", "contribution")]
        for game in games:  # All markets are twins, apart from this seat's action.
            game._forecasts[:] = game._forecasts[0]
        actions = rng.uniform(-1, 1, (1, len(UNITS), *games[0].action_space.shape)).repeat(8, 0)
        actions[:, seat] = rng.uniform(-1, 1, actions[:, seat].shape)
        marked, own = (game.step(actions)[1][:, seat] for game in games)
        left_out.append(abs(marked - own).max())
        np.testing.assert_allclose(marked - marked[0], own - own[0], atol=1e-6)
    assert max(left_out) > 1


def test_without_owners_a_contribution_is_the_marked_reward():
    games = [started(reward=reward) for reward in ("marked", "contribution")]
    actions = -np.ones((1, len(games[0].agents), 1))
    np.testing.assert_array_equal(*(game.step(actions)[1] for game in games))


def test_a_scaled_reward_by_hand():
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_charge": 20}
    units = [
        Unit(40, charge_power=4, discharge_power=10, owner="a", **lossless),
        Unit(40, charge_power=8, discharge_power=2, owner="a", **lossless),
        Unit(40, charge_power=0, discharge_power=0, owner="b", **lossless),
    ]
    # The day ahead has a mean of 40 before and after the step, and a spread of 30 before it.
    prices = [60] + [10] * 12 + [70] * 12 + [10] * 23
    scenario = Scenario(units, prices, impact=0.5, forecast_noise=0)
    rewards = started(scenario=scenario, reward="scaled").step(np.ones((1, 3, 1)))[1][0]
    margin, side_effect = 60 - 0.5 * 12 - 40, -0.5 * 10 * 2
    expected = [(10 * margin + side_effect) / 10, (2 * margin + side_effect) / 8, 0]
    assert rewards * np.hypot(30, 0.2 * scenario.price_scale) == pytest.approx(expected)


def test_a_scaled_reward_is_the_contribution_over_the_spread_that_is_observed(scenario):
    games = [started(2, scenario=scenario, reward=r) for r in ("contribution", "scaled")]
    at = games[0].observation_names.index("forecast_1")
    day = unsquash(games[0].observe(games[0].seats))[..., at : at + 24]
    stakes = np.hypot(day.std(axis=2), 0.2) * scenario.price_scale * 30 * scenario.clock.hours
    actions = np.full((2, len(UNITS), *games[0].action_space.shape), 0.4)
    own, scaled = (game.step(actions)[1] for game in games)
    np.testing.assert_allclose(scaled * stakes, own, rtol=1e-4)


def test_compact_fields_by_hand():
    unit = Unit(40, charge_efficiency=0.9, discharge_efficiency=0.8, cycle_cost=3)
    prices = [30] + [10] * 12 + [70] * 12 + [40] * 23  # The day ahead: mean 40, spread 30.
    scenario = Scenario([unit], prices, impact=0.5, forecast_noise=0)
    game = started(scenario=scenario, observation="compact")
    spread = np.hypot(30, 0.2 * scenario.price_scale)
    seen = dict(zip(game.observation_names, unsquash(game.observe(game.seats))[0, 0], strict=True))
    expected = {"from_hour_0": 0, "from_hour_9": -20, "from_hour_13": 40, "highest_in_12": -20}
    expected |= {"highest_in_24": 40, "lowest_in_24": -20, "round_trip_cost": 0.28 * 40 + 3}
    expected["owner_impact"] = 0.5 * unit.powers[1]
    assert {name: seen[name] * spread for name in expected} == pytest.approx(expected, abs=1e-3)


class Recorder:
    def __init__(self, env):
        self.observation_space, self.seen = env.observation_space, []

    def predict(self, observations):
        self.seen.append(observations)
        return np.full((len(observations), 1), -0.3)


@pytest.mark.parametrize(("trained", "played"), [("compact", "full"), ("full", "compact")])
def test_a_model_is_played_in_its_own_mode_and_scored_in_cash(scenario, trained, played):
    options = {"game": "battery_v1", "scenario": scenario, "split": "all", "hours": 3}
    env = battery_v1.single_env(scenario=scenario, observation=trained, hours=3)
    own, other = Recorder(env), Recorder(env)
    first = policies.evaluate(policies.Agent(own, action="share"), observation=trained, **options)
    options |= {"observation": played, "reward": "contribution"}
    second = policies.evaluate(policies.Agent(other, action="share"), **options)
    np.testing.assert_array_equal(own.seen, other.seen)
    np.testing.assert_array_equal(first.steps["reward"], second.steps["reward"])
    assert all(row in env.observation_space for rows in own.seen for row in rows)


def test_a_step_shows_what_is_observed_after_it(scenario):
    game = started(2, scenario=scenario, observation="compact")
    seen, _, _ = game.step(np.full((2, len(UNITS), *game.action_space.shape), 0.4))
    np.testing.assert_array_equal(seen, game.observe(game.seats))
    np.testing.assert_allclose(seen[:, [3, 1]], game.observe(np.array([3, 1])), atol=1e-6)


def test_the_forms_conform():
    options = {"scenario": "services", "observation": "compact", "reward": "contribution"}
    options["max_cycles"] = 3
    forms = (
        lambda f=f, **more: f(**options | more) for f in (battery_v1.parallel_env, battery_v1.env)
    )
    conformance.check_pettingzoo(*forms, cycles=5)
    conformance.check_sb3(battery_v1.single_env(**options))
