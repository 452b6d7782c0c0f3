import subprocess
import sys
from pathlib import Path

import pytest

from train.benchmark import read_results
from train.cli import main
from train.commands import benchmark as command

QUICK = ["--suites", "size-4x3-v1", "--markets", "3"]
SCENARIO = """
format_version = 1
name = "Mine"
energy_unit = "MWh"
test_from = 2001-01-03
prices = { file = "prices.csv", column = "price", unit = "$/MWh", step_minutes = 60 }
[[units]]
capacity = 4
charge_power = 1
discharge_power = 1
"""


def test_runs_and_users_code_are_scored_without_torch(make_run):
    for seed in (0, 1):
        make_run(f"sweep/gamma=0.5/seed={seed}", seed, observation="private")
    Path("mine.py").write_text("def first(seen): return -0.1\ndef second(seen): return -0.2\n")
    words = ["sweep/gamma=0.5", "own=mine:first", "own=mine.py:second", *QUICK, "--out", "report"]
    script = (
        "import sys; sys.modules['torch'] = None; from train.cli import main; "
        f"sys.exit(main(['benchmark', *{words}]))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "\nsweep/gamma=0.5 " in done.stdout and "\nown (2 seeds" in done.stdout
    assert read_results("report").suites[0].cases == 3


def test_a_scenario_file_is_a_suite(make_run, capsys, monkeypatch):
    monkeypatch.setattr("train.reports.terminal.NARROWEST", 300)
    Path("mine.toml").write_text(SCENARIO)
    Path("data").mkdir()
    Path("data/prices.csv").write_text("price\n" + "".join(f"{20 + h % 24}\n" for h in range(96)))
    run = make_run("agent", 0, game="battery")
    assert main(["benchmark", run, "--suites", "mine.toml", "--data-folder", "data"]) == 0
    shown = capsys.readouterr().out
    for words in ("(2 days)", "agent (1 seed", "Lead over myopic", "Lead over tuned_threshold"):
        assert words in shown


def test_results_are_shown_again_and_never_replaced_unasked(tmp_path, capsys, monkeypatch):
    out = ["--out", str(tmp_path)]
    assert main(["benchmark", *QUICK, *out]) == 0
    shown, stored = capsys.readouterr().out, (tmp_path / "results.json").read_bytes()
    monkeypatch.setattr(command, "benchmark", pytest.fail)
    assert main(["benchmark", *QUICK, *out]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main(["benchmark", "--from", str(tmp_path), *out, "--overwrite"]) == 0
    assert capsys.readouterr().out == shown
    assert (tmp_path / "results.json").read_bytes() == stored


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["nsah"], "Unknown policy 'nsah'"),
        (["--suites", "paper"], "paper-v1"),
        (["--suites", "missing.toml"], "missing.toml"),
        (["--from", "missing.json"], "missing.json"),
        (["--from", "a.json", "--days", "3"], "either --from or --days"),
        (["threshold", *QUICK], "threshold could play none of these suites"),
    ],
)
def test_bad_input_ends_in_one_line(words, message, capsys):
    assert main(["benchmark", *words]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
