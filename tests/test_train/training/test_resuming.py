import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from filelock import FileLock

import policies
from tests.tiny_runs import tiny, trained, weights
from train import train
from train.cli import main
from train.training.learners import Learner


def interrupted(folder, at_turn=3, **fields):
    take_turn = Learner.take_turn

    def until_ctrl_c(self, turn, *rest):
        take_turn(self, turn, *rest)
        if turn == at_turn:
            raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Learner, "take_turn", until_ctrl_c)
        trained(folder, **fields)
    return policies.read_run(folder)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("unbroken"))


@pytest.mark.parametrize(
    "fields",
    [
        {"mode": "independent"},
        {"algorithm": "sac"},
        {"algorithm": "td3"},
        {"game": "battery"},
        {"game": "battery_v1", "algorithm": "fitted"},
    ],
    ids=str,
)
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, fields):
    whole = trained(tmp_path / "whole", **fields)
    assert not interrupted(tmp_path / "broken", **fields).finished
    resumed = trained(tmp_path / "broken", resume=True, **fields)
    assert weights(resumed.folder) == weights(whole.folder)
    assert resumed.curve()["utility"].tolist() == whole.curve()["utility"].tolist()


def test_resuming_starts_at_the_checkpoint(tmp_path, monkeypatch):
    interrupted(tmp_path, at_turn=11)
    turns = []
    monkeypatch.setattr(Learner, "take_turn", lambda self, turn, *_: turns.append(turn))
    trained(tmp_path, resume=True)
    assert turns == [11, 12]


def test_a_run_stopped_before_its_first_checkpoint_starts_again(tmp_path, unbroken):
    with pytest.raises(ValueError, match="no weights yet"):
        interrupted(tmp_path, at_turn=1).policy()
    assert weights(trained(tmp_path, resume=True).folder) == weights(unbroken.folder)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_killed_command_resumes(tmp_path):
    config = tiny(steps=14_400)
    flags = "--steps 14400 --rollout 48 --batch-size 24 --hidden 8 --epochs 1 --quiet"
    words = ["train", "--out", str(tmp_path / "killed"), *flags.split(), "--env"]
    words += [f"{name}={value}" for name, value in config.env.items()]
    code = f"from train.cli import main; main({words})"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        while process.poll() is None and not (tmp_path / "killed/weights.safetensors").exists():
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not policies.read_run(tmp_path / "killed").finished
    assert main(["train", "--out", str(tmp_path / "killed"), "--resume", "--quiet"]) == 0
    whole = train(config, tmp_path / "whole", progress=False)
    assert weights(tmp_path / "killed") == weights(whole.folder)


def test_a_truncated_checkpoint_falls_back_to_the_one_before(tmp_path, unbroken):
    interrupted(tmp_path, at_turn=6)
    os.truncate(tmp_path / "checkpoint.safetensors", 3000)
    with pytest.warns(UserWarning, match="Going on from the one before"):
        trained(tmp_path, resume=True)
    assert weights(tmp_path) == weights(unbroken.folder)


def test_two_damaged_checkpoints_cost_no_weights(tmp_path):
    interrupted(tmp_path, at_turn=6)
    before = weights(tmp_path)
    for path in tmp_path.glob("checkpoint*"):
        os.truncate(path, 100)
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="is damaged"):
        trained(tmp_path, resume=True)
    assert weights(tmp_path) == before


def test_damaged_weights_are_rebuilt_from_the_checkpoint(tmp_path, unbroken):
    shutil.copytree(unbroken.folder, tmp_path / "run")
    os.truncate(tmp_path / "run/weights.safetensors", 500)
    assert weights(trained(tmp_path / "run", resume=True).folder) == weights(unbroken.folder)


@pytest.mark.parametrize("writes_left", range(6))
def test_a_full_disk_loses_nothing(tmp_path, unbroken, writes_left):
    steps = interrupted(tmp_path, at_turn=6).steps
    writes = iter(range(writes_left))

    def sync(_):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.MonkeyPatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", sync)
        trained(tmp_path, resume=True)
    assert policies.read_run(tmp_path).steps >= steps
    assert weights(trained(tmp_path, resume=True).folder) == weights(unbroken.folder)


def test_nothing_is_overwritten_unasked(tmp_path):
    before = weights(trained(tmp_path, steps=48).folder)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="already holds a run"):
        trained(tmp_path, steps=48, seed=1)
    with pytest.raises(ValueError, match="seed is 0 there, not 1"):
        trained(tmp_path, steps=48, seed=1, resume=True)
    with FileLock(tmp_path / ".lock"), pytest.raises(ValueError, match="Another process"):
        trained(tmp_path, steps=48, seed=1, overwrite=True)
    assert weights(tmp_path) == before
    assert weights(trained(tmp_path, steps=48, seed=1, overwrite=True).folder) != before
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "progress.csv").write_text("mine")
    with pytest.raises(ValueError, match="is not a run"):
        trained(tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["progress.csv"]


def test_resuming_runs_no_code_that_only_the_run_names(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    interrupted(Path("run"), mode="single")
    stored = json.loads(Path("run/run.json").read_text())
    stored["config"]["opponents"] = "run/mine.py:act"
    Path("run/run.json").write_text(json.dumps(stored))
    Path("run/mine.py").write_text("open('ran', 'w').close()\nact = lambda observation: 0.0\n")
    policies.load("run")
    assert main(["train", "--out", "run", "--resume"]) == 2
    assert "name it again with --opponents" in capsys.readouterr().err
    assert not Path("ran").exists()
    assert main(["train", "--out", "run", "--resume", "--opponents", "run/mine.py:act"]) == 0
    assert Path("ran").exists()
