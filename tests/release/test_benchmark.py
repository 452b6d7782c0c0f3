"""The release's results open whole, and its suites give the same figures again."""

import csv
import dataclasses
import gzip
import json
import warnings

import pytest

from tests.release.pins import NETWORKS, RULES, STORED, assert_kept, released
from train.benchmark import benchmark, print_results, read_results, write_results
from train.cli import main

SUITES = ("paper-v1", "size-4x3-v1", "size-12x10-v1", "shifted-v1", "private-v1", "battery-v1")
SIZE = {"markets": 6, "days": 3}
KEY = ("suite", "study", "policy", "opponents", "window", "metric", "baseline")
FIGURES = ("value", "low", "high")
# The first plays only markets and the second only batteries, so each is absent somewhere.
ENTRIES = {"seller": "market-finished", "unit": "battery-finished"}


def played(suites):
    entries = {name: STORED / "runs" / folder for name, folder in ENTRIES.items()}
    with warnings.catch_warnings():  # A suite has either markets or days.
        warnings.filterwarnings("ignore", "(markets|days) has no effect")
        return benchmark(entries, suites, **SIZE)


def records(name="results"):
    """The stored results.json, without its format's name and version."""
    return {k: v for k, v in released(name).items() if not k.startswith("format")}


def key_of(score):
    return tuple(score[part] for part in KEY)


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "results.json"
    path.write_bytes(gzip.decompress((STORED / "results.json.gz").read_bytes()))
    return path


def test_results_open_whole(stored, capsys):
    results = read_results(stored)
    assert_kept(dataclasses.asdict(results), records())
    first = records()["scores"][0]
    found = results.score(first["policy"], first["metric"], first["suite"], window=first["window"])
    assert found.value == first["value"]
    print_results(results, full=True)
    shown = capsys.readouterr().out
    assert all(name in shown for name in (*SUITES, *ENTRIES))


def assert_written_again(stored, out, then, columns, names):
    write_results(read_results(stored), out)
    assert_kept(json.loads((out / "results.json").read_bytes()), then)
    assert read_results(out) == read_results(stored)
    with (out / "results.csv").open(encoding="utf-8", newline="") as file:
        table = csv.DictReader(file)
        rows = {key_of(row): row for row in table}
    assert set(columns) <= set(table.fieldnames)
    for score in then["scores"]:
        cells = [rows[key_of(score)][name] for name in FIGURES]
        assert [float(cell) if cell else None for cell in cells] == [score[n] for n in FIGURES]
    for name in ("results.tex", "report.html"):
        text = (out / name).read_text("utf-8")
        assert all(word in text for word in names), name


def test_all_four_outputs_can_be_written_again(stored, tmp_path):
    names = (*SUITES, *ENTRIES)
    assert_written_again(stored, tmp_path / "again", records(), released("columns"), names)


def test_the_command_shows_stored_results(stored, capsys):
    assert main(["benchmark", "--from", str(stored)]) == 0
    assert "paper-v1" in capsys.readouterr().out


@pytest.mark.parametrize("suite", SUITES)
def test_a_suite_gives_the_released_figures(suite):
    results = played(suite)
    (record,) = (record for record in records()["suites"] if record["name"] == suite)
    same = ("name", "game", "cases", "full_size", "digest")
    assert_kept(dataclasses.asdict(results.suites[0]), {name: record[name] for name in same})
    assert set(record["references"]) <= set(results.suites[0].references)
    scores = [score for score in records()["scores"] if score["suite"] == suite]
    assert scores
    for score in scores:
        now = results.index[key_of(score)]
        learned = not ENTRIES.keys().isdisjoint(key_of(score))
        # A difference can be far smaller than the figures whose rounding it carries.
        scale = max(abs(score[name] or 0.0) for name in FIGURES) + 1.0
        margin = (NETWORKS if learned else RULES) * scale
        expected = pytest.approx([score[name] for name in FIGURES], abs=margin)
        assert [getattr(now, name) for name in FIGURES] == expected, key_of(score)
