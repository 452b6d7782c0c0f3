"""A `Scenario` made in Python is trained on, stored whole, and sent to a sweep's workers."""

import dataclasses
import json
from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given
from hypothesis import strategies as st

import policies
from policies.learned.provenance import data_of
from storage_env import Scenario, Unit, load_scenario
from storage_env.scenarios import stored
from storage_env.scenarios.stored import pack, unpack
from tests.test_train.training.test_resuming import interrupted
from tests.tiny_runs import tiny, trained, weights
from train import TrainConfig, train
from train.cli import main
from train.sweeps import sweep

PRICES = np.random.default_rng(0).uniform(-10, 90, 96)
MINE = Scenario(
    [Unit(10, solar=PRICES**2 / 1e3, name="é"), Unit(4, load=1.5, cycle_cost=np.float32(2))],
    PRICES,
    retail_price=100,
    start=datetime(2024, 3, 30, tzinfo=ZoneInfo("Europe/Berlin")),
    test_from="2024-04-02",
    name="my fleet",
)


@dataclasses.dataclass(frozen=True, eq=False)
class Part:
    values: object
    more: tuple = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Extended(Scenario):
    pieces: Mapping = dataclasses.field(default_factory=dict)
    rule: object = None


@pytest.fixture
def extended(monkeypatch):
    monkeypatch.setattr(stored, "CLASSES", stored.CLASSES | {"Extended": Extended, "Part": Part})
    return lambda **fields: Extended([Unit(10)], PRICES, **fields)


def assert_same(one, other):
    if dataclasses.is_dataclass(one):
        assert type(one) is type(other)
        one, other = (
            {f.name: getattr(x, f.name) for f in dataclasses.fields(x)} for x in (one, other)
        )
    if isinstance(one, Mapping):
        assert list(one) == list(other)
        one, other = tuple(one.values()), tuple(other.values())
    if isinstance(one, tuple):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("zone", [MINE.start.tzinfo, timezone(timedelta(hours=-3)), None])
def test_a_stored_scenario_is_the_same_and_keeps_its_clock_changes(zone):
    scenario = dataclasses.replace(MINE, start=MINE.start.replace(tzinfo=zone))
    again = unpack(pack(scenario).content, "it")
    assert_same(scenario, again)
    np.testing.assert_array_equal(again.clock.wall_minutes, scenario.clock.wall_minutes)
    assert (pack(again), data_of(again)) == (pack(scenario), data_of(scenario))


def test_new_kinds_of_fields_are_stored_and_digested(extended):
    parts = [
        {"a": Part(PRICES, ("x", None))},
        {"b": Part(PRICES, ("x", None))},
        {"a": Part(-PRICES)},
    ]
    scenarios = [extended(pieces=each) for each in parts]
    for scenario in scenarios:
        assert_same(scenario, unpack(pack(scenario).content, "it"))
    scenarios += [extended(), *(extended(rule=lambda p, q, k=k: p - k * q) for k in (1, 2))]
    assert len({data_of(each)["digest"] for each in scenarios}) == 6
    assert data_of(extended()) == data_of(Scenario([Unit(10)], PRICES))


@pytest.mark.parametrize(
    ("described", "message"),
    [
        ({"format_version": 2}, "newer format version 2"),
        ({"format_version": 1, "scenario": {"Path": {}}}, "Unknown class 'Path'"),
        ({"format_version": 1, "scenario": {"Unit": {"capacity": 1}}}, "holds no scenario"),
        ({"format_version": 1, "scenario": {"Unit": {"capacity": -1}}}, "capacity is -1"),
    ],
)
def test_a_bad_file_is_named(described, message, tmp_path):
    text = np.frombuffer(json.dumps(described).encode(), np.uint8)
    safetensors.numpy.save_file({"description": text}, tmp_path / "a.safetensors")
    with pytest.raises(ValueError, match=f"a.safetensors .*{message}"):
        load_scenario(tmp_path / "a.safetensors")


@given(cut=st.integers(0, len(pack(MINE).content) - 1))
def test_a_cut_file_is_refused(cut):
    with pytest.raises(ValueError, match="not a whole stored scenario"):
        unpack(pack(MINE).content[:cut], "it")


def test_a_run_resumes_and_repeats_from_its_folder_alone(tmp_path):
    fields = {
        "game": "battery",
        "env": {"scenario": dataclasses.replace(MINE, units=[Unit(9)] * 2)},
    }
    whole = trained(tmp_path / "whole", **fields)
    broken = tmp_path / "broken"
    assert not interrupted(broken, **fields).finished
    other = dataclasses.replace(fields["env"]["scenario"], prices=PRICES + 1)
    with pytest.raises(ValueError, match="another configuration"):
        trained(broken, resume=True, game="battery", env={"scenario": other})
    assert main(["train", "--out", str(broken), "--resume", "--quiet"]) == 0
    again = TrainConfig.from_dict(policies.read_run(broken).full_config())
    train(again, tmp_path / "again", progress=False)
    assert weights(whole.folder) == weights(broken) == weights(tmp_path / "again")


def test_a_function_is_never_stored_or_sent(extended, tmp_path):
    def fields(slope):
        return {"game": "battery", "env": {"scenario": extended(rule=lambda p, q: p - slope * q)}}

    run = interrupted(tmp_path / "run", **fields(1))
    for refused in (run.full_config, lambda: sweep(tiny(**fields(1)), tmp_path / "out")):
        with pytest.raises(ValueError, match="needs the function"):
            refused()
    with pytest.raises(ValueError, match="have changed"):
        trained(run.folder, resume=True, **fields(2))
    assert trained(run.folder, resume=True, **fields(1)).finished


def test_a_sweep_varies_scenarios(tmp_path):
    scenarios = [MINE, dataclasses.replace(MINE, impact=0.5)]
    small = {"game": "battery_v1", "steps": 96, "hidden": [8]}
    here = [TrainConfig(**small, env={"hours": 4, "scenario": each}) for each in scenarios]
    config, vary = TrainConfig(**small, env={"hours": 4}), {"env.scenario": scenarios}
    runs = sweep(config, tmp_path / "out", vary=vary, progress=False)
    assert all(run.folder.parent.name.startswith("env.scenario=my_fleet-") for run in runs)
    assert [run.config for run in runs] == [each.resolved().to_dict() for each in here]
    plain = train(here[1], tmp_path / "plain", progress=False)
    assert weights(plain.folder) == weights(runs[1].folder) != weights(runs[0].folder)
