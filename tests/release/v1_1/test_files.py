"""Files that a user wrote for 1.1.0 mean the same, and commands write what they wrote.

written.json.gz holds the text of each file as the release wrote it.
"""

import csv
import json
import shutil
from functools import partial
from unittest import mock

import pytest
from matplotlib.figure import Figure

from storage_env import load_scenario
from tests.release.pins import (
    NETWORKS,
    RULES,
    SOLVERS,
    STORED,
    STORED_1_1,
    assert_kept,
    attributes,
    plain,
    released,
)
from tests.release.test_files import printed, scenario
from tests.release.v1_1.scenarios import FILE
from train import TrainConfig

# Its runs are finished, so the command only scores them.
PRICINGS = (
    "--pricings pay_as_clear pay_as_bid --seeds 0 --markets 6 --workers 1 --quiet --steps 96 "
    "--rollout 48 --batch-size 24 --hidden 4 --env rounds=4"
)
LONGEST_LABEL = 30  # A longer cell is a sentence, which may be reworded.


def whole_scenario(name):
    found = load_scenario(name)
    costs = [unit.cycle_cost for unit in found.units]
    return scenario(name) | attributes(found, "impact forecasts") | {"cycle_costs": costs}


READ = {
    "scenario file": partial(whole_scenario, FILE),
    "scenario deep": partial(whole_scenario, "deep"),
    "scenario crowded": partial(whole_scenario, "crowded"),
    "configuration file": lambda: TrainConfig.from_file(STORED_1_1 / "config.toml").to_dict(),
}


def solve(*words, folder):
    return {"printed.json": printed("solve", *words, "--json")}


def files_of(*words, folder):
    """The text of the tables and descriptions that a command writes, and the pictures' names."""
    printed(*words, "--out", folder)
    files = (path for path in sorted(folder.iterdir()) if path.is_file())
    return {p.name: p.read_text("utf-8") if p.suffix in (".csv", ".json") else "" for p in files}


def pricings(folder):
    shutil.copytree(STORED_1_1 / "pricings", folder)
    return files_of("pricings", *PRICINGS.split(), folder=folder)


def paper(folder):
    with mock.patch.object(Figure, "savefig"):  # Drawing would take most of the time.
        return files_of("paper", "--markets", 2, folder=folder)


WRITTEN = {
    "solution": partial(solve, STORED / "market.csv", "--pricing", "pay_as_clear"),
    "schedules": partial(solve, FILE, "--split", "test"),
    "simulation": partial(files_of, "simulate", FILE, "--split", "test", "--regret"),
    "pricings": pricings,
    "paper": paper,
}


def cell(text):
    try:
        return float(text)
    except ValueError:
        return text if len(text) <= LONGEST_LABEL else "a sentence"


def content(name, text):
    if name.endswith(".csv"):
        rows = list(csv.DictReader(text.splitlines()))
        return {key: [cell(row[key]) for row in rows] for key in rows[0]}
    found = json.loads(text or "{}")
    # A later format may add to what it holds, but must still say which it is.
    assert not text or found.pop("format_version") >= 1
    found.pop("storage_env", None)
    if "trades" in found:  # A solver's, so only their form is held.
        for key in ("gains", "tolerances", "prices", "trades", "stored"):
            found[key] = [len(item) if isinstance(item, list) else 0 for item in found[key]]
        found["max_gain"] = type(found["max_gain"]).__name__
    return found


def answers():
    return {name: plain(probe()) for name, probe in READ.items()}


@pytest.mark.parametrize("name", READ)
def test_files_are_read_as_released(name):
    assert_kept(READ[name](), released("1.1.0/files")[name])


@pytest.mark.parametrize("name", WRITTEN)
def test_files_are_written_as_released(name, tmp_path):
    both = WRITTEN[name](folder=tmp_path / "out"), released("1.1.0/written")[name]
    now, then = ({file: content(file, text) for file, text in each.items()} for each in both)
    assert_kept(now, then, {"schedules": SOLVERS, "pricings": NETWORKS}.get(name, RULES))
