"""battery_v1 in `solve`, `simulate`, `train`, `sweep` and `benchmark`, and the examples."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import policies
from storage_env import Scenario, Unit, battery_equilibrium, load_scenario
from train import TrainConfig, train
from train.arena.base import Request
from train.benchmark import benchmark, write_results
from train.cli import main
from train.games.battery_v1 import arena
from train.games.battery_v1.generated import generated_scenario, remixed

THREE = """format_version = 1
energy_unit = "MWh"
prices = [20, 80]
impact = 1
units = [{ capacity = 100, name = "=A1" }, { capacity = 100 }, { capacity = 100 }]
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "three.toml").write_text(THREE)


def test_solve_takes_a_scenario(capsys, tmp_path):
    assert main(["solve", "three.toml", "--plot"]) == 0
    shown = capsys.readouterr().out
    assert "112.50" in shown and "Certified (nash)" in shown and (tmp_path / "three.png").exists()
    assert main(["solve", "three.toml", "--conduct", "cartel", "--json"]) == 0
    solved = json.loads(capsys.readouterr().out)
    assert solved["status"] == "certified" and solved["prices"] == pytest.approx([35, 65])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "three.toml", "--pricing", "uniform"], "--pricing is for a market's file"),
        (["solve", "--conduct", "cartel"], "--conduct is for a scenario"),
        (["solve", "paper"], "battery_v0"),
        (["simulate", "three.toml", "--pricing", "uniform"], "no auction"),
        (
            ["benchmark", "--suites", "wholesale-deep-v1", "--env", "hours=24"],
            "one episode in cash",
        ),
        (
            ["train", "--game", "battery_v1", "--env", "scenario=generated", "--mode", "single"],
            "shared",
        ),
    ],
)
def test_options_that_do_not_apply_are_refused(words, message, capsys):
    assert main(words) == 2 and message in capsys.readouterr().err


def test_examples_are_copied_out_and_edits_are_kept(tmp_path, capsys):
    assert main(["examples"]) == main(["examples"]) == 0
    capsys.readouterr()
    assert main(["solve"]) == 0
    bare = capsys.readouterr().out
    assert main(["solve", "examples/market.csv"]) == 0 and capsys.readouterr().out == bare
    (tmp_path / "examples/homes.toml").write_text("mine")
    assert main(["examples"]) == 2 and (tmp_path / "examples/homes.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "game", "parts"),
    [
        (["crowded"], "battery_v1", {"cash": 1, "wear": -1, "ageing": -1}),
        (["solar", "--policy", "mpc"], "battery_v1", {"cash": 1, "wear": -1, "ageing": -1}),
        (["solar"], "battery_v0", {"cash": 1, "wear": -1, "valuation": 1}),
    ],
)
def test_the_columns_of_simulate_add_up(words, game, parts, capsys, monkeypatch, tmp_path):
    printed = {}
    monkeypatch.setattr(
        "train.games.batteries.simulation.print_table",
        lambda header, rows, title: printed.update(
            zip(header, zip(*rows, strict=True), strict=True)
        ),
    )
    assert main(["simulate", *words, "--hours", "30", "--regret"]) == 0
    steps = pd.read_csv("simulation/steps.csv")
    np.testing.assert_allclose(
        sum(sign * steps[n] for n, sign in parts.items()), steps["reward"], atol=1e-9
    )
    shown = {
        n.split(" (")[0].lower(): [float(c.replace(",", "")) for c in cells]
        for n, cells in list(printed.items())[1:]
    }
    total = shown["profit" if game == "battery_v1" else "reward"]
    np.testing.assert_allclose(
        sum(sign * np.array(shown[n]) for n, sign in parts.items()), total, atol=0.02
    )
    np.testing.assert_allclose(total, steps.groupby("unit")["reward"].sum(), atol=0.01)
    assert json.loads((tmp_path / "simulation/about.json").read_text())["game"] == game
    assert game in capsys.readouterr().out


def test_the_suites_never_change_and_one_is_crowded():
    digests = [arena.BatteryV1Arena(name, Request(1, None)).digest for name in arena.SUITES]
    assert digests == [
        "eca0b51929841ca1",
        "9c73d9c79eb1c5ca",
        "8b678baa5e781ca1",
        "273370524bf39ed0",
        "39d5a213ea822a97",
        "6da7583612c19955",
    ]
    competitive, nash, cartel = (
        battery_equilibrium("crowded", "test", conduct, hours=24 * 14).profits.sum()
        for conduct in ("competitive", "nash", "cartel")
    )
    assert 1.1 * competitive < nash < cartel / 1.1


@pytest.fixture(scope="module")
def alternating():
    """Cheap and dear by turns, so that each day is twelve of the three units' case by hand."""
    prices = np.tile([20.0, 80.0], 12 * 5)
    return Scenario([Unit(100)] * 3, prices, impact=1, test_from="2001-01-03", name="turns")


def test_a_scenario_is_a_suite(alternating, tmp_path):
    cartel = {"cartel": policies.load("nash", conduct="cartel")}
    results = benchmark(cartel, alternating, game="battery_v1", studies=["self-play", "seats"])

    def value(policy, metric, **place):
        return results.score(policy, metric, **place).value

    assert value("nash", "utility") == pytest.approx(12 * 112.5)
    assert value("mpc", "utility_to_nash") == pytest.approx(1, abs=0.03)
    assert value("cartel", "conduct_index") == pytest.approx(1, abs=1e-4)
    assert value("cartel", "least_regret") == pytest.approx(50 / 112.5, abs=1e-4)
    assert value("idle", "most_regret") == pytest.approx(450 / 112.5, abs=1e-4)
    assert value("cartel", "utility", study="seats", opponents="nash") == pytest.approx(12 * 100)
    assert results.suites[0].cases == 3 and "yesterday's prices" in results.suites[0].description
    write_results(results, tmp_path / "report")


def test_a_last_hour_is_not_counted_as_a_day(alternating):
    longer = Scenario(alternating.units, np.ones(24 * 5 + 1), test_from="2001-01-03")
    assert arena.BatteryV1Arena("", Request(1, None, scenario=longer)).n_cases == 3


def test_a_learner_gains_where_the_frozen_policy_leaves_money(alternating, monkeypatch):
    monkeypatch.setattr(arena, "CHALLENGER_STEPS", 2000)
    suite = arena.BatteryV1Arena("turns", Request(1, None, scenario=alternating))
    gains = suite.probe("exploit", lambda observation: 0.0)["episode"]["gain"]
    assert (gains > 0.5 * 12 * 450).all() and (gains <= 12 * 450 + 1e-6).all()


@pytest.mark.parametrize(
    "fields",
    [
        {"env": {"scenario": "generated"}},
        {"env": {"scenario": "deep", "action": "discrete"}},
        {"env": {"scenario": "deep", "hours": 12}, "algorithm": "td3"},
    ],
)
def test_training_gives_a_run_that_plays_any_fleet(fields, alternating):
    config = TrainConfig(game="battery_v1", steps=1500, rollout=500, **fields)
    run = train(config, "run", progress=False)
    assert run.finished and run.curve()["regret"][-1] > 0
    played = policies.evaluate("run", game="battery_v1", scenario=alternating)
    assert played.steps["traded"].shape == (1, 72, 3) and played.regrets.min() > 0


def test_a_sweep_trains_it():
    words = ["--game", "battery_v1", "--steps", "1000", "--workers", "1", "--quiet"]
    assert main(["sweep", *words, "--out", "runs"]) == 0
    assert [policies.read_run(p.parent).game for p in Path("runs").rglob("run.json")] == [
        "battery_v1"
    ]


def test_blending_never_reads_or_changes_a_test_day():
    scenario = load_scenario("deep")
    first, last = scenario.span("train")
    prices = np.append(scenario.prices[:last], 9999 + scenario.prices[last:])
    changed = dataclasses.replace(scenario, prices=prices)
    one, other = (remixed(s, (first, last), np.random.default_rng(0)) for s in (scenario, changed))
    np.testing.assert_array_equal(one.prices[:last], other.prices[:last])
    np.testing.assert_array_equal(one.prices[last:], scenario.prices[last:])
    assert np.abs(one.prices - scenario.prices).max() > 1


def test_generated_scenarios_vary():
    drawn = [generated_scenario(np.random.default_rng(seed)) for seed in range(30)]
    assert {scenario.step_minutes for scenario in drawn} == {5, 15, 30, 60}
    assert len({len(scenario.units) for scenario in drawn}) > 5


def test_an_owners_money_is_counted_once(alternating, capsys):
    """By hand, m owners earn 1800 / (m + 1)² each, and one who replies to idle rivals 450."""
    found = benchmark([], alternating, game="battery_v1", vary={"owners": [1, 2]}).to_frame()
    figures = found.set_index(["policy", "metric"]).sort_index()["value"]
    assert list(figures["nash", "utility"]) == pytest.approx([12 * 450 / 3, 12 * 400 / 3])
    assert list(figures["idle", "regret"]) == pytest.approx([12 * 450 / 3, 12 * 900 / 3], rel=1e-4)
    Path("one.toml").write_text(THREE.replace("capacity", 'owner = "north", capacity'))
    for words in (["solve"], ["simulate", "--policy", "nash", "--regret", "--game", "battery_v1"]):
        assert main([words[0], "one.toml", *words[1:]]) == 0
        shown = capsys.readouterr().out
        assert shown.count("450.00") == 1 + (words == ["solve"]) and "north: earns 450.00" in shown
