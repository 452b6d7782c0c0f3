import dataclasses
from datetime import UTC, date, datetime

import numpy as np
import pytest

from policies import evaluate_battery
from policies.learned.provenance import data_of
from policies.learned.runs import read_run, write_description
from policies.tuning import tune_threshold
from storage_env.battery_v0.game import BatteryV0
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.scenarios.unit import Unit
from train.arena.base import Request
from train.benchmark import benchmark, print_results, write_results
from train.games.battery_v0.arena import BatteryV0Arena

PRICES = (
    50 + 30 * np.sin(np.arange(8 * 24) * np.pi / 12) + np.random.default_rng(0).normal(0, 5, 192)
)
SMALL = Scenario(
    [
        Unit(8.0, charge_power=2.0, discharge_power=2.0, wear=0.2),
        Unit(4.0, charge_power=2.0, discharge_power=2.0, wear=0.2, solar=0.5),
    ],
    PRICES,
    export_price=5.0,
    test_from=date(2001, 1, 4),
    name="paper-v1",
    credit="Prices: <A & B>.",
)


@pytest.fixture(scope="module")
def results():
    return benchmark(["greedy", "nash", "foresight"], SMALL)


def test_the_built_in_suite_never_changes():
    arena = BatteryV0Arena("battery-v1", Request(1, None, scenario=load_scenario("solar")))
    assert (arena.n_cases, arena.digest) == (153, "5cc8836708b26b93")


def test_the_digest_follows_the_scenario():
    changes = [{}, {"prices": PRICES + 0.01}, {"forecast_noise": 0.0}, {"spread": 3.0}]
    for option in ({"wear": 0.3}, {"initial_charge": 0.0}, {"reservation_price": 0.0}):
        changes.append({"units": [dataclasses.replace(unit, **option) for unit in SMALL.units]})
    digests = {
        BatteryV0Arena("", Request(1, None, scenario=dataclasses.replace(SMALL, **c))).digest
        for c in changes
    }
    assert len(digests) == len(changes)


def test_training_episodes_end_before_the_suites_first_day():
    played = []

    class Watching:
        def decide(self, game, seats):
            played.append(game.world.starts.min())
            return np.zeros((game.n_markets, len(seats)))

    BatteryV0Arena("", Request(1, None, scenario=load_scenario("solar"))).play(
        Watching(), np.arange(153), np.arange(0)
    )
    training = BatteryV0()
    assert training.episodes.starts.max() + training.length <= min(played)


def test_leads_over_the_myopic_equilibrium_and_the_tuned_rule(results):
    greedy = evaluate_battery("greedy", SMALL)
    for name, baseline in [("myopic", "myopic"), ("tuned_threshold", tune_threshold(SMALL))]:
        lead = greedy.reward - evaluate_battery(baseline, SMALL).reward
        assert results.score("greedy", "difference", baseline=name).value == pytest.approx(lead)
    plan, idle = greedy.foresight.mean(), evaluate_battery("idle", SMALL).reward
    assert idle > 0
    expected = {
        "utility_to_plan": greedy.reward / plan,
        "gain_to_plan": (greedy.reward - idle) / (plan - idle),
        "plan_regret": greedy.regret,
        "price": greedy.steps["price"][greedy.steps["volume"] > 0].mean(),
    }
    assert {m: results.score("greedy", m).value for m in expected} == pytest.approx(expected)


def test_one_learners_share_of_the_plan(results):
    first, second = (
        evaluate_battery(p, SMALL) for p in (["greedy", "myopic"], ["myopic", "greedy"])
    )
    earned = first.rewards[:, 0].sum() + second.rewards[:, 1].sum()
    planned = first.foresight[:, 0].sum() + second.foresight[:, 1].sum()
    share = results.score("greedy", "utility_to_plan", study="seats", opponents="myopic")
    assert share.value == pytest.approx(earned / planned)


def test_what_a_reader_must_know_is_in_every_output(results, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("train.reports.terminal.NARROWEST", 300)
    assert results.suites[0].name == "paper-v1 #2"
    print_results(results)
    write_results(results, tmp_path)
    for text in [capsys.readouterr().out, *(p.read_text("utf-8") for p in tmp_path.glob("*.*"))]:
        for words in ("Prices: ", "knows the future", "plays market", "training days"):
            assert words in text
        assert ("price limit" in text and "valuation of charge" in text) or "Share of" not in text


def test_a_run_that_saw_the_test_days_is_pointed_out(make_run):
    make_run("saw", 0, game="battery", env={"split": "all"})
    make_run("fair", 0, game="battery", env={})
    suite = benchmark(["saw", "fair"], SMALL, studies="self-play", days=2).suites[0]
    assert (suite.cases, suite.full_size, suite.equilibria) == (2, 5, 48)
    assert [note.split()[0] for note in suite.notes if "may have seen" in note] == ["saw"]


@pytest.mark.parametrize(
    ("trained_on", "labels"),
    [
        ({}, []),
        ({"test_from": date(2001, 1, 3), "name": "renamed"}, []),
        ({"test_from": date(2001, 1, 5)}, ["trained on test days"]),
        ({"test_from": None}, ["trained on test days"]),
        (
            {"units": [dataclasses.replace(SMALL.units[0], capacity=999.0), SMALL.units[1]]},
            ["trained on other data"],
        ),
        (
            {"prices": PRICES + 1, "test_from": None},
            ["trained on other data", "trained on these dates"],
        ),
        ({"start": datetime(2020, 1, 1, tzinfo=UTC), "test_from": None}, ["trained on other data"]),
        (None, ["unchecked"]),
    ],
)
def test_a_runs_data_and_days_are_checked(make_run, trained_on, labels):
    run = read_run(make_run("run", 0, game="battery"))
    if trained_on is not None:
        data = data_of(dataclasses.replace(SMALL, **trained_on))
        write_description(dataclasses.replace(run, data=data))
    suite = benchmark("run", SMALL, studies="self-play", days=1).suites[0]
    assert list(suite.cautions.get("run", ())) == labels


def test_a_scenario_without_held_out_days_is_refused():
    with pytest.raises(ValueError, match="Give it test_from"):
        benchmark([], dataclasses.replace(SMALL, test_from=None))
