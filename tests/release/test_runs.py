"""Runs that the release stored open whole and score the same, and unfinished ones go on."""

import shutil

import numpy as np
import pytest

import policies
import storage_env
from tests.release.pins import NETWORKS, STORED, assert_kept, attributes, plain, released
from tests.release.test_policies import steps_of
from train import TrainConfig, train
from train.cli import main

RUNS = STORED / "runs"
FINISHED = ("market-finished", "battery-finished")
UNFINISHED = ("market-ppo", "market-sac", "battery-ppo", "battery-td3")


def actions(folder):
    """What a run's weights do at the start of some fixed episodes."""
    run = policies.read_run(folder)
    first = {"market": storage_env.vector_env, "battery": storage_env.battery_vector_env}
    make = first.get(run.game) or getattr(storage_env, run.game).vector_env
    env = make(8, **run.config["env"])
    env.reset(seed=0)
    return policies.act(run.policy(), env).ravel().astype(float)


def opened(name):
    run = policies.read_run(RUNS / name)
    policy, options = policies.load(RUNS / name), run.config["env"]
    if run.game == "market":
        scores = attributes(policies.evaluate(policy, 8, **options), "offers utilities regrets")
    else:
        scores = steps_of(policies.evaluate_battery(policy, days=3, **options))
    stated = attributes(run, "config versions game_version game seed steps finished")
    return {
        "stored": stated | {"curve": run.curve()},
        "played": scores | {"actions": actions(RUNS / name)},
    }


def answers():
    return {name: plain(opened(name)) for name in FINISHED + UNFINISHED}


@pytest.mark.parametrize("name", FINISHED + UNFINISHED)
def test_a_run_opens_whole_and_scores_the_same(name):
    now, then = opened(name), released("runs")[name]
    assert now["stored"]["finished"] == (name in FINISHED)
    assert_kept(now["stored"], then["stored"])
    assert_kept(now["played"], then["played"], NETWORKS)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_run_goes_on_from_its_stored_step_and_weights(name, tmp_path):
    folder = shutil.copytree(RUNS / name, tmp_path / name)
    assert main(["train", "--out", str(folder), "--resume", "--quiet"]) == 0
    before, after = policies.read_run(RUNS / name), policies.read_run(folder)
    assert after.finished
    assert after.steps - before.steps < before.steps / 2
    assert (np.diff(after.curve()["steps"]) > 0).all()
    for column, values in before.curve().items():
        np.testing.assert_array_equal(after.curve()[column][: len(values)], values)
    # Only a last turn was left, at a low learning rate. It moves the policy, but far less than
    # the stored turns did.
    stored, early = actions(RUNS / name), np.array(released("first-turns")[name])
    assert 0 < np.linalg.norm(actions(folder) - stored) < 0.25 * np.linalg.norm(early - stored)


def test_a_run_resumes_with_the_file_that_started_it(tmp_path):
    folder = shutil.copytree(RUNS / "market-ppo", tmp_path / "run")
    config = TrainConfig.from_file(STORED / "config.toml")
    assert train(config, folder, resume=True, progress=False).finished


@pytest.mark.parametrize("name", FINISHED)
def test_resuming_a_finished_run_changes_nothing(name, tmp_path):
    folder = shutil.copytree(RUNS / name, tmp_path / name)
    before = policies.read_run(folder)
    steps = before.steps
    after = train(TrainConfig.from_dict(before.config), folder, resume=True, progress=False)
    assert after.steps == steps
    np.testing.assert_array_equal(actions(folder), actions(RUNS / name))
