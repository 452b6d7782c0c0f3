import numpy as np
import pytest

import policies
from policies.learned.runs import read_run
from policies.loading import SHIPPED, SHIPPED_FOLDER
from train.benchmark import benchmark, print_results, read_results, write_results
from train.games.market_v0.suites import MARKET_SUITES

COUNT, SUITE = 8, MARKET_SUITES["strangers-v1"]
MARKETS, STRANGERS = SUITE.markets(COUNT), SUITE.settling + SUITE.restless


@pytest.fixture(scope="module")
def results():
    return benchmark(["pretrained", "cartel"], "strangers-v1", markets=COUNT)


def summary(results, policy, metric):
    return results.score(policy, metric, study="seats")


def test_the_mean_and_the_worst_case_against_evaluate(results):
    nash, utilities, regrets = policies.evaluate("nash", MARKETS), {}, {}
    for name in STRANGERS:
        lineups = [["pretrained" if at == seat else name for at in range(6)] for seat in range(6)]
        played = list(enumerate(policies.evaluate(lineup, MARKETS) for lineup in lineups))
        utilities[name] = np.mean([found.utilities[:, seat] for seat, found in played])
        regrets[name] = np.mean([found.regrets[:, seat] for seat, found in played]) / nash.utility
    expected = {
        "mean_utility": np.mean([*utilities.values()]),
        "worst_utility": min(utilities.values()),
        "mean_regret": np.mean([*regrets.values()]),
        "worst_regret": max(regrets.values()),
        "worst_settled_regret": max(regrets[name] for name in SUITE.settling),
    }
    for metric, value in expected.items():
        score = summary(results, "pretrained", metric)
        assert score.value == pytest.approx(value) and score.low < value < score.high


def test_policies_are_ranked_by_their_mean(results):
    names = ["nash", "inertia", "greedy", "pretrained", "cartel"]
    names.sort(key=lambda name: -summary(results, name, "mean_utility").value)
    ranks = [summary(results, name, "rank") for name in names]
    assert [rank.value for rank in ranks] == [1, 2, 3, 4, 5]
    assert all(rank.low <= rank.value <= rank.high for rank in ranks)
    assert any(rank.low < rank.high for rank in ranks)


def test_the_share_at_equilibrium_needs_trade_and_no_regret(results):
    for name in ("inertia", "sequential_inertia", "pretrained"):
        found = policies.evaluate(name, MARKETS)
        share = np.mean((found.volumes > 0) & (found.regrets <= 0.1).all(axis=1))
        assert results.score(name, "equilibrium_share").value == share
    assert results.score("greedy", "equilibrium_share").value is None
    assert not policies.evaluate(lambda _: -1.0, MARKETS).at_equilibrium().any()


def test_it_is_shown_and_stored(results, tmp_path, capsys):
    write_results(results, tmp_path)
    assert read_results(tmp_path) == results
    print_results(results, full=True)
    shown = capsys.readouterr().out
    worst = summary(results, "pretrained", "worst_utility")
    assert worst.high - worst.low > 20 and f"[{worst.low:.0f}, {worst.high:.0f}]" in shown
    assert all(name in shown for name in STRANGERS)


def test_a_run_that_met_a_stranger_is_flagged(results, make_run):
    make_run("single", 0, mode="single", opponents="cobweb")
    make_run("crowd", 0, mode="population", population=["nash", "cartel", "erratic"])
    make_run("fair", 0, mode="population", population=["nash", "inertia"])
    found = benchmark(["single", "crowd", "fair"], "strangers-v1", studies="self-play", markets=2)
    flags = {name: c.get("met the strangers") for name, c in found.suites[0].cautions.items()}
    assert "against cobweb," in flags["single"] and "against cartel, erratic," in flags["crowd"]
    assert not flags.get("fair")
    assert list(results.suites[0].cautions) == ["cartel"]


@pytest.mark.parametrize("name", SHIPPED)
def test_no_shipped_run_met_a_stranger(name):
    run = read_run(SHIPPED_FOLDER / name)
    assert run.game != "market" or not any(stranger in str(run.config) for stranger in STRANGERS)


def test_a_name_that_was_free_in_the_first_release_still_is():
    found = benchmark({"cartel": lambda _: -0.1}, "size-4x3-v1", markets=2)
    assert found.suites[0].policies[-1] == "cartel" not in found.suites[0].references
    with pytest.raises(ValueError, match="Rename yours"):
        benchmark({"sequential_inertia": lambda _: -0.1}, "size-4x3-v1", markets=2)
