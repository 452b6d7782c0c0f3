"""Make the files in stored/ with the code of release 1.0.0, commit 1f3a9ca.

From the project's folder:

    git worktree add ../release 1f3a9ca
    project=$PWD && (cd ../release && PYTHONPATH=$project python -m tests.release.record)

The CSV and TOML files in stored/ are inputs, and were written by hand. Never record with later
code: a test here that fails means that a promise to the release's users is broken.
"""

import contextlib
import dataclasses
import gzip
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import stable_baselines3

import storage_env
from tests.release import (
    test_benchmark,
    test_episodes,
    test_files,
    test_interface,
    test_policies,
    test_runs,
)
from tests.release.pins import STORED, plain, store
from train import TrainConfig, train
from train.benchmark import write_results

TURNS = 12
KEPT = ("run.json", "weights.safetensors", "progress.csv", "checkpoint.safetensors")


def configurations():
    market = TrainConfig.from_file(STORED / "config.toml")
    small = {"steps": 576, "rollout": 48, "batch_size": 24, "hidden": [4], "learning_rate": 0.01}
    battery = TrainConfig(game="battery", env={"hours": 4, "horizon": 2}, **small)
    raw = {"features": "raw", "credit": "reward", "env": market.env | {"observation": "private"}}
    single = {"mode": "single", "opponents": "greedy", "seat": 1, "steps": 144, "rollout": 12}
    return {
        "market-finished": TrainConfig(env={"rounds": 4}, **small),
        "battery-finished": TrainConfig(game="battery", env={"hours": 4}, **small),
        "market-ppo": market,
        "market-sac": dataclasses.replace(market, algorithm="sac", steps=288, rollout=24, **raw),
        "battery-ppo": dataclasses.replace(battery, mode="independent", rollout=8, batch_size=8),
        "battery-td3": dataclasses.replace(battery, algorithm="td3", batch_size=6, **single),
    }


def train_until(turns, config, folder):
    """Train, and press Ctrl-C when `turns` are done."""
    algorithm = getattr(stable_baselines3, config.algorithm.upper())
    learn, calls = algorithm.learn, {}

    def interrupted(model, *arguments, **options):
        calls[model] = calls.get(model, 0) + 1
        if calls[model] > turns:
            raise KeyboardInterrupt
        return learn(model, *arguments, **options)

    with mock.patch.object(algorithm, "learn", interrupted), contextlib.suppress(KeyboardInterrupt):
        train(config, folder, progress=False)


def record_runs(scratch):
    shutil.rmtree(test_runs.RUNS, ignore_errors=True)
    first_turns = {}
    for name, config in configurations().items():
        train_until(TURNS - (name in test_runs.UNFINISHED), config, scratch / name)
        (test_runs.RUNS / name).mkdir(parents=True)
        for file in KEPT:
            shutil.copy(scratch / name / file, test_runs.RUNS / name)
        if name in test_runs.UNFINISHED:
            train_until(1, config, scratch / f"{name}-early")
            first_turns[name] = plain(test_runs.actions(scratch / f"{name}-early").tolist())
    store("first-turns", first_turns)


def record_results(results, folder, prefix=""):
    write_results(results, folder)
    content = gzip.compress((folder / "results.json").read_bytes(), mtime=0)
    (STORED / f"{prefix}results.json.gz").write_bytes(content)


def require_checkout_of(commit):
    if Path(storage_env.__file__).resolve().parents[1] == STORED.resolve().parents[2]:
        sys.exit(f"This is today's code. Run the script from a checkout of commit {commit}.")


def main():
    require_checkout_of("1f3a9ca")
    with tempfile.TemporaryDirectory() as scratch:
        record_runs(Path(scratch))
        folder = Path(scratch) / "results"
        record_results(test_benchmark.played(test_benchmark.SUITES), folder)
        store("columns", (folder / "results.csv").read_text("utf-8").splitlines()[0].split(","))
    for module in (test_episodes, test_files, test_interface, test_policies, test_runs):
        store(module.__name__.rpartition("test_")[2], module.answers())


if __name__ == "__main__":
    main()
