"""A user's script: start Ray, stop a sweep that has joined it, and finish it from Python."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import ray
from filelock import FileLock

from policies.learned.runs import read_run
from train import TrainConfig
from train.sweeps import sweep

# This opponent stands still, with its run half trained, for as long as the file "hold" exists.
Path("opponent.py").write_text("""
import pathlib, time

def play(observation):
    while pathlib.Path("hold").exists() and pathlib.Path("out/seed=0/progress.csv").exists():
        pathlib.Path("held").touch()
        time.sleep(1)
    return [-0.2]
""")
FLAGS = "--steps 400 --rollout 96 --env rounds=2 --mode single --opponents opponent:play"

assert not Path("/proc/net/route").read_text().splitlines()[1:], "only without a network"
cluster = ray.init("local", _node_ip_address="127.0.0.1", include_dashboard=False, num_cpus=1)
variables = {**os.environ, "RAY_ADDRESS": cluster.address_info["gcs_address"]}
signal.signal(signal.SIGINT, signal.default_int_handler)  # If ignored, the command would ignore it.
Path("hold").touch()
words = [Path(sys.executable).with_name("storage-env"), "sweep", "--ray", "--out", "out"]
with subprocess.Popen([*words, *FLAGS.split()], env=variables) as command:
    while not Path("held").exists():
        assert command.poll() is None
        time.sleep(0.1)
    while ray.available_resources().get("CPU"):  # It is this cluster's one CPU that trains.
        time.sleep(0.1)
    command.send_signal(signal.SIGINT)
assert command.returncode == 130
with FileLock("out/seed=0/.lock", timeout=60):  # A living worker would hold it.
    stopped = read_run("out/seed=0")
    assert not stopped.finished
Path("hold").unlink()
(run,) = sweep(TrainConfig.from_dict(stopped.config), "out", ray=True, progress=False)
assert run.finished
assert ray.is_initialized()
print("resumed")
