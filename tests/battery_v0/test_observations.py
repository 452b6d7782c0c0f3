"""What units see, what they cannot see, and what the manual says of it."""

import dataclasses
import math
import re
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import policies
from storage_env import Scenario, Unit, battery_env, battery_v0, battery_v1, battery_vector_env
from tests.batteries import record, scenarios, shares

PAGE = (Path(__file__).parents[2] / "docs/battery.md").read_text("utf-8")


def section(heading):
    return PAGE.split(f"## {heading}\n")[1].split("\n#")[0]


def table_in(text):
    rows = [line.split("|")[1:-1] for line in text.splitlines() if line.startswith("| `")]
    return [(re.findall(r"`(\w+)`", row[0]), *map(str.strip, row[1:])) for row in rows]


@pytest.mark.parametrize(
    ("manual", "door"),
    [(battery_v0.__doc__, battery_v0), (section("Observations"), battery_v1)],
    ids=["battery_v0", "battery_v1"],
)
def test_the_manual_lists_every_field_in_order_with_its_bounds(manual, door):
    env, listed = door.parallel_env(), []
    for names, bounds, _ in table_in(manual):
        if names[0].endswith(("_0", "_1")):
            stem, _, count = names[1].rpartition("_")
            names = [f"{stem}_{at}" for at in range(int(names[0][-1]), int(count) + 1)]
        listed += [(name, *map(float, bounds.replace("−", "-").split(" to "))) for name in names]
    space = env.observation_space("unit_0")
    assert listed == list(zip(env.observation_names, space.low, space.high, strict=True))


def test_the_manuals_list_every_info():
    for door, end in ((battery_v0, "\n\n"), (battery_v1, "; on a network")):
        listed = re.findall(r'"(\w+)"', door.__doc__.split("Step infos")[1].split(end)[0])
        assert sorted(listed) == sorted(door.parallel_env().game.info_names)


def test_every_field_by_hand():
    unit = Unit(
        12,
        reserve=2,
        initial_charge=10,
        charge_power=4,
        discharge_power=6,
        charge_efficiency=0.9,
        discharge_efficiency=0.8,
        self_discharge=0.01,
        wear=0.5,
        reservation_price=20,
        load=1,
        solar=3,
    )
    scenario = Scenario(
        [unit],
        [50, 30, 50, 30, 50, 30],  # Their scale is 10.
        supply=800,
        demand=800,
        spread=7,
        retail_price=70,
        export_price=5,
        step_minutes=30,
        start=datetime(2024, 1, 1, 5, 30),
        forecast_noise=0,
    )
    options = {"history": 2, "horizon": 3}
    seen = record(scenario, [[[0.5]]] + [[[0]]] * 5, **options)["seen"][1, 0]
    plain = {
        "charge": (8 * 0.99**0.5 - 1 / 0.8) / 10,
        "hour_sin": 1,
        "hour_cos": 0,
        "time_left": 2.5 / 24,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
        "self_discharge": 1 - 0.99**24,
    }
    squashed = {
        **{"surplus": 0.2, "last_traded": 0.4, "reservation_price": 2},
        **{"charge_power": 0.4, "discharge_power": 0.6, "wear": 0.6},
        **{"price_impact": 14 / 1600 * 6 / 10, "retail_price": 5, "export_price": -1.5},
        **{"last_price": 2.9, "price": 1, "past_price_1": 3, "past_price_2": 0},
        **{"forecast_1": 1, "forecast_2": 1, "forecast_3": 0},
    }
    expected = plain | {name: x / (1 + abs(x) / 5) for name, x in squashed.items()}
    names = battery_env(scenario=scenario, **options).observation_names
    assert dict(zip(names, seen, strict=True)) == pytest.approx(expected, abs=1e-6)


@given(scenarios(), st.integers(0, 99), st.sampled_from([1e-9, 1.0, 1e9]))
def test_observations_stay_in_their_space(scenario, seed, spike):
    scenario = dataclasses.replace(scenario, prices=scenario.prices * spike, forecast_noise=2.0)
    space = battery_env(scenario=scenario).observation_space("unit_0")
    seen = record(scenario, shares(scenario, seed))["seen"]
    assert ((seen >= space.low) & (seen <= space.high)).all()


def four_days(minutes, changed_from=None, **settings):
    """Two days to train on and two to test on. From a step on, every series is different."""
    steps = 4 * 24 * 60 // minutes
    drawn = np.random.default_rng(0).uniform(10, 90, (7, steps))
    if changed_from is not None:
        drawn[:, steps // 2 + changed_from :] *= 1.7
    prices, supply, demand, retail, export, load, solar = drawn
    return Scenario(
        [Unit(40, load=load / 9, solar=solar / 9), Unit(30, wear=0.1)],
        prices,
        supply=supply * 9,
        demand=demand * 9,
        retail_price=retail + 90,
        export_price=export / 9,
        step_minutes=minutes,
        test_from=date(2001, 1, 3),
        **settings,
    )


@given(st.sampled_from([15, 45, 60]), st.integers(0, 46), st.integers(0, 99))
def test_the_future_does_not_leak(minutes, now, seed):
    options = {"split": "test", "horizon": 24, "history": 30}
    actions = shares(four_days(minutes), seed, steps=2 * 24 * 60 // minutes)
    one, other = (record(four_days(minutes, at), actions, **options) for at in (None, now + 1))
    assert (one["seen"][: now + 1] == other["seen"][: now + 1]).all()
    assert (one["reward"][: now + 1] == other["reward"][: now + 1]).all()
    assert (one["seen"][now + 1] != other["seen"][now + 1]).any()


@pytest.mark.parametrize("policy", ["greedy", "myopic", policies.load("threshold", follow=1.0)])
def test_only_foresight_acts_on_the_future(policy):
    def early_offers(player, changed_from):
        played = policies.evaluate_battery(player, four_days(60, changed_from), 1)
        return played.steps["offer"][0, :9]

    assert (early_offers(policy, None) == early_offers(policy, 9)).all()
    assert (early_offers("foresight", None) != early_offers("foresight", 9)).any()


def test_noisy_forecasts_see_no_further_than_the_horizon():
    actions, options = np.zeros((48, 2, 1)), {"split": "test", "horizon": 5, "forecast_noise": 0.1}
    one, other = (record(four_days(60, at), actions, **options)["seen"] for at in (None, 12))
    assert (one[:7] == other[:7]).all()
    assert np.flatnonzero(one[7, 0] != other[7, 0]).tolist() == [one.shape[2] - 1]


def forecasts_in(env, observations):
    """In price scales from the reservation price."""
    seen = observations[:, env.observation_names.index("forecast_1") :].astype(float)
    return seen / (1 - np.abs(seen) / 5)


def test_forecast_errors_have_the_stated_size_and_are_never_revised():
    prices = 50 + 10 * (-1.0) ** np.arange(24)
    scenario = Scenario([Unit(1, reservation_price=50)], prices, forecast_noise=0.5)
    env = battery_vector_env(4000, scenario=scenario)
    first = forecasts_in(env, env.reset(seed=0)[0])
    errors = first - (prices[1:13] - 50) / 10
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.03)
    assert errors.std(axis=0) == pytest.approx(0.5, rel=0.05)
    assert np.corrcoef(errors[:, 3], errors[:, 4])[0, 1] == pytest.approx(0.7, abs=0.03)
    assert (forecasts_in(env, env.step(np.zeros(4000))[0])[:, :-1] == first[:, 1:]).all()


def test_without_noise_forecasts_repeat_the_day_before():
    scenario = Scenario([Unit(1, reservation_price=0)], np.arange(48.0))
    env = battery_vector_env(scenario=scenario)
    assert not forecasts_in(env, env.reset(options={"day": "2001-01-01"})[0]).any()
    second = forecasts_in(env, env.reset(options={"day": "2001-01-02"})[0])[0]
    assert second * scenario.price_scale == pytest.approx(np.arange(1, 13), rel=1e-5)


def test_the_default_reservation_price_is_the_mean_of_the_day_before():
    scenario = Scenario([Unit(1)], np.repeat([10.0, -40.0, 90.0], 24))
    env = battery_vector_env(3, scenario=scenario)
    seen = env.reset(options={"days": ["2001-01-01", "2001-01-02", "2001-01-03"]})[0]
    values = seen[:, env.observation_names.index("reservation_price")]
    # The first day has none before it, and takes the training mean. It is never negative.
    assert values / (1 - values / 5) * scenario.price_scale == pytest.approx([20, 10, 0], rel=1e-5)


def test_the_state_is_every_observation():
    env = battery_env()
    seen = env.reset(seed=0)[0]
    state = dict(zip(env.state_names, env.state(), strict=True))
    assert len(state) == math.prod(np.shape(list(seen.values())))
    assert [state[f"unit_4.{name}"] for name in env.observation_names] == seen["unit_4"].tolist()
