"""Make the files in stored/1.1.0/ with the code of release 1.1.0, commit a7fd125.

From the project's folder:

    git worktree add ../release a7fd125 && rm -r ../release/tests
    project=$PWD && (cd ../release && PYTHONPATH=$project python -m tests.release.v1_1.record)

The two TOML files are inputs, and were written by hand. Never record with later code.
"""

import shutil
import tempfile
from pathlib import Path

from tests.release.pins import STORED_1_1, store
from tests.release.record import KEPT, record_results, require_checkout_of, train_until
from tests.release.test_files import printed
from tests.release.v1_1 import (
    test_benchmark,
    test_episodes,
    test_files,
    test_interface,
    test_planners,
    test_policies,
    test_runs,
)
from train import TrainConfig, train

TURNS_BEFORE_INTERRUPTION = 6


def configurations():
    small = {"steps": 576, "rollout": 48, "batch_size": 24, "hidden": [4], "learning_rate": 0.01}
    brief, raw = small | {"steps": 96}, {"features": "raw", "credit": "reward"}
    crowded, rounds = {"scenario": "crowded", "hours": 4}, {"rounds": 4}
    generated = crowded | {"scenario": "generated"}
    twins = small | {"steps": 1152, "rollout": 96}
    private = rounds | {"observation": "private"}
    return {
        "battery-generated": TrainConfig(game="battery_v1", env=generated, **brief),
        "battery-raw": TrainConfig(game="battery_v1", env=crowded, **brief, **raw),
        "bidding-raw": TrainConfig(game="bidding_v0", env=private, **brief, **raw),
        "market-landmarks": TrainConfig(features="landmarks", env=rounds, **brief),
        "market-held": TrainConfig(features="held", mode="single", env=rounds, **brief),
        "battery-ppo": TrainConfig(game="battery_v1", env=crowded, **twins),
        "bidding-ppo": TrainConfig(game="bidding_v0", env=rounds, **small),
        "market-population": TrainConfig.from_file(STORED_1_1 / "config.toml"),
    }


def keep(source, target, files):
    target.mkdir(parents=True)
    for file in files:
        shutil.copy(source / file, target)


def record_runs(scratch):
    shutil.rmtree(test_runs.RUNS, ignore_errors=True)
    for name, config in configurations().items():
        if finished := name in test_runs.FINISHED:
            train(config, scratch / name, progress=False)
        else:
            train_until(TURNS_BEFORE_INTERRUPTION, config, scratch / name)
        keep(scratch / name, test_runs.RUNS / name, KEPT[:-1] if finished else KEPT)
    store("1.1.0/runs", test_runs.answers(scratch / "resumed"))


def record_written(scratch):
    swept, kept = scratch / "swept", STORED_1_1 / "pricings"
    shutil.rmtree(kept, ignore_errors=True)
    printed("pricings", *test_files.PRICINGS.split(), "--out", swept)
    for run in swept.rglob("run.json"):
        keep(run.parent, kept / run.parent.relative_to(swept), KEPT[:-1])
    texts = {name: write(folder=scratch / name) for name, write in test_files.WRITTEN.items()}
    store("1.1.0/written", texts)


def record_suites(scratch):
    for suite in test_benchmark.CALLS:
        record_results(test_benchmark.played(suite), scratch / suite, f"1.1.0/{suite}-")


def record_answers(*modules):
    for module in modules:
        store(f"1.1.0/{module.__name__.rpartition('test_')[2]}", module.answers())


def main():
    require_checkout_of("a7fd125")
    for record in (record_runs, record_written, record_suites):
        with tempfile.TemporaryDirectory() as scratch:
            record(Path(scratch))
    record_answers(test_episodes, test_files, test_interface, test_planners, test_policies)


if __name__ == "__main__":
    main()
