"""`storage-env owners`, on a market whose figures are known by hand."""

from pathlib import Path

import pytest

from storage_env.battery_v1 import baselines
from train.benchmark import read_results
from train.cli import main

# Each day is twelve pairs of hours at 20 and 80, in which m owners sell 30 m / (m + 1) in all.
TURNS = f"""format_version = 1
name = "turns"
energy_unit = "MWh"
prices = {[20, 80] * 12 * 3}
system_load = {[100, 300] * 12 * 3}
impact = 1
forecast_noise = 0
test_from = 2001-01-02
units = [{{ capacity = 100 }}, {{ capacity = 100 }}]
"""
STUDY = ["owners", "turns.toml", "--out", "study", "--quiet"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("policies.tuning.GENERATIONS", 1)
    Path("turns.toml").write_text(TURNS)


def test_the_study_gives_the_closed_forms_and_plays_nothing_twice(monkeypatch, capsys):
    plans, plan = [], baselines.planned_sales
    monkeypatch.setattr(baselines, "planned_sales", lambda *a: plans.append(a[1:]) or plan(*a))
    Path("mine.py").write_text("def act1(seen): return 0.0\nact2 = act1\n")
    words = [*STUDY, "--seeds", "0", "--steps", "500", "--workers", "1"]
    assert main([*words, "--policies", "mine=mine.py:act{owners}", "idle"]) == 0
    results = read_results("study")
    for owners in (1, 2):
        sold = 30 * owners / (owners + 1)
        expected = {
            "profit": 12 * sold * (60 - 2 * sold),
            "welfare": 12 * sold * (60 - sold),
            "buyers": 12 * 200 * sold,
            "price": (100 * (20 + sold) + 300 * (80 - sold)) / 400,
            "spread": 60 - 2 * sold,
            "spread_over_competitive": 60 - 2 * sold,
            "welfare_to_competitive": owners * (owners + 2) / (owners + 1) ** 2,
        }
        suite = f"turns[owners={owners}]"
        found = {name: results.score("nash", name, suite).value for name in expected}
        assert found == pytest.approx(expected, rel=1e-3)
        assert results.score("mine", "profit", suite).value == 0
        assert results.score("learner untrained", "profit", suite).value is not None
    assert results.score("competitive", "conduct").value == pytest.approx(-1, abs=0.05)
    assert results.suites[0].impact == {"source": "stated", "mean": 1.0, "interval": None}
    assert plans.count((True, "cartel")) == 48
    shown = " ".join(capsys.readouterr().out.split())
    assert "nash and cartel play hardly differ" in shown and "impact is stated" in shown
    assert " idle 2 0" in shown and shown.count("impact is stated") == 1
    assert Path("study/owners.pdf").exists()
    trained = {path: path.stat().st_mtime_ns for path in Path("study").rglob("run.json")}
    assert len(trained) == 2 and main([*words, "--owners", "1", "--days", "1"]) == 0
    assert trained == {path: path.stat().st_mtime_ns for path in trained}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--owners", "3"], "only 2 units"),
        (["--env", "owners=2"], "sets owners itself"),
        (["--game", "market_v0"], "only battery_v1"),
        (["--seeds", "--steps", "100"], "nothing is trained"),
        (["--policies", "runs/{owners}"], "NAME="),
        (["--policies", "learner=idle"], "Rename"),
    ],
)
def test_bad_input_is_refused_before_training(words, message, capsys):
    assert main([*STUDY, *words]) == 2 and message in capsys.readouterr().err
    assert not Path("study").exists()
