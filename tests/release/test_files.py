"""Files that a user wrote for the release mean the same, and commands write what they wrote."""

import contextlib
import csv
import io
import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from storage_env import load_scenario, read_market, read_series
from tests.release.pins import STORED, assert_kept, attributes, plain, released
from train import TrainConfig
from train.cli import main

SCENARIO = (
    "prices supply demand spread rungs retail_price export_price step_minutes start test_from "
    "forecast_noise energy_unit currency name credit price_scale unit_names"
)
UNIT = (
    "capacity reserve charge_power discharge_power charge_efficiency discharge_efficiency "
    "self_discharge wear reservation_price initial_charge load solar name"
)


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([str(word) for word in words]) == 0
    return out.getvalue()


def scenario(name):
    found = load_scenario(name)
    return attributes(found, SCENARIO) | {"units": [attributes(u, UNIT) for u in found.units]}


def market():
    names = "asks capacities bids demands wear seller_names buyer_names"
    return attributes(read_market(STORED / "market.csv"), names)


def series():
    found = read_series(STORED / "series.csv", "price", timezone="Europe/Berlin")
    return {"values": found.to_numpy(), "first": found.index[0], "last": found.index[-1]}


def configuration():
    return TrainConfig.from_file(STORED / "config.toml").to_dict()


def solve(*flags):
    return json.loads(printed("solve", STORED / "market.csv", "--json", *flags))


def simulate(*words):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        printed("simulate", *words, "--out", folder)
        assert (folder / "plot.png").read_bytes().startswith(b"\x89PNG")
        about = json.loads((folder / "about.json").read_bytes())
        rows = list(csv.DictReader((folder / "steps.csv").read_text("utf-8").splitlines()))
    assert about.pop("storage_env")
    return {"about": about, "steps": {key: column([row[key] for row in rows]) for key in rows[0]}}


def column(cells):
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return cells


PROBES = {
    "scenario file": partial(scenario, STORED / "scenario.toml"),
    "scenario solar": partial(scenario, "solar"),
    "scenario paper": partial(scenario, "paper"),
    "market file": market,
    "series file": series,
    "configuration file": configuration,
    "solve": solve,
    "solve two_price": partial(solve, "--pricing", "two_price", "--seed", 3),
    "solve offer-all": partial(solve, "--offer-all", "--pricing", "uniform"),
    "simulate file": partial(simulate, STORED / "scenario.toml"),
    "simulate solar": partial(
        simulate, "solar", "--policy", "myopic", "--day", "2002-08-05", "--hours", 12, "--regret"
    ),
}


def answers():
    return {name: plain(probe()) for name, probe in PROBES.items()}


@pytest.mark.parametrize("name", PROBES)
def test_files_are_read_and_written_as_released(name):
    assert_kept(PROBES[name](), released("files")[name])
