"""The results of 1.1.0 open whole, and the suites that it added give the same figures again."""

import contextlib
import dataclasses
import gzip
from pathlib import Path

import pytest

from tests.release.pins import NETWORKS, RULES, SOLVERS, STORED_1_1, assert_kept, released
from tests.release.test_benchmark import FIGURES, assert_written_again, key_of, records
from train.benchmark import benchmark, read_results
from train.cli import main

BIDDERS = {"policies": {"bidder": Path("runs/bidding-raw")}, "markets": 4}
UNITS = {"policies": {"unit": Path("runs/battery-raw")}, "game": "battery_v1"}
CALLS = {
    "strangers-v1": {"policies": {"seller": Path("runs/market-landmarks")}, "markets": 2},
    "bidding-v1": BIDDERS,
    "two-sided-v1": BIDDERS,
    "bilateral-v1": BIDDERS,
    "scenario.toml": UNITS,
    "wholesale-crowded-v1": UNITS | {"days": 2},
}
# The first rests on a default size of market. The second is a ratio of solvers' differences, and
# the last two depend on how a solver spreads equally good trades over the days.
UNPINNED = ("buyer_savings", "conduct_index", "least_regret", "most_regret")


def played(suite):
    with contextlib.chdir(STORED_1_1):  # Results name the folders of their runs.
        return benchmark(suites=suite, **CALLS[suite])


def stored_results(name, folder):
    path = folder / "results.json"
    path.write_bytes(gzip.decompress((STORED_1_1 / f"{name}-results.json.gz").read_bytes()))
    return path


@pytest.mark.parametrize("suite", CALLS)
def test_results_open_whole(suite, tmp_path, capsys):
    stored, then = stored_results(suite, tmp_path), records(f"1.1.0/{suite}-results")
    assert released(f"1.1.0/{suite}-results")["format_version"] == 2
    assert_kept(dataclasses.asdict(read_results(stored)), then)
    assert main(["benchmark", "--from", str(stored)]) == 0
    assert then["suites"][0]["name"] in capsys.readouterr().out


@pytest.mark.parametrize("suite", ["bilateral-v1", "scenario.toml"])
def test_all_four_outputs_can_be_written_again(suite, tmp_path):
    stored, then = stored_results(suite, tmp_path), records(f"1.1.0/{suite}-results")
    columns, names = released("columns"), CALLS[suite]["policies"]
    assert_written_again(stored, tmp_path / "again", then, columns, names)


@pytest.mark.parametrize("suite", CALLS)
def test_a_suite_gives_the_released_figures(suite):
    results, then = played(suite), records(f"1.1.0/{suite}-results")
    (record,) = then["suites"]
    same = ("name", "game", "cases", "full_size", "digest", "rules", "units", "strangers")
    assert_kept(dataclasses.asdict(results.suites[0]), {name: record[name] for name in same})
    assert set(record["references"]) <= set(results.suites[0].references)
    solved = record["game"] == "battery_v1"
    scores = [score for score in then["scores"] if score["metric"] not in UNPINNED]
    assert scores
    for score in scores:
        key = key_of(score)
        learned = not CALLS[suite]["policies"].keys().isdisjoint(key)
        figures = FIGURES[:1] if solved else FIGURES
        scale = max(abs(score[name] or 0.0) for name in figures) + 1.0
        if solved and score["baseline"]:  # A difference carries the error of what it subtracts.
            scale += abs(results.score(score["baseline"], "utility").value)
        margin = scale * (SOLVERS if solved else NETWORKS if learned else RULES)
        expected = pytest.approx([score[name] for name in figures], abs=margin)
        assert [getattr(results.index[key], name) for name in figures] == expected, key


def test_the_deep_suite_keeps_its_name():
    """Playing it would tune its reference for ten seconds. test_files.py holds its scenario."""
    with pytest.raises(ValueError, match="wholesale-deep-v1"):
        benchmark(suites="no-such-suite")
