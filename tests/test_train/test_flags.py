"""Every flag of `benchmark`, `simulate` and `solve` has an effect, or is refused or warned of."""

import argparse
import errno
import importlib
import io
import shutil
import sys
from pathlib import Path

import pytest

from train.benchmark import read_results
from train.cli import COMMANDS, main

SCENARIO = """format_version = 1
energy_unit = "MWh"
retail_price = 90
rungs = 3
test_from = 2001-01-02
prices = { file = "prices.csv", column = "price", unit = "$/MWh", step_minutes = 60 }
units = [{ capacity = 400, load = LOAD }, { capacity = 300, load = LOAD }]
"""
SPAN = {"--split": ["test"], "--day": ["2001-01-02"], "--hours": ["3"], "--data-folder": ["other"]}
FLAGS = {
    "benchmark": {
        **{"--suites": ["shifted-v1"], "--game": ["battery_v1"], "--studies": ["seats"]},
        **{"--env": ["pricing=two_price"], "--vary": ["pricing", "two_price", "uniform"]},
        **{"--markets": ["1"], "--days": ["1"], "--data-folder": ["other"], "--full": []},
        **{
            "--out": ["out"],
            "--overwrite": [],
            "--no-untrained": [],
            "--figures": ["pdf"],
            "--from": ["nothing.json"],
        },
    },
    "simulate": {
        **{"--game": ["market_v0"], "--policy": ["idle"], "--pricing": ["uniform"]},
        **{"--action": ["discrete"], "--regret": [], "--seed": ["1"], "--out": ["out"], **SPAN},
    },
    "solve": {
        **{"--offer-all": [], "--pricing": ["uniform"], "--seed": ["1"], "--plot": []},
        **{"--overwrite": [], "--conduct": ["cartel"], "--format": ["omie"], "--wear": ["0.1"]},
        **{"--hour": ["1"], "--where": ["side=seller"], "--sheet": ["a"], "--json": []},
        **{"--encoding": ["utf-16"], "--separator": [";"], "--decimal": [","], **SPAN},
    },
}
# Tested where there is something to replace.
ELSEWHERE = {"simulate": {"--overwrite"}}
QUICK = "--studies self-play"
CALLS = [
    f"benchmark --suites size-4x3-v1 --markets 2 {QUICK}",
    f"benchmark --suites bilateral-v1 --markets 9 {QUICK}",
    f"benchmark --suites s.toml --game battery_v0 {QUICK}",
    f"benchmark --suites s.toml --game battery_v1 {QUICK} --days 2",
    "simulate s.toml --game battery_v0 --policy random",
    "simulate deep --game battery_v1 --policy random --hours 5",
    "solve s.toml",
    "solve deep --hours 5",
    "solve m.csv --offer-all",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One for all, so that a scenario is read anew but nothing else is made again."""
    folder = tmp_path_factory.mktemp("flags")
    (folder / "other").mkdir()
    (folder / "s.toml").write_text(SCENARIO.replace("LOAD", "0"))
    (folder / "homes.toml").write_text(SCENARIO.replace("LOAD", "900"))
    (folder / "m.csv").write_text(
        "side,price,quantity\n" + "seller,1.5,9\nseller,2.5,9\nbuyer,9.5,8\nbuyer,8.5,8\n"
    )
    for name, step in (("prices.csv", 7), ("other/prices.csv", 5)):
        (folder / name).write_text(
            "price\n" + "".join(f"{20 + h * step % 47}\n" for h in range(72))
        )
    return folder


@pytest.fixture
def outcome(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setattr("policies.tuning.GENERATIONS", 1)
    monkeypatch.setattr("train.commands.simulate.save_simulation", lambda *_: None)
    monkeypatch.setattr("train.commands.benchmark.write_results", lambda *_, **__: None)

    def run(*words):
        for name in ("out", "simulation"):
            shutil.rmtree(name, ignore_errors=True)
        return main(words), *capsys.readouterr()

    return run


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_tried(command):
    parser = argparse.ArgumentParser(add_help=False)
    importlib.import_module(f"train.commands.{command}").add_arguments(parser)
    flags = {flag for action in parser._actions for flag in action.option_strings}
    assert flags == FLAGS[command].keys() | ELSEWHERE.get(command, set())


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("call", CALLS)
def test_no_flag_is_accepted_and_ignored(call, outcome):
    words = call.split()
    usual = outcome(*words)
    assert usual[0] == 0 and "warning" not in usual[2]
    flags = [[flag, *values] for flag, values in FLAGS[words[0]].items()]
    tried = [flag for flag in flags if " ".join(flag) not in call]
    assert not [flag for flag in tried if outcome(*words, *flag) == usual]


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("call", "extra"),
    [
        (CALLS[1], "--days 3"),
        (CALLS[1], "--data-folder other"),
        (CALLS[1], "--game battery_v1"),
        (CALLS[2], "--markets 1000"),
        ("simulate paper", "--action limit_price"),
    ],
)
def test_a_harmless_option_changes_nothing_and_is_warned_of(call, extra, outcome):
    status, shown, errors = outcome(*call.split(), *extra.split())
    assert (status, shown) == outcome(*call.split())[:2] and "has no effect" in errors


def test_limit_prices_matter_to_a_plan(outcome):
    assert "warning" not in outcome("simulate", "paper", "--action", "limit_price", "--regret")[2]


def test_regret_is_in_money_where_nash_pays_a_bill(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert main(["benchmark", "--suites", "homes.toml", "--game", "battery_v1", "--out", "o"]) == 0
    found, shown = read_results("o"), " ".join(capsys.readouterr().out.split())
    assert found.score("nash", "utility").value < 0
    assert found.score("idle", "least_regret").value is None
    assert "Regret" in (headline := shown.partition("Welfare")[0]) and "n/a" not in headline
    # Where the other is idle, a unit can gain at least what it does at the equilibrium.
    gained = found.score("nash", "difference", baseline="idle").value
    assert found.score("idle", "regret_bound").value >= found.score("idle", "regret").value > gained
    assert found.score("nash", "regret").value == pytest.approx(0, abs=1e-3 * gained)


@pytest.mark.parametrize("command", COMMANDS)
def test_help_survives_a_narrow_encoding(command, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit) as ended:
        main([command, "--help"])
    assert ended.value.code == 0


@pytest.mark.parametrize(("dead", "status"), [(True, 0), (False, 2)])
def test_a_dead_pipe_on_windows_is_told_from_other_errors(dead, status, monkeypatch, tmp_path):
    def fail(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    with Path(tmp_path / "pipe").open("w") as pipe:
        if dead:
            pipe.write = fail
        monkeypatch.setattr(sys, "stdout", pipe)
        monkeypatch.setattr("train.commands.solve.run", fail)
        assert main(["solve"]) == status
