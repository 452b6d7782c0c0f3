"""Equilibria over time, against closed forms, brute force, a replay and published totals."""

import contextlib
import dataclasses
import signal
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from storage_env import Scenario, Service, Unit, battery_equilibrium, battery_v1, load_scenario
from storage_env.batteries import progress
from storage_env.batteries.planners import bounds, replies
from storage_env.battery_v1 import solving
from storage_env.battery_v1.baselines import ModelPredictive
from tests.battery_v1 import oracle

SMARD = Path(__file__).parents[2] / "docs/scenarios/fleet_smard.toml"
# Full and lossy at negative prices, where the plain program would burn energy.
BURNING = Scenario(
    [Unit(10, charge_efficiency=0.7, discharge_efficiency=0.7, initial_charge=10)] * 2,
    [-90, -100, -80, 40],
    impact=0.3,
)
SITES = Scenario(
    [
        Unit(6, charge_power=4, discharge_efficiency=0.9, solar=[9, 7, 0, 0], load=[0, 0, 3, 8]),
        Unit(5, charge_efficiency=0.8, wear=0.5, cycle_cost=2, load=[2, 2, 7, 1]),
    ],
    [-20, 5, 150, 60],
    impact=1.5,
    retail_price=70,
    export_price=15,
)
READY = {"up": Service("up", 10, backing_hours=1)}


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "UNCERTIFIED")
        return battery_equilibrium(*arguments, **options)


@pytest.mark.parametrize(
    ("conduct", "trade", "profit"),
    [("nash", 7.5, 112.5), ("cartel", 5, 150), ("competitive", 10, 0)],
)
def test_three_units_by_hand(conduct, trade, profit):
    found = battery_equilibrium(Scenario([Unit(100)] * 3, [20, 80], impact=1), conduct=conduct)
    np.testing.assert_allclose(found.trades, [[-trade] * 3, [trade] * 3], atol=1e-5)
    np.testing.assert_allclose(found.prices, [20 + 3 * trade, 80 - 3 * trade], atol=1e-4)
    np.testing.assert_allclose(found.profits, profit, atol=1e-4)
    assert found.certified and found.max_gain < 1e-3


@pytest.mark.parametrize(("count", "minutes", "size"), [(1, 60, 1), (5, 15, 1e6), (40, 5, 1e-6)])
def test_cournot_in_closed_form(count, minutes, size):
    """Each sells (spread − ageing) / (2 × impact × (n + 1) + 2 × wear), as power."""
    unit = Unit(1000 * size, wear=0.7 / size, cycle_cost=6)
    scenario = Scenario([unit] * count, [20, 80], impact=0.4 / size, step_minutes=minutes)
    found, power = battery_equilibrium(scenario), size * 54 / (0.8 * (count + 1) + 1.4)
    np.testing.assert_allclose(found.trades[1], power * minutes / 60, rtol=1e-4)
    assert found.certified


@pytest.mark.parametrize("scenario", [BURNING, SITES], ids=["negative prices", "sites"])
def test_brute_force_finds_nothing_better(scenario):
    found = battery_equilibrium(scenario)
    assert found.certified
    for seat, profit in enumerate(found.profits):
        best = oracle.brute_force(scenario, seat, found.trades, levels=13)
        assert profit - 1e-3 * abs(profit) <= best <= profit + found.gains[seat] + 1e-6


@settings(max_examples=40)
@given(oracle.scenarios(), st.sampled_from(["nash", "competitive", "cartel"]))
def test_trades_replay_and_gains_are_bounded(scenario, conduct):
    found = quietly(scenario, conduct=conduct)
    seen = oracle.play(scenario, found.trades)  # Through float32 actions.
    np.testing.assert_allclose(seen["reward"].sum(axis=0), found.profits, atol=0.01, rtol=1e-5)
    np.testing.assert_allclose(seen["price"][:, 0], found.prices, atol=1e-3)
    if conduct == "cartel":
        others = (
            quietly(scenario, conduct=other).profits.sum() for other in ("nash", "competitive")
        )
        assert max(others) <= found.profits.sum() + found.max_gain + 1e-6
        return
    if conduct == "competitive":
        scenario = dataclasses.replace(scenario, prices=found.prices, impact=0)
    best = oracle.brute_force(scenario, 0, found.trades, rounds=6)
    assert best <= found.profits[0] + found.gains[0] + 1e-6


@settings(max_examples=40)
@given(oracle.scenarios(), st.integers(0, 99), st.sampled_from([1, 7, 64]))
def test_the_bounds_hold_for_any_worth_of_energy(scenario, seed, cells):
    stretch = oracle.stretch(scenario)
    idle = np.zeros(stretch.surplus.shape)
    unit = stretch.facing(idle[..., None], [0])
    worths = np.random.default_rng(seed).normal(30, 30, (1, 6))
    closer, schedule = bounds.cell_bound(unit, worths, cells)
    followed = oracle.earnings(scenario, 0, schedule.trades(unit).T, idle[:, 0])[0]
    best = max(oracle.brute_force(scenario, 0, idle, rounds=6), followed)
    assert best - 1e-6 <= closer <= bounds.free_bound(unit, worths) + 1e-6


def test_a_fortnight_of_negative_prices_is_certified():
    day = [60, 62, 65, 70, 80, 90, 100, 120, 150, 170, 190, 200]
    day += [200, 180, 150, 110, 70, 30, 10, 5, 10, 30, 40, 50]
    lossy = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    unit = Unit(10, charge_power=5, discharge_power=5, **lossy)
    assert battery_equilibrium(Scenario([unit], -np.tile(day, 14), impact=0.01)).certified


def test_sites_that_would_rather_export_are_certified():
    solar = load_scenario("solar")
    found = battery_equilibrium(dataclasses.replace(solar, export_price=60), hours=240)
    assert found.certified


def test_what_cannot_be_certified_says_so(monkeypatch):
    monkeypatch.setattr(replies, "MOST_CELLS", 0)  # Leaves only the bound that allows burning.
    with pytest.warns(UserWarning, match="UNCERTIFIED .* can gain at most"):
        found = battery_equilibrium(BURNING)
    assert not found.certified and "UNCERTIFIED" in repr(found)


def test_inertia_reaches_the_same_equilibrium():
    found = battery_equilibrium("crowded", day="2002-08-05", method="inertia")
    exact = battery_equilibrium("crowded", day="2002-08-05")
    assert found.certified and 1 < found.iterations < 40
    assert found.profits.sum() == pytest.approx(exact.profits.sum(), rel=0.02)


def test_the_rule_nash_plays_the_equilibrium():
    played = policies.evaluate("nash", game="battery_v1", scenario=SITES)
    np.testing.assert_allclose(played.profits, battery_equilibrium(SITES).profits, rtol=1e-12)


def test_ctrl_c_stops_a_solve_that_shows_progress(monkeypatch):
    states = []

    def interrupting(state):
        states.append(state)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(solving, "reporting", lambda *_: contextlib.nullcontext(interrupting))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            battery_equilibrium(SITES)
        assert len(states) == 1 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)


def test_options_that_would_be_ignored_are_not():
    with pytest.warns(UserWarning, match="weight has no effect"):
        battery_equilibrium(SITES, weight=0.2)
    with pytest.raises(ValueError, match="corrected is 'no'"):
        ModelPredictive("no")
    days = {"day": "2001-01-01", "days": ["2001-01-02"]}
    with pytest.warns(UserWarning, match="day has no effect"):
        battery_v1.vector_env(1).reset(options=days)


def test_a_long_solve_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    battery_equilibrium(SITES, progress=True)
    assert "Solving (nash): iteration 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conduct": "collusive"}, "Unknown conduct"),
        ({"conduct": "cartel", "method": "inertia"}, "seeks the conduct 'nash'"),
        ({"scenario": Scenario([Unit(1)] * 200, np.ones(6000))}, "past the limit of 1,000,000"),
        ({"scenario": Scenario([Unit(1)] * 900, np.ones(900))}, "square of the smaller"),
        (
            {"scenario": Scenario([Unit(1, owner="a")] * 4, np.ones(110_000), services=READY)},
            r"\(units \+ owners of several\) × \(1 \+ services\) is 1,100,000",
        ),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        battery_equilibrium(**options)


@pytest.mark.parametrize(("impact", "total"), [(None, 3_341_172), (1, 1_207_625)])
def test_totals_on_german_prices(downloads, impact, total):
    scenario = dataclasses.replace(load_scenario(SMARD, downloads), impact=impact)
    found = battery_equilibrium(scenario, split="test")
    assert found.certified and found.profits.sum() == pytest.approx(total, abs=1)


def test_a_whole_year_is_certified(downloads):
    assert battery_equilibrium(SMARD, data_folder=downloads).certified
