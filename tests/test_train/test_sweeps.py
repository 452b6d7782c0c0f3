"""Sweeps on local processes. Ray itself runs only in tests/integrations, with no network."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import MagicMock

import pytest
from filelock import FileLock

from policies.learned.runs import WEIGHTS, read_run
from train import TrainConfig, train
from train.cli import main
from train.sweeps import on_ray, process, sweep
from train.sweeps.grid import plan
from train.sweeps.local import on_processes, runs_at_once
from train.training.folders import LOCK

TINY = TrainConfig(steps=400, rollout=96, hidden=[8], env={"rounds": 2})
FLAGS = "--steps 400 --rollout 96 --hidden 8 --env rounds=2 --quiet"

# An opponent of the user's own. It can stop the world once its run has stored weights.
OPPONENTS = """
import os, pathlib, time

def calm(observation):
    if pathlib.Path("hold").exists() and any(pathlib.Path("out").rglob("weights.safetensors")):
        pathlib.Path("held").touch()
        time.sleep(600)
    return [-0.2]

def crash(observation):
    os.kill(os.getpid(), 9)
"""


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    (tmp_path / "train.py").write_text("raise SystemExit('the wrong train')")
    (tmp_path / "policies.py").write_text(OPPONENTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def weights(folder):
    return Path(folder, WEIGHTS).read_bytes()


def test_each_combination_has_its_folder_and_its_own_defaults():
    vary = {"env.n_sellers": [4], "algorithm": ["ppo", "sac"]}
    runs = plan(TrainConfig(env={"rounds": 2}), Path("out"), range(2), vary)
    assert [path.as_posix() for path in runs] == [
        f"out/algorithm={algorithm}/env.n_sellers=4/seed={seed}"
        for algorithm in ("ppo", "sac")
        for seed in (0, 1)
    ]
    last = TrainConfig(algorithm="sac", seed=1, env={"rounds": 2, "n_sellers": 4})
    assert list(runs.values())[-1] == last.resolved()


def test_any_values_get_distinct_folders_inside_the_sweep():
    files = ["../a.toml", "/a.toml", "_a.toml", "é", "è", "a" * 300, "b" + "a" * 300]
    runs = plan(TINY, Path("out"), [0], {"env.market": files, "hidden": [[8, 8], [88]]})
    assert len(runs) == 2 * len(files)
    assert all(len(path.parts) == 4 and len(path.parts[1]) < 80 for path in runs)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary algoritm ppo", "Did you mean 'algorithm'"),
        ("--vary algorithm ppo dqn", "Unknown algorithm 'dqn'"),
        ("--vary algorithm", "has no values"),
        ("--vary env.n_selers 4", "Did you mean 'n_sellers'"),
        ("--vary env.n_sellers 4 0", "n_sellers is 0"),
        ("--vary env 4", "one by one"),
        ("--vary seed 1 2", "seeds on their own"),
        ("--vary gamma 0 --vary gamma 1", "given twice"),
        ("--vary learning-rate 0.001 1e-3", "asked for twice"),
        ("--seeds 1 1", "asked for twice"),
        ("--seeds 1 --seed 2", "either --seed or --seeds"),
        ("--workers 0", "workers is 0"),
    ],
)
def test_bad_input_is_refused_before_any_run_starts(words, message, tmp_path, capsys):
    assert main(f"sweep --out {tmp_path / 'out'} {FLAGS} {words}".split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeds": 3}, "Give a list"),
        ({"seeds": []}, "at least one"),
        ({"seeds": range(10**12)}, "past the limit of 10,000"),
        ({"vary": {"algorithm": "ppo"}}, "Give a list"),
        ({"vary": ["algorithm"]}, "Give a dict"),
    ],
)
def test_bad_arguments_are_refused(options, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        sweep(TINY, tmp_path, **options)


def test_runs_equal_plain_training_and_are_not_repeated(users_folder, monkeypatch):
    first, second = sweep(TINY, "out", seeds=[0, 1], progress=False)
    plain = train(TINY, "plain", progress=False)
    assert weights(first.folder) == weights(plain.folder) != weights(second.folder)

    monkeypatch.delattr(subprocess, "Popen")
    assert [run.seed for run in sweep(TINY, "out", seeds=[1, 0], progress=False)] == [1, 0]
    with pytest.raises(ValueError, match="steps is 400 there, not 800"):
        sweep(TrainConfig.from_dict(TINY.to_dict() | {"steps": 800}), "out")


def test_failed_runs_cost_no_others(users_folder, capsys):
    vary = "--mode single --vary opponents policies:crash nobody inertia --workers 1"
    assert main(f"sweep --out out {FLAGS} {vary}".split()) == 1
    printed = capsys.readouterr()
    assert "2 of 3 runs failed" in printed.err
    assert "ended by signal 9" in printed.err
    assert "Unknown policy 'nobody'" in printed.err
    assert "Traceback" not in printed.err
    assert "out/opponents=inertia/seed=0" in printed.out
    assert read_run("out/opponents=inertia/seed=0").finished


def test_a_stopped_sweep_ends_its_workers_and_resumes(users_folder):
    words = f"sweep --out out {FLAGS} --mode single --opponents policies:calm".split()
    run = Path("out", "seed=0")
    start = (
        "import signal, sys; from train.cli import main; "
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main())"
    )
    Path("hold").touch()
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        with subprocess.Popen([sys.executable, "-P", "-c", start, *words]) as command:
            while not Path("held").exists():
                assert command.poll() is None
                time.sleep(0.05)
            command.send_signal(stop)
        assert command.returncode == status
        with FileLock(run / LOCK, timeout=60):  # A living worker would hold it.
            assert 0 < read_run(run).steps < 400
        Path("held").unlink()
    Path("hold").unlink()
    earlier = read_run(run).curve()["seconds"][0]
    assert main(words) == 0
    assert read_run(run).curve()["seconds"][0] == earlier
    unbroken = train(TrainConfig.from_dict(read_run(run).config), "unbroken", progress=False)
    assert weights(run) == weights(unbroken.folder)


def test_no_more_runs_than_workers_at_once(monkeypatch):
    process = MagicMock()
    monkeypatch.setattr("train.sweeps.local.Process", process)
    with closing(on_processes(list("abcde"), 2)) as endings:
        next(endings)
    assert process.call_count == process.return_value.close.call_count == 2


@pytest.fixture
def ray(monkeypatch, users_folder):
    """A stand-in that starts nothing."""
    ray = MagicMock()
    ray.is_initialized.return_value = ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    monkeypatch.setitem(sys.modules, "ray", ray)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    return ray


def test_a_local_ray_is_kept_on_loopback(ray, monkeypatch):
    def init(address, **options):
        assert address == "local"
        assert options["_node_ip_address"] == "127.0.0.1"
        assert options["include_dashboard"] is False
        assert os.environ["RAY_USAGE_STATS_ENABLED"] == "0"
        assert os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
        assert os.environ["HOME"] != before["HOME"]
        assert (Path.home() / "ray_bootstrap_config.yaml").read_text() == "{}"

    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "1")
    before, ray.init.side_effect = dict(os.environ), init
    list(on_ray.on_ray([], 1, [], Path()))
    assert ray.init.call_count == ray.shutdown.call_count == 1
    assert dict(os.environ) == before


def test_a_ray_that_would_leave_loopback_is_not_started(ray):
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = True
    with pytest.raises(ValueError, match="imported before the sweep"):
        list(on_ray.on_ray([], 1, [], Path()))
    ray.init.assert_not_called()


def test_the_users_own_ray_is_left_running(ray):
    ray.is_initialized.return_value = True
    list(on_ray.on_ray([], 1, [], Path()))
    assert ray.init.call_count == ray.shutdown.call_count == 0


class Lost(Exception):
    pass


@pytest.mark.parametrize(
    ("answers", "ending"),
    [
        ([Lost(), (-9, ""), (0, "")], (0, "")),
        ([(1, "its own fault")], (1, "its own fault")),
        ([Lost("gone")] * 4, (1, "It lost its worker 4 times. gone")),
    ],
)
def test_only_a_lost_run_is_tried_again_and_not_for_ever(ray, answers, ending):
    ray.exceptions.RayError, ray.exceptions.RayTaskError = Lost, KeyError
    ray.wait.side_effect, ray.get.side_effect = lambda tasks, **_: (tasks, []), answers
    assert list(on_ray.on_ray(["order"], 1, [1], Path("new/out"))) == [(0, ending)]
    assert ray.get.call_count == len(answers)
    assert not Path("new").exists()


def test_a_run_asks_for_less_when_the_only_large_node_leaves(ray):
    nodes = [{"Alive": True, "NodeID": "", "Resources": {"CPU": cpus}} for cpus in (2, 8)]

    def wait(tasks, **_):
        return ([], [nodes.pop()]) if len(nodes) == 2 else (tasks, [])

    ray.nodes.return_value, ray.wait.side_effect, ray.get.return_value = nodes, wait, (0, "")
    assert list(on_ray.on_ray(["order"], 1, [4], Path())) == [(0, (0, ""))]
    calls = ray.remote.return_value.return_value.options.call_args_list
    assert [call.kwargs["num_cpus"] for call in calls if "num_cpus" in call.kwargs] == [4, 2]
    assert ray.cancel.call_count == 1


def test_a_node_that_joins_late_trains_nothing_in_a_folder_of_its_own(monkeypatch):
    monkeypatch.setattr(process, "SECONDS_TO_APPEAR", 0.0)
    status, output = process.carry_out("order", "out/.sweep-elsewhere")
    assert status == 1 and "cannot see out" in output


def test_each_run_gets_a_core_for_each_thread(monkeypatch):
    monkeypatch.setattr("train.sweeps.local.usable_cores", lambda: 8)
    assert [runs_at_once(threads) for threads in (1, 3, 16)] == [8, 2, 1]


def test_ray_names_its_extra(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert main(["sweep", "--ray", "--quiet", "--out", str(tmp_path)]) == 2
    assert "storage-env[ray]" in capsys.readouterr().err
