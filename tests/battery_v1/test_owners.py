"""Owners, positions and welfare, against closed forms, brute force and published totals."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from storage_env import Scenario, Unit, battery_equilibrium, battery_v0, battery_v1, load_scenario
from tests import conformance
from tests.battery_v1 import oracle
from train.commands.examples import EXAMPLES


def fleet(owners, **options):
    units = [Unit(100 + 10 * seat, owner=owner) for seat, owner in enumerate(owners)]
    return Scenario(units, [20, 80], impact=1, **options)


def evaluate(policy, scenario, **options):
    return policies.evaluate(policy, game="battery_v1", scenario=scenario, **options)


def brute_force(scenario, owner, trades, levels=5, rounds=14):
    """The most found for all of one owner's units at once."""
    seats = [seat for seat, name in enumerate(scenario.unit_owners) if name == owner]
    others, hours = np.delete(trades, seats, axis=1).sum(axis=1), scenario.step_minutes / 60
    position = (scenario.positions or {}).get(owner, 0.0) * hours

    def money(offers):
        parts = zip(seats, np.split(offers, len(seats), axis=1), strict=True)
        sold, rest = map(
            sum, zip(*(oracle.physics(scenario, *part) for part in parts), strict=True)
        )
        fall = scenario.impact * (others + sold) / hours
        return rest + ((scenario.prices - fall) * sold - fall * position).sum(axis=1)

    width = np.repeat([max(scenario.units[seat].powers) * hours for seat in seats], len(trades))
    return oracle.searched(money, width, levels, rounds)


@pytest.mark.parametrize("owners", ["a", "aaa", "ab", "abab", "baaa", "abcca", [None, "a", "a"]])
def test_owners_are_cournot_firms_however_the_units_are_divided(owners):
    found, m = battery_equilibrium(fleet(owners)), len(set(owners))
    assert found.certified and len(found.gains) == m
    assert found.owners == tuple(dict.fromkeys(owner or "unit_0" for owner in owners))
    np.testing.assert_allclose(found.owner_profits, 1800 / (m + 1) ** 2, rtol=1e-5)
    assert found.profits.shape == (len(owners),)
    assert found.profits.sum() == pytest.approx(found.owner_profits.sum())
    planned = battery_equilibrium(fleet(owners), conduct="competitive")
    assert planned.welfare / found.welfare == pytest.approx((m + 1) ** 2 / (m * (m + 2)), rel=1e-5)


@pytest.mark.parametrize(
    ("conduct", "position", "sold"),
    [
        ("nash", 0, 15),
        ("nash", 20, 10),
        ("nash", -20, 20),
        ("cartel", 20, 10),
        ("competitive", 20, 30),
    ],
)
def test_a_position_changes_what_a_lone_battery_sells(conduct, position, sold):
    found = battery_equilibrium(fleet("a", positions={"a": [0, position]}), conduct=conduct)
    assert found.certified and found.trades[1, 0] == pytest.approx(sold, abs=1e-4)
    assert found.profits[0] == pytest.approx(sold * (60 - 2 * sold), abs=1e-2)
    assert found.owner_profits[0] == pytest.approx(found.profits[0] - sold * position, abs=1e-2)


def test_a_cartel_minds_all_positions():
    scenario = fleet("ab", positions={"a": [0, 12], "b": [-8, 0]})
    found = battery_equilibrium(scenario, conduct="cartel")
    assert found.certified and found.trades[1].sum() == pytest.approx(10, abs=1e-4)


def test_each_unit_is_paid_its_owners_money():
    scenario = fleet("aba", positions={"a": [4, 0], "b": [0, -3]})
    seen = oracle.play(scenario, [[-5, -2, -3], [5, 2, 1]])  # Prices become 30, and then 72.
    np.testing.assert_allclose(seen["cash"], [[-150, -60, -90], [360, 144, 72]], rtol=1e-5)
    np.testing.assert_allclose(seen["reward"], [[-200, -60, -200], [432, 168, 432]], rtol=1e-5)
    assert not evaluate("idle", scenario).owner_profits.any()


UNLIKE = [
    Unit(10, charge_power=6, charge_efficiency=0.7, initial_charge=10, owner="north"),
    Unit(4, discharge_efficiency=0.8, wear=0.4, cycle_cost=3, initial_charge=3, owner="north"),
    Unit(5, charge_efficiency=0.9),
]


@pytest.mark.parametrize("prices", [[-90, -100, 40], [-30, 60, -80], [-5, -70, -60]])
@pytest.mark.parametrize("policy", ["nash", "random"])
def test_brute_force_for_two_unlike_batteries_at_negative_prices(prices, policy):
    scenario = Scenario(UNLIKE, prices, impact=0.8, positions={"north": [5, -4, 2]})
    played = evaluate(policy, scenario)
    regret = brute_force(scenario, "north", played.steps["traded"][0]) - played.owner_profits[0]
    tolerance = 2e-3 * abs(played.owner_profits[0] + regret)
    assert regret <= played.regret_bounds[0] + 1e-6
    assert played.regrets[0] == pytest.approx(regret, abs=tolerance)
    assert played.regret_bounds[0] == pytest.approx(regret, abs=tolerance)
    assert not played.uncertified


@settings(max_examples=15)
@given(oracle.scenarios(sites=False), st.floats(-10, 10), st.integers(0, 9))
def test_no_schedule_beats_an_owners_bound(scenario, position, seed):
    units = [dataclasses.replace(unit, load=0, solar=0, owner="a") for unit in scenario.units[:2]]
    short = {"impact": scenario.impact[:3], "step_minutes": scenario.step_minutes}
    scenario = Scenario([*units, Unit(5)], scenario.prices[:3], positions={"a": position}, **short)
    played = evaluate("random", scenario, seed=seed)
    best = brute_force(scenario, "a", played.steps["traded"][0], levels=4, rounds=8)
    assert best <= played.owner_profits[0] + played.regret_bounds[0] + 1e-6
    assert played.regrets[0] <= played.regret_bounds[0]


def test_inertia_and_mpc_play_by_owner():
    scenario = fleet("abab", forecast_noise=0, positions={"a": [0, 9]})
    exact, found = battery_equilibrium(scenario), battery_equilibrium(scenario, method="inertia")
    assert found.certified and len(found.gains) == 2
    np.testing.assert_allclose(found.owner_profits, exact.owner_profits, rtol=0.1)
    prices = np.tile(np.repeat([20.0, 80.0], 12), 2)
    units = [Unit(1000, owner=owner) for owner in "aaab"]
    days = Scenario(units, prices, impact=1, forecast_noise=0, step_minutes=60)
    for conduct, power in (("nash", 20), ("cartel", 15), ("competitive", 30)):
        played = evaluate(policies.ModelPredictive(corrected=False, conduct=conduct), days, hours=1)
        assert played.steps["traded"].sum() == pytest.approx(-power, rel=1e-3)


def test_the_accounts_by_hand():
    found = battery_equilibrium(
        fleet("a", system_load=[100, 300], start=pd.Timestamp("2024-05-01"))
    )
    # It buys 15 at 35 and sells them at 65. Generators lose the margin on all that they still make.
    generators = 15 * (100 + 15 / 2) - 15 * (300 - 15 / 2)
    expected = {"welfare": 675, "buyers": 3000, "generators": generators, "batteries": 450}
    expected |= {"load_weighted_price": 57.5, "daily_spread": 30}
    assert found.accounts == pytest.approx(expected, abs=1e-2)
    frame = found.to_frame()
    assert list(frame["time"]) == list(pd.date_range("2024-05-01", periods=2, freq="h"))
    assert frame["profit"].sum() == pytest.approx(450) and set(frame["owner"]) == {"a"}


def test_equilibria_of_many_days_share_their_scenario_and_stay_plain_data():
    first, second = (battery_equilibrium("owners", day=f"2001-01-0{day}") for day in (1, 2))
    assert first.record.span.exchange is second.record.span.exchange
    assert first.welfare != second.welfare
    assert all(np.asarray(value).dtype != object for value in dataclasses.asdict(first).values())


def test_no_figure_rests_on_a_default_size_of_market():
    unsized = fleet("ab")
    for scenario in (unsized, dataclasses.replace(unsized, units=unsized.units[:1])):
        played = evaluate("nash", scenario)
        assert played.accounts.keys() == {"welfare", "daily_spread"}
        assert np.isnan(played.summary()["buyer_savings"])
        with pytest.warns(UserWarning, match="size is not known"):
            assert np.isnan(played.buyer_savings).all()
    sized = evaluate("nash", dataclasses.replace(unsized, system_load=[100, 300]))
    np.testing.assert_allclose(sized.buyer_savings, [-2000, 6000], rtol=1e-5)


def test_a_frame_has_true_times_across_a_clock_change():
    times = pd.date_range("2024-10-26 22:00", periods=8, freq="h", tz="Europe/Berlin")
    scenario = Scenario([Unit(1, owner="=a")], pd.Series(np.arange(8.0), times), impact=1)
    frame = evaluate("threshold", scenario).to_frame()
    assert list(frame["time"]) == list(times) and list(frame["reference_price"]) == list(range(8))


def test_owners_append_to_the_observation():
    plain, owned = fleet([None] * 3), fleet("aba", positions={"a": [6, 0]})
    units = [dataclasses.replace(u, initial_charge=11.0 * at) for at, u in enumerate(owned.units)]
    plain = dataclasses.replace(plain, units=[dataclasses.replace(u, owner=None) for u in units])
    envs = (
        battery_v1.vector_env(scenario=s) for s in (plain, dataclasses.replace(owned, units=units))
    )
    before, after = (env.reset(seed=0)[0] for env in envs)
    np.testing.assert_array_equal(after[:, :-3], before)
    impact, position = (x / 30 / (1 + x / 150) for x in (220, 6))  # The price scale is 30.
    np.testing.assert_allclose(after[[0, 2], -3:], [[22 / 220, impact, position]] * 2, rtol=1e-6)


@pytest.mark.parametrize("scenario", ["owners", "services"])
def test_all_forms_conform_and_released_policies_play(scenario):
    options = {"scenario": scenario, "max_cycles": 3}
    forms = (
        lambda f=f, **more: f(**options | more) for f in (battery_v1.parallel_env, battery_v1.env)
    )
    conformance.check_pettingzoo(*forms, cycles=5)
    conformance.check_sb3(battery_v1.single_env(**options))
    together, apart = (battery_v1.vector_env(5, threads=n, **options) for n in (1, 2))
    np.testing.assert_array_equal(together.reset(seed=1)[0], apart.reset(seed=1)[0])
    actions = together.action_space.sample()
    for one, other in zip(together.step(actions)[:2], apart.step(actions)[:2], strict=True):
        np.testing.assert_array_equal(one, other)
    parted = load_scenario(scenario)
    units = [dataclasses.replace(unit, owner=None) for unit in parted.units]
    bare = dataclasses.replace(parted, units=units, positions=None, services=None)
    for policy in ("battery_generalist", "threshold"):
        profits = (evaluate(policy, each, hours=30).profits for each in (parted, bare))
        np.testing.assert_allclose(*profits, rtol=1e-9)
    with pytest.raises(ValueError, match=f"battery_v0 has no {scenario}"):
        battery_v0.parallel_env(scenario=scenario)


DATED = pd.Series([1.0, 2.0], pd.date_range("2001-01-01 01:00", periods=2, freq="h"))


@pytest.mark.parametrize(
    ("owners", "options", "message"),
    [
        (
            "ab",
            {"positions": {"c": 1}},
            "position for 'c', who owns no unit. The owners are 'a', 'b'",
        ),
        ("ab", {"positions": {"a": [1, 2, 3]}}, r"positions\['a'\] has length 3"),
        ("ab", {"positions": {"a": DATED}}, r"positions\['a'\] has intervals from"),
        ("ab", {"positions": [1, 2]}, "Give a dict"),
        ("ab", {"system_load": [1, -2]}, r"system_load\[1\] is negative"),
        ("ab", {"residual_load": 5}, "serves only impact='estimated'"),
        ([None, "unit_0"], {}, "Give the unit an owner"),
        ([1], {}, "owner is 1"),
    ],
)
def test_bad_input_is_named(owners, options, message):
    with pytest.raises(ValueError, match=message):
        fleet(owners, **options)


def test_a_scenario_estimates_its_impact_on_its_training_days():
    load = np.random.default_rng(0).normal(100, 20, 24 * 60)
    prices = load * np.repeat([0.3, 3.0], 24 * 30)
    options = {"impact": "estimated", "residual_load": load, "test_from": "2001-01-31"}
    scenario = Scenario([Unit(1)], prices, **options)
    assert scenario.impact_source == "estimated" and scenario.impact[-1] == pytest.approx(0.3)
    assert dataclasses.replace(scenario, name="other").impact_source == "estimated"
    assert dataclasses.replace(scenario, test_from="2001-02-20").impact[0] > 1
    stated = dataclasses.replace(scenario, impact=0.5)
    assert (stated.impact_source, stated.impact_estimate, stated.impact[0]) == ("stated", None, 0.5)
    elsewhere = dataclasses.replace(scenario.impact_estimate, impact=0.5)
    given = dataclasses.replace(scenario, impact=elsewhere)
    assert given.impact[0] == dataclasses.replace(given, name="other").impact[0] == 0.5
    with pytest.raises(ValueError, match="residual_load serves only"):
        Scenario([Unit(1)], prices, impact=elsewhere, residual_load=load)
    assert Scenario([Unit(1)], prices).impact_source == "default"
    with pytest.raises(ValueError, match="prices fall as the load rises"):
        Scenario([Unit(1)], -prices, **options)


def test_a_file_names_owners_and_positions(tmp_path):
    (tmp_path / "fleet.csv").write_text("Utility,MWh\nSüd AG,4\n,5\n Süd AG ,6\n", "utf-8")
    (tmp_path / "s.toml").write_text(
        'format_version = 1\nenergy_unit = "MWh"\nprices = [20, 80]\nsystem_load = 9\n'
        '[positions]\n"Süd AG" = [1, -2]\n'
        '[fleet]\nfile = "fleet.csv"\nowner = "Utility"\n'
        'capacity = { column = "MWh", unit = "MWh" }\n'
        '[[units]]\ncapacity = 1\nowner = "North"\n',
        "utf-8",
    )
    scenario = load_scenario(tmp_path / "s.toml")
    assert scenario.unit_owners == ("Süd AG", "unit_1", "Süd AG", "North")
    assert list(scenario.positions["Süd AG"]) == [1, -2] and list(scenario.system_load) == [9, 9]


@pytest.mark.parametrize(
    ("conduct", "owners", "profit", "welfare"),
    [
        ("competitive", "abcd", 354.92, 596.70),
        ("nash", "abcd", 399.70, 590.77),
        ("nash", "abab", 421.28, 578.28),
        ("nash", "aaaa", 433.44, 545.01),
    ],
)
def test_totals_on_german_prices(downloads, conduct, owners, profit, welfare):
    germany = load_scenario(EXAMPLES / "germany.toml", downloads)
    assert germany.impact[0] == pytest.approx(0.00221, abs=5e-6)
    assert germany.system_load.mean() == pytest.approx(52_646.7, abs=0.1)
    traits = dict.fromkeys(["charge_power", "discharge_power"], 1e4)
    traits |= dict.fromkeys(["charge_efficiency", "discharge_efficiency"], 0.94)
    units = [Unit(2e4, owner=owner, **traits) for owner in owners]
    found = battery_equilibrium(
        dataclasses.replace(germany, units=units, impact=0.0025), "test", conduct
    )
    assert found.certified
    assert [found.profits.sum() / 1e6, found.welfare / 1e6] == pytest.approx(
        [profit, welfare], abs=0.02
    )
