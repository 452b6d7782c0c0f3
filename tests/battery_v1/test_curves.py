"""Yardsticks under a price rule and on a network: by hand, by brute force, and against the line."""

import dataclasses
import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import storage_env
from policies import ModelPredictive, Nash, PriceTaker, evaluate
from storage_env import Scenario, Unit, battery_equilibrium, load_scenario
from storage_env.battery_v1 import BatteryV1
from storage_env.battery_v1.baselines import Following
from tests.test_storage_env.networks.cases import bus, cost, gen, line, read, text_of

RTS = Path(storage_env.__file__).parent / "examples/rts_gmlc.toml"
RULES = {
    "capped": lambda reference, sales: np.clip(reference - 2.0 * sales, 5.0, 60.0),
    "stairs": lambda reference, sales: reference - 12.0 * np.floor(sales / 3.3),
    "convex": lambda reference, sales: reference + 20.0 * np.expm1(-sales / 15.0),
}


def played(policy, scenario, **options):
    return evaluate(policy, game="battery_v1", scenario=scenario, split="all", **options)


def following(scenario, trades):
    return played(Following(np.array(trades, float)[..., None]), scenario)


def dated(columns):
    steps = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range("2020-01-01", periods=steps, freq="h"))


def triangle(folder, loads, square=0.0):
    text = text_of(
        bus=[bus(1), bus(2), bus(3)],
        gen=[gen(1, 25), gen(2, 12), gen(2, 10), gen(3, 200)],
        branch=[line(1, 2, 30), line(2, 3, 16), line(1, 3, 14)],
        gencost=[cost(10, square), cost(25, square), cost(45), cost(80, square)],
    )
    return read(folder, text, bus_load=dated({3: loads}))


def drawn(kind, seed, folder, owners=(None, None)):
    """Three steps and two units, the first with every trait. Odd seeds give it a site."""
    rng = np.random.default_rng(seed)
    site = rng.uniform(-9.0, 9.0, 3) * (seed % 2)
    first = Unit(
        10.0,
        reserve=1.0,
        charge_power=rng.uniform(3, 12),
        discharge_power=rng.uniform(3, 12),
        charge_efficiency=rng.uniform(0.7, 1),
        discharge_efficiency=rng.uniform(0.7, 1),
        self_discharge=rng.choice([0, 0.1]),
        wear=rng.choice([0, 0.5]),
        cycle_cost=rng.choice([0, 3]),
        initial_charge=rng.uniform(1, 10),
        solar=site.clip(0),
        load=(-site).clip(0),
    )
    buses = (None, None) if kind in RULES else (3, 2)
    units = [
        dataclasses.replace(unit, owner=owner, bus=at)
        for unit, owner, at in zip((first, Unit(8, initial_charge=4)), owners, buses, strict=True)
    ]
    settings = {"retail_price": rng.uniform(20, 90), "export_price": rng.uniform(0, 30)}
    if seed % 3 == 0 and not any(owners):
        settings["positions"] = {"unit_0": rng.uniform(-8, 8, 3)}
    if kind in RULES:
        settings |= {"prices": rng.uniform(-20, 90, 3), "price_rule": RULES[kind]}
    else:
        settings["network"] = triangle(folder, rng.uniform(12, 42, 3), 0.3 * (kind == "curved"))
    scenario = Scenario(units, **settings)
    return scenario, following(scenario, rng.uniform(-4, 4, (3, 2)))


def most_by_brute_force(scenario, trades, seats, levels):
    """The first unit's owner tries every mix of `levels` trades in the environment itself."""
    grid = itertools.product(np.linspace(-1, 1, levels), repeat=3 * len(seats))
    shares = np.array(list(grid)).reshape(-1, 3, len(seats))
    game = BatteryV1(len(shares), scenario=scenario, split="all")
    game.reset(np.random.default_rng(0), {})
    money = np.zeros(len(shares))
    for step in range(3):
        moves = np.tile(trades[step], (len(shares), 1))
        moves[:, seats] = game.moves_for(shares[:, step, :, None], np.array(seats))
        money += game.play(moves)[0][:, 0]
    return money.max()


@pytest.mark.parametrize("kind", [*RULES, "linear", "curved"])
@pytest.mark.parametrize("seed", range(8))
def test_regret_has_both_bounds(kind, seed, tmp_path):
    scenario, result = drawn(kind, seed, tmp_path)
    most = most_by_brute_force(scenario, result.steps["traded"][0], [0], 25)
    replies, own = result.replies([0]), result.owner_profits[0]
    found, bound = replies.earnings[:, 0].sum(), replies.bounds[0]
    assert most <= bound + 1e-9
    assert bound - found <= max(0.05 * (found - own), 1e-3 * abs(own))


@pytest.mark.parametrize("kind", ["capped", "linear"])
@pytest.mark.parametrize("seed", range(3))
def test_an_owner_of_two_has_a_true_bound(kind, seed, tmp_path):
    scenario, result = drawn(kind, seed, tmp_path, ("both", "both"))
    most = most_by_brute_force(scenario, result.steps["traded"][0], [0, 1], 5)
    gain = most - result.owner_profits[0]
    assert 0.9 * gain <= result.regrets[0] <= result.regret_bounds[0] < math.inf
    assert gain <= result.regret_bounds[0]


@pytest.mark.parametrize("capacity", [30, 100, 1000])
def test_a_lone_battery_under_a_cap_by_hand(capacity):
    scenario = Scenario([Unit(capacity)], [20, 80], price_rule=lambda p, q: np.minimum(p - q, 60))
    nash, planner = (battery_equilibrium(scenario, conduct=c) for c in ("nash", "competitive"))
    assert nash.certified and planner.certified
    assert nash.trades[:, 0] == pytest.approx([-20, 20], abs=0.02)
    assert nash.profits[0] == pytest.approx(400, abs=0.01)
    # Selling 20 saves 60 each and buying costs 600. Ten more save 550, and cost 450.
    assert (nash.welfare, planner.welfare) == pytest.approx((600, 700), abs=0.3)
    assert following(scenario, nash.trades).share_of_planner == pytest.approx(6 / 7, abs=1e-3)


def test_a_rule_that_is_a_line_gives_what_the_line_does():
    prices = 50 + 30 * np.sin(np.arange(12) / 1.5)
    units = [Unit(40, charge_efficiency=0.9, wear=0.2), Unit(20, cycle_cost=2), Unit(30)]
    shared = {"step_minutes": 30, "positions": {"unit_1": 6.0}, "system_load": 100}
    straight = Scenario(units, prices, impact=0.5, **shared)
    ruled = Scenario(units, prices, price_rule=lambda p, q: p - 0.5 * q, **shared)
    one, other = played("threshold", straight), played("threshold", ruled)
    assert other.accounts == pytest.approx(one.accounts)
    assert other.regrets == pytest.approx(one.regrets, rel=0.01)
    assert (other.regret_bounds >= one.regrets - 1e-6).all()
    assert other.share_of_planner == pytest.approx(one.share_of_planner, rel=1e-4)
    assert other.share_of_nash == pytest.approx(one.share_of_nash, rel=0.01)
    damped = battery_equilibrium(ruled, method="inertia")
    assert damped.certified
    assert damped.owner_profits == pytest.approx(one.equilibrium().owner_profits, rel=0.03)


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6, 1e9])
def test_the_planners_bound_holds_in_any_unit_of_energy(size):
    prices, traits = load_scenario("solar").prices[:48], {"charge_efficiency": 0.9}
    units = [Unit(10 * k, charge_power=3 * k, wear=0.2 / k**2, **traits) for k in (size, 3 * size)]
    line = Scenario(units, prices / size, impact=1 / size**2)
    rule = Scenario(units, prices / size, price_rule=lambda price, sales: price - sales / size**2)
    best, found = (battery_equilibrium(each, conduct="competitive") for each in (line, rule))
    assert found.certified and found.welfare == pytest.approx(best.welfare, rel=1e-6)
    assert found.welfare + found.max_gain >= best.welfare * (1 - 1e-9)


def test_nothing_divides_by_a_search_that_failed():
    result = played("threshold", "network", hours=24)
    with pytest.warns(UserWarning, match="UNCERTIFIED"):
        found = battery_equilibrium("network", hours=24)
    replayed = played(Nash(), "network", hours=24)
    assert replayed.uncertified and (replayed.regrets > found.tolerances).any()
    assert found.gains == pytest.approx(replayed.regret_bounds)
    summary = result.summary()
    assert math.isnan(summary["share_of_nash"]) and math.isnan(summary["conduct_index"])
    assert 0 < summary["share_of_planner"] < 1
    assert "line" in result.conduct_reason and "buyers" not in result.accounts


def test_congestion_that_a_unit_causes_by_hand(tmp_path):
    """The line from bus 1 carries 60. Past that, bus 7 pays 30 and not 10."""
    network = read(tmp_path, bus_load=dated({7: [50, 50, 70, 70]}))
    scenario = Scenario([Unit(100, bus=7), Unit(100, bus=1)], network=network)
    found = following(scenario, [[-15, 0], [-5, -9], [5, 0], [15, 9]]).congestion
    assert found.lines == [(1, 7)]
    assert found.without_fleet[:, 0].tolist() == [False, False, True, True]
    assert found.with_fleet[:, 0].tolist() == [True, False, True, False]
    assert found.gains == pytest.approx(np.array([[-300, 0], [0, 0], [0, 0], [0, 0]]))
    # Its best reply sells no more than keeps the line full: 10 in each dear hour, at 20 more.
    assert following(scenario, np.zeros((4, 2))).regrets == pytest.approx([400, 0], abs=0.1)


@pytest.mark.parametrize("policy", ["mpc", "price_taker", "threshold"])
def test_no_later_step_leaks(policy, tmp_path):
    loads = 27 + 12 * np.sin(np.arange(48) / 3.8)
    units = [Unit(20, charge_power=6, discharge_power=6, bus=at) for at in (3, 2)]
    trades = [
        played(
            policy, Scenario(units, network=triangle(tmp_path, each), test_from="2020-01-02")
        ).steps["traded"][0]
        for each in (loads, np.append(loads[:36], loads[36:] * 0.3))
    ]
    assert trades[0][:36].any() and (trades[0][:36] == trades[1][:36]).all()
    assert (trades[0][36:] != trades[1][36:]).any()


def test_mpc_heeds_its_price_and_the_price_taker_does_not():
    scenario = Scenario([Unit(100)], [20, 80], forecast_noise=0, price_rule=lambda p, q: p - q)
    assert played(PriceTaker(foresight=True), scenario).profits == pytest.approx([-14_000])
    days = dataclasses.replace(scenario, prices=np.tile([20.0] * 12 + [80.0] * 12, 2))
    careful, careless = (played(name, days) for name in ("mpc", "price_taker"))
    assert careful.share_of_nash > 0.9 and careless.profits[0] < 0
    with pytest.raises(ValueError, match="no conduct 'cartel'"):
        played(ModelPredictive(conduct="cartel"), days)


def test_too_much_is_refused_at_once():
    scenario = Scenario([Unit(1)] * 20, np.arange(6000.0), price_rule=RULES["capped"])
    with pytest.raises(ValueError, match="Steps × units, with a price rule"):
        battery_equilibrium(scenario)


def test_the_first_week_of_rts_gmlc(downloads):
    scenario = load_scenario(RTS, downloads / "rts_gmlc")
    taker = played(PriceTaker(foresight=True), scenario, hours=168)
    frame = taker.to_frame()
    stores = np.tril(np.ones((168, 168))) @ np.kron([0.92, -1 / 0.92], np.eye(168))
    limits = {"A_ub": np.vstack([stores, -stores]), "b_ub": np.repeat([400, 0], 168)}
    prices = frame.reference_price.to_numpy().reshape(168, 6).T
    most = sum(-linprog(np.append(p, -p), **limits, bounds=(0, 100)).fun for p in prices)
    assert (frame.reference_price * frame.traded).sum() == pytest.approx(most)
    assert most == pytest.approx(223_059, rel=1e-3)
    assert taker.profits.sum() < 0.15 * 223_059
    assert taker.equilibrium("competitive").welfare == pytest.approx(168_953, abs=10)
    assert (taker.regret_bounds <= 1.05 * taker.regrets).all()
