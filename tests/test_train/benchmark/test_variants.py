"""Changed suites, and several of them side by side."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import policies
from policies.learned.provenance import data_of
from policies.learned.runs import read_run, write_description
from storage_env import MarketDistribution, read_market
from tests.test_train.benchmark.test_batteries import SMALL
from train.benchmark import benchmark, print_results, read_results, write_results
from train.cli import main
from train.games.market_v0.suites import MARKET_SUITES

PAPER = MARKET_SUITES["paper-v1"]
MIDPOINT, UNIFORM = "paper-v1[pricing=midpoint]", "paper-v1[pricing=uniform]"
MARKET = "side,price,quantity\nsell,.1,9\nsell,.2,9\nsell,.3,9\nbuy,.6,2\nbuy,.5,2\nbuy,.4,2\n"


@pytest.fixture(scope="module")
def results():
    return benchmark("pretrained", vary={"pricing": ["midpoint", "uniform"]}, markets=60)


@pytest.mark.parametrize(
    ("env", "drawn", "options"),
    [
        ({"pricing": "two_price", "max_cycles": 3}, {}, {"pricing": "two_price", "rounds": 3}),
        ({"wear": 0.1, "n_sellers": 4}, {"wear": 0.1, "n_sellers": 4}, {}),
        ({"distribution": {"asks": [5, 9]}}, {"asks": (5, 9)}, {}),
        ({"distribution": MarketDistribution(n_buyers=7)}, {"n_buyers": 7}, {}),
    ],
)
def test_options_reach_the_game(env, drawn, options):
    found = benchmark([], env=env, studies="self-play", markets=5)
    markets = PAPER.markets(5, **drawn)
    assert markets[0].n_sellers == drawn.get("n_sellers", 6)
    for name in ("nash", "inertia"):
        expected = policies.evaluate(name, markets, **options).utility
        assert found.score(name, "utility").value == pytest.approx(expected)
    plain = benchmark([], "paper-v1", studies="self-play", markets=5)
    assert found.score("inertia", "utility").value != plain.score("inertia", "utility").value
    assert found.suites[0].digest != plain.suites[0].digest


def test_a_change_has_the_interval_of_a_paired_t_test(results):
    before, after = (
        policies.evaluate("nash", PAPER.markets(60), pricing=pricing).utilities.mean(axis=1)
        for pricing in ("midpoint", "uniform")
    )
    change = results.score("nash", "utility_change", UNIFORM, baseline=MIDPOINT)
    low, high = stats.ttest_rel(after, before).confidence_interval()
    assert change.value == pytest.approx(np.mean(after - before))
    assert (change.low, change.high) == pytest.approx((low, high), abs=0.15 * (high - low))


def test_every_output_labels_the_change_and_sets_values_side_by_side(results, tmp_path, capsys):
    print_results(results)
    write_results(results, tmp_path)
    assert read_results(tmp_path) == results
    change = results.score("nash", "welfare_change", UNIFORM, baseline=MIDPOINT).value
    files = {path.suffix: path.read_text("utf-8") for path in tmp_path.glob("*.*")}
    for kind, text in (files | {"terminal": capsys.readouterr().out}).items():
        assert UNIFORM in text and "trained with pricing=midpoint" in " ".join(text.split())
        assert (repr(change) if kind in (".json", ".csv") else f"{change:+.0f}"[:-1]) in text


def test_a_run_is_flagged_only_under_rules_that_it_was_not_trained_under(make_run):
    make_run("uniform", 0, env={"pricing": "uniform", "distribution": {"wear": 0.2}})
    make_run("usual", 0, env={"rounds": 32, "observation": "open"})
    make_run(
        "both", 0, draw={"pricing": ["midpoint", "uniform"], "distribution": [{"wear": 0.2}, {}]}
    )

    def flagged(env):
        found = benchmark(
            ["uniform", "usual", "both"], "paper-v1", studies="self-play", markets=2, env=env
        )
        label = "trained under other rules"
        return {name: c[label] for name, c in found.suites[0].cautions.items() if label in c}

    assert flagged({}) == {
        "uniform": "It was trained with pricing=uniform, wear=0.2. This suite has "
        "pricing=midpoint, wear=0.5."
    }
    assert list(flagged({"pricing": "uniform", "wear": 0.2})) == ["usual"]
    assert "pricing=midpoint or uniform." in flagged({"pricing": "two_price"})["both"]


def test_the_users_own_market_is_judged_in_its_own_units(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.csv").write_text(MARKET)
    words = ["random", "--env", "market=mine.csv", "--vary", "rounds", "4", "8", "--out", "out"]
    assert main(["benchmark", *words]) == 0
    assert "(1 market)" in " ".join(capsys.readouterr().out.split())
    found = read_results("out")
    expected = policies.evaluate("inertia", read_market("mine.csv"), rounds=4)
    assert found.score("inertia", "utility").value == pytest.approx(expected.utility)
    assert found.score("nash", "equilibrium_share").value == 1.0


def test_a_market_file_that_changed_since_training_is_pointed_out(make_run):
    Path("mine.csv").write_text(MARKET)
    run = read_run(make_run("run", 0, observation="private", env={"market": "mine.csv"}))
    write_description(dataclasses.replace(run, data=data_of(read_market("mine.csv"))))
    for text, changed in ((MARKET, False), (MARKET.replace(".6", ".7"), True)):
        Path("mine.csv").write_text(text)
        suite = benchmark("run", env={"market": "mine.csv"}, studies="self-play").suites[0]
        assert ("trained on other data" in suite.cautions.get("run", ())) == changed


def test_batteries_take_options_too():
    found = benchmark("greedy", SMALL, studies="self-play", env={"pricing": "two_price"})
    played = policies.evaluate_battery("greedy", SMALL, pricing="two_price")
    assert found.score("greedy", "utility").value == pytest.approx(played.reward)
    assert played.reward != policies.evaluate_battery("greedy", SMALL).reward


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"env": {"pricng": "uniform"}}, "Did you mean 'pricing'"),
        ({"env": {"wear": -1}}, "negative"),
        ({"env": {"distribution": {"ask": [1, 2]}}}, "Unknown range 'ask'"),
        ({"env": {"distribution": 3}}, "Give ranges"),
        ({"env": {"market": 3}}, "market's file"),
        ({"env": {"market": "a.csv", "wear": 1}}, "its own wear"),
        ({"env": "pricing=uniform"}, "Give a dict"),
        ({"vary": {"pricing": "uniform"}}, "two or more"),
        ({"vary": {"pricing": ["midpoint", "unifrom"]}}, "Unknown pricing"),
        ({"vary": {"rounds": range(10**9)}}, "limit"),
        ({"vary": {"rounds": [1, 2]}, "env": {"rounds": 3}}, "both set and varied"),
        ({"env": {"split": "all"}, "suites": SMALL}, "test days"),
    ],
)
def test_bad_options_are_refused_before_play(options, message, monkeypatch):
    monkeypatch.setattr("train.benchmark.runner.admit", pytest.fail)
    with pytest.raises(ValueError, match=message):
        benchmark([], markets=2, **options)
