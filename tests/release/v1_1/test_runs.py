"""Runs that 1.1.0 stored open whole and score the same, and interrupted ones end as they did."""

import shutil

import numpy as np
import pytest

import policies
from tests.release.pins import NETWORKS, STORED_1_1, assert_kept, attributes, plain, released
from tests.release.test_runs import actions
from train import TrainConfig, train
from train.cli import main

RUNS = STORED_1_1 / "runs"
FINISHED = ("battery-generated", "battery-raw", "bidding-raw", "market-landmarks", "market-held")
INTERRUPTED = ("battery-ppo", "bidding-ppo", "market-population")


def opened(name):
    run = policies.read_run(RUNS / name)
    options = {"markets": 4} | run.config["env"]
    if run.game == "battery_v1":
        options = run.config["env"] | {"scenario": "crowded", "hours": 24}
    played = policies.evaluate(policies.load(RUNS / name), game=run.game_version, **options)
    stated = attributes(run, "config data versions game_version game seed steps finished")
    return {"stored": stated | {"curve": run.curve()}, "played": played.steps["reward"]}


def resumed(name, scratch):
    folder = shutil.copytree(RUNS / name, scratch / name)
    assert main(["train", "--out", str(folder), "--resume", "--quiet"]) == 0
    return policies.read_run(folder)


def ending(run):
    curve = {name: run.curve()[name] for name in ("steps", "utility")}
    return {"curve": curve, "actions": actions(run.folder).tolist()}


def answers(scratch):
    endings = {f"{name} resumed": ending(resumed(name, scratch)) for name in INTERRUPTED}
    return plain({name: opened(name) for name in FINISHED + INTERRUPTED} | endings)


@pytest.mark.parametrize("name", FINISHED + INTERRUPTED)
def test_a_run_opens_whole_and_scores_the_same(name):
    now, then = opened(name), released("1.1.0/runs")[name]
    assert now["stored"]["finished"] == (name in FINISHED)
    assert_kept(now["stored"], then["stored"])
    assert_kept(now["played"], then["played"], NETWORKS)


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_resumes_to_the_released_result(name, tmp_path):
    run, then = resumed(name, tmp_path), released("1.1.0/runs")[f"{name} resumed"]
    now, end = ending(run), np.array(then["actions"])
    assert run.finished
    assert_kept(now["curve"], then["curve"], NETWORKS)
    # Measured against how far the remaining turns moved the policy.
    assert np.linalg.norm(now["actions"] - end) < 0.01 * np.linalg.norm(actions(RUNS / name) - end)


def test_a_run_resumes_with_the_file_that_started_it(tmp_path):
    folder = shutil.copytree(RUNS / "market-population", tmp_path / "run")
    config = TrainConfig.from_file(STORED_1_1 / "config.toml")
    assert train(config, folder, resume=True, progress=False).finished
