"""A user's script: on two nodes, a sweep loses one, is stopped, and is finished from Python."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import ray
from filelock import FileLock
from ray.cluster_utils import Cluster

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
FLAGS = (
    "--steps 400 --rollout 96 --env rounds=2 --mode single --opponents opponent:play --threads 2"
)
NEW_MOUNTS = 0x20000


def from_now_on(*command):
    """Change the mounts for this process and its later children, but not for the earlier ones."""
    assert ctypes.CDLL(None).unshare(NEW_MOUNTS) == 0
    subprocess.run(command, check=True)


def wait_until(condition):
    end = time.monotonic() + 600
    while not condition():
        assert command.poll() is None and time.monotonic() < end
        time.sleep(0.1)


assert not Path("/proc/net/route").read_text().splitlines()[1:], "only without a network"
node = {"node_ip_address": "127.0.0.1", "include_dashboard": False}
head = {"num_cpus": 1, **node}
# It is shut down below. Left to the exit, that would end this script with status 1.
cluster = Cluster(initialize_head=True, connect=True, head_node_args=head, shutdown_at_exit=False)
Path("unshared").mkdir()
from_now_on("mount", "-t", "tmpfs", "none", "unshared")
second = cluster.add_node(num_cpus=2, **node)
from_now_on("umount", "unshared")

try:
    sweep(TrainConfig(steps=400), "unshared/out", ray=True, progress=False)
except ValueError as error:
    assert str(error).startswith("1 of 2 nodes cannot see"), error
else:
    raise AssertionError("the second node has another folder of that name")
assert not list(Path("unshared").iterdir())

signal.signal(signal.SIGINT, signal.default_int_handler)  # If ignored, the command would ignore it.
Path("hold").touch()
words = [Path(sys.executable).with_name("storage-env"), "sweep", "--ray", "--out", "out"]
variables = {**os.environ, "RAY_ADDRESS": cluster.address}
with subprocess.Popen([*words, *FLAGS.split()], env=variables) as command:
    wait_until(Path("held").exists)
    wait_until(lambda: ray.available_resources().get("CPU") == 1)  # Both of the second node's.
    first_save = read_run("out/seed=0").curve()["seconds"][0]
    cluster.remove_node(second, allow_graceful=False)
    wait_until(lambda: not ray.available_resources().get("CPU"))  # The first node has taken over.
    Path("held").unlink()
    wait_until(Path("held").exists)
    command.send_signal(signal.SIGINT)
assert command.returncode == 130
with FileLock("out/seed=0/.lock", timeout=60):  # A living worker would hold it.
    stopped = read_run("out/seed=0")
    assert not stopped.finished
Path("hold").unlink()
(run,) = sweep(TrainConfig.from_dict(stopped.config), "out", ray=True, progress=False)
assert run.finished and run.curve()["seconds"][0] == first_save
assert ray.is_initialized()
ray.shutdown()
cluster.shutdown()
print("resumed")
