"""Scenarios made in Python: resampling, clock changes, and bad values."""

import copy
import dataclasses
import pickle
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies import evaluate_battery
from storage_env import Scenario, Service, Unit, battery_env, load_scenario
from storage_env.scenarios.builtin import paper_scenario

BERLIN, ONE = ZoneInfo("Europe/Berlin"), [Unit(1)]


def dated(values, minutes=60, start="2024-01-01", zone=None):
    index = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz=zone)
    return pd.Series(values, index, dtype=float)


@given(
    st.sampled_from([1, 5, 7, 15, 60, 90, 1440]),
    st.sampled_from([5, 15, 20, 45, 60]),
    st.integers(0, 100),
)
@pytest.mark.filterwarnings("ignore:prices lies between the steps")
def test_resampling_is_the_mean_over_each_steps_minutes(theirs, ours, late):
    values = np.random.default_rng(late).uniform(-50, 90, 3000 // theirs)
    start = datetime(2024, 1, 1, late // 60, late % 60)
    scenario = Scenario(ONE, dated(values, theirs), step_minutes=ours, start=start)
    minutes = np.repeat(values, theirs)[late:]
    expected = minutes[: len(minutes) // ours * ours].reshape(-1, ours).mean(axis=1)
    np.testing.assert_allclose(scenario.prices, expected, atol=1e-9)


def test_series_in_other_zones_meet_at_the_same_instant():
    load = dated(range(9), start="2023-12-31 22:00", zone="UTC")
    scenario = Scenario([Unit(1, load=load)], dated([5, 6, 7], zone=BERLIN), retail_price=9)
    assert scenario.units[0].load.tolist() == [1, 2, 3]


@pytest.mark.parametrize("zone", ["Europe/Berlin", BERLIN])
def test_a_start_without_a_zone_is_in_that_of_the_prices(zone):
    prices = dated(range(24 * 200), zone=zone)
    scenario = Scenario(ONE, prices, start=date(2024, 7, 1))
    assert scenario.start.astimezone(UTC) == datetime(2024, 6, 30, 22, tzinfo=UTC)
    assert scenario.prices[0] == 182 * 24 - 1


@pytest.mark.parametrize(("first", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_days_follow_the_wall_clock_when_it_changes(first, hours):
    prices = dated(range(48 + hours), start=first, zone=BERLIN)
    scenario = Scenario(ONE, prices, test_from=prices.index[-1].date())
    assert scenario.clock.midnights.tolist() == [0, 24, 24 + hours]
    assert scenario.span("test") == (24 + hours, 48 + hours)
    env = battery_env(scenario=scenario, split="all", hours="all")
    seen = [env.reset()[0], *(env.step({"unit_0": 0.0})[0] for _ in prices[1:])]
    at = env.observation_names.index("hour_sin")
    angles = [np.arctan2(*observations["unit_0"][at : at + 2]) for observations in seen]
    assert (np.rint(np.array(angles) * 12 / np.pi) % 24).tolist() == prices.index.hour.tolist()


def test_a_first_day_that_starts_late_has_no_episode():
    scenario = Scenario(ONE, [1.0] * 49, start=pd.Timestamp("2024-05-01 23:00"))
    assert evaluate_battery("idle", scenario).days == [date(2024, 5, 2), date(2024, 5, 3)]


def test_a_scenario_cannot_be_changed_through_its_inputs_or_its_arrays():
    prices = np.array([1.0, 2.0])
    scenario = Scenario(ONE, prices)
    prices[0] = 9
    assert scenario.prices[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        scenario.prices[0] = 9


def test_constants_carry_over_to_a_variant_of_another_length():
    home = Scenario([Unit(1, load=2)], [1, 2, 3], retail_price=9, supply=4)
    longer = dataclasses.replace(home, prices=[1] * 5)
    assert (longer.units[0].load.tolist(), longer.supply.tolist()) == ([2] * 5, [4] * 5)


def test_the_default_scenario_is_cheap_at_noon_and_dear_in_the_evening():
    by_hour = load_scenario().prices.reshape(-1, 24).mean(axis=0)
    assert by_hour.argmin() in (12, 13) and by_hour.argmax() in (18, 19)
    assert load_scenario().prices.min() < 0


def test_roles_switch_in_the_papers_scenario():
    traded = evaluate_battery("myopic", "paper").steps["traded"][0]
    assert traded.shape == (6, 7)
    assert ((traded > 0).any(axis=0) & (traded < 0).any(axis=0)).any()
    lone = evaluate_battery("myopic", paper_scenario(own_use=0.0)).steps["traded"][0]
    assert not ((lone > 0).any(axis=0) & (lone < 0).any(axis=0)).any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"capacity": 0}, "capacity is 0"),
        ({"capacity": "5"}, "capacity is '5'"),
        ({"reserve": 5}, "the whole capacity"),
        ({"initial_charge": 6}, "initial_charge is 6"),
        ({"charge_efficiency": 90}, "charge_efficiency is 90"),
        ({"self_discharge": -0.1}, "self_discharge is -0.1"),
        ({"wear": float("nan")}, "wear is nan"),
        ({"charge_power": -1}, "charge_power is -1"),
        ({"name": 7}, "name is 7"),
    ],
)
def test_bad_units_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        Unit(**{"capacity": 5} | settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"units": []}, "at least one Unit"),
        ({"units": ONE * 10_001}, "past the limit of 10,000"),
        ({"units": [Unit(1, load=1)]}, "no retail_price"),
        ({"units": [Unit(1, solar=[1, 2])]}, r"units\[0\].solar has length 2, but there are 3"),
        ({"units": [Unit(1, solar=[1, -2, 0])]}, r"solar\[1\] is negative"),
        ({"prices": []}, "one whole step"),
        ({"prices": 5}, "flat list"),
        ({"prices": [1, float("nan")]}, r"prices\[1\] is NaN"),
        ({"prices": dated([1, np.nan, 3])}, r"prices\[1\] is NaN"),
        ({"prices": dated([1, 2, 3, 4]).iloc[[0, 1, 3]]}, "rising evenly"),
        ({"prices": dated([1, 2]), "start": date(2023, 1, 1)}, "has intervals from 2024"),
        ({"prices": dated([1, 2, 3]), "supply": dated([1, 2])}, "Shorten the scenario"),
        ({"prices": dated([1, 2], zone=BERLIN), "supply": dated([1, 2])}, "time zone"),
        ({"step_minutes": 4}, "from 5 to 60"),
        ({"step_minutes": 7}, "divide a day"),
        ({"start": "today"}, "start is 'today'"),
        ({"start": pd.NaT}, "start is NaT"),
        ({"start": datetime.max}, "year 2 to 9998"),
        ({"test_from": date(2030, 1, 1)}, "steps on both sides"),
        ({"spread": 0}, "positive spread"),
        ({"rungs": 2}, "at least 3"),
        ({"energy_unit": "J"}, "Unknown energy_unit"),
    ],
)
def test_bad_scenarios_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**{"units": ONE, "prices": [1, 2, 3]} | settings)


@pytest.mark.parametrize("copied", [copy.copy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_copy_keeps_one_number_as_one_number(copied):
    service = Service("up", 5.0)
    scenario = Scenario(ONE * 6, np.arange(10_000.0), impact=2.0, services={"up": service})
    assert len(pickle.dumps(scenario)) < 1.1 * scenario.prices.nbytes
    shorter = dataclasses.replace(copied(scenario), prices=[1.0, 2.0])
    assert shorter.impact.tolist() == [2, 2] and shorter.services["up"].prices.tolist() == [5, 5]
