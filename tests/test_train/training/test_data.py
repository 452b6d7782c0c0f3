"""A run knows what it was trained on, and goes on with nothing else."""

import dataclasses
import errno
import json
import os
from datetime import datetime

import numpy as np
import pytest

import policies
from policies.learned.provenance import data_of
from storage_env import Scenario, Service, Unit, load_scenario
from storage_env.scenarios.scenario import ORIGINS
from tests.test_train.training.test_resuming import interrupted
from tests.tiny_runs import trained
from train.cli import main

BASE = Scenario([Unit(10)], np.arange(96.0), start=datetime(2024, 1, 1), retail_price=90)
OTHER = {"start": datetime(2024, 1, 2), "step_minutes": 30, "energy_unit": "kWh", "rungs": 5}
OTHER |= {"prices": np.arange(96.0)[::-1], "units": [Unit(10), Unit(10)]}
OTHER |= {"positions": {"unit_0": 1}, "services": {"up": Service("up", 1)}, "owner": "north"}
OTHER |= {"price_rule": lambda reference, sales: reference - sales}
SAME = {"name": "x", "credit": "x", "currency": "€", "test_from": "2024-01-03"}


def fields_of(kind):
    """Those that can be given by themselves."""
    others = (*ORIGINS, "network", "bus", "residual_load")
    return [field.name for field in dataclasses.fields(kind) if field.name not in others]


def test_a_bus_and_a_network_change_the_digest():
    base = load_scenario("network")
    moved = [dataclasses.replace(base.units[0], bus=base.units[1].bus), *base.units[1:]]
    network = dataclasses.replace(base.network, shed_price=9999.0)
    variants = (
        base,
        dataclasses.replace(base, units=moved),
        dataclasses.replace(base, network=network),
    )
    assert len({data_of(each)["digest"] for each in variants}) == 3


@pytest.mark.parametrize("name", fields_of(Scenario))
def test_every_field_of_a_scenario_but_its_labels_changes_the_digest(name):
    changed = dataclasses.replace(BASE, **{name: (OTHER | SAME).get(name, 0.5)})
    assert (data_of(changed)["digest"] == data_of(BASE)["digest"]) == (name in SAME)


@pytest.mark.parametrize("name", fields_of(Unit))
def test_every_field_of_a_unit_but_its_name_changes_the_digest(name):
    unit = dataclasses.replace(Unit(10), **{name: (OTHER | SAME).get(name, 0.5)})
    changed = dataclasses.replace(BASE, units=[unit])
    assert (data_of(changed)["digest"] == data_of(BASE)["digest"]) == (name in SAME)


def test_the_digest_of_the_same_numbers_never_changes():
    assert data_of(dataclasses.replace(BASE, units=[Unit(10.0)]))["digest"] == "47531c355ec078df"


def scenario_file(folder, capacity=10, more=""):
    prices = [20 + hour % 24 for hour in range(96)]
    text = f"format_version = 1\nstart = 2024-01-01T00:00:00\nprices = {prices}\n{more}\n"
    text += 'energy_unit = "MWh"\ncurrency = "EUR"\nstep_minutes = 60\n'
    text += f"[[units]]\n{capacity = }\n"
    (folder / "s.toml").write_text(text)
    return {"game": "battery", "env": {"scenario": folder / "s.toml"}}


def test_resuming_checks_the_numbers_and_the_days(tmp_path):
    fields, folder = scenario_file(tmp_path), tmp_path / "run"
    data = interrupted(folder, **fields).data
    assert (data["first"], data["last"]) == ("2024-01-01T00:00:00", "2024-01-04T23:00:00")
    with pytest.raises(ValueError, match="numbers of its scenario or market have changed"):
        trained(folder, resume=True, **scenario_file(tmp_path, capacity=999))
    with pytest.raises(ValueError, match="now train on 2024-01-01T00:00:00 to 2024-01-02T23"):
        trained(folder, resume=True, **scenario_file(tmp_path, more="test_from = 2024-01-03"))
    assert trained(folder, resume=True, **scenario_file(tmp_path, more='name = "new"')).finished


def test_drawn_splits_count_as_trained_on(tmp_path):
    fields = scenario_file(tmp_path, more="test_from = 2024-01-03")
    run = trained(tmp_path / "run", steps=48, draw={"split": ["train", "test"]}, **fields)
    assert policies.read_run(run.folder).data["last"] == "2024-01-04T23:00:00"


@pytest.mark.parametrize("where", ["env", "draw"])
def test_resuming_checks_a_market_file(tmp_path, where):
    rows = "sell,a,10,90\nsell,b,20,80\nsell,c,30,70\nbuy,x,60,30\nbuy,y,50,40\nbuy,z,40,40\n"
    (file := tmp_path / "m.csv").write_text("side,name,price,quantity\n" + rows)
    fields = {where: {"market": file if where == "env" else [file]}}
    interrupted(tmp_path / "run", **fields)
    file.write_text(file.read_text().replace("90", "91"))
    with pytest.raises(ValueError, match="have changed"):
        trained(tmp_path / "run", resume=True, **fields)


def test_a_run_without_a_record_goes_on_with_a_warning_and_stays_unchecked(tmp_path, caplog):
    interrupted(tmp_path, game="battery")
    stored = json.loads((tmp_path / "run.json").read_text())
    del stored["data"]
    (tmp_path / "run.json").write_text(json.dumps(stored))
    assert trained(tmp_path, resume=True, game="battery").finished
    assert "unchecked" in caplog.text
    assert policies.read_run(tmp_path).data == {}


def test_a_full_disk_mentions_resuming(tmp_path, monkeypatch, capsys):
    def sync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    interrupted(tmp_path)
    monkeypatch.setattr(os, "fsync", sync)
    assert main(["train", "--out", str(tmp_path), "--resume", "--quiet"]) == 2
    assert f"--out {tmp_path} --resume" in capsys.readouterr().out
