"""A user's script: two nodes train on scenarios whose data only this process can see."""

import ctypes
import os
import subprocess
from pathlib import Path

import numpy as np
import ray
from ray.cluster_utils import Cluster

from storage_env import Scenario, Unit
from train import TrainConfig, train
from train.sweeps import sweep

NEW_MOUNTS = 0x20000
TOML = """format_version = 1
energy_unit = "MWh"
currency = "EUR"
prices = { file = "prices.csv", unit = "EUR/MWh" }
[[units]]
capacity = 5
"""

assert not Path("/proc/net/route").read_text().splitlines()[1:], "only without a network"
node = {"num_cpus": 1, "node_ip_address": "127.0.0.1", "include_dashboard": False}
cluster = Cluster(initialize_head=True, connect=True, head_node_args=node, shutdown_at_exit=False)
cluster.add_node(**node)

# From here on, this process works in a folder that the nodes do not have.
out, private = Path("out").absolute(), Path("private").absolute()
private.mkdir()
assert ctypes.CDLL(None).unshare(NEW_MOUNTS) == 0
subprocess.run(["mount", "-t", "tmpfs", "none", private], check=True)
(private / "study").mkdir()
os.chdir(private / "study")
prices = np.random.default_rng(0).uniform(10, 90, 96)
rows = (f"2024-01-{1 + at // 24:02} {at % 24:02}:00,{price}\n" for at, price in enumerate(prices))
Path("prices.csv").write_text("time,price\n" + "".join(rows))
Path("fleet.toml").write_text(TOML)
assert not ray.get(ray.remote(lambda: (private / "study").exists()).remote())

scenarios = ["fleet.toml", Scenario([Unit(10), Unit(4)], prices)]
small = {"game": "battery_v1", "steps": 400, "rollout": 96, "hidden": [8]}
config = TrainConfig(**small, env={"hours": 4})
runs = sweep(config, out, vary={"env.scenario": scenarios}, ray=True, progress=False)
for run, scenario in zip(runs, scenarios, strict=True):
    config = TrainConfig(**small, env={"hours": 4, "scenario": scenario})
    here = train(config, "here", overwrite=True, progress=False)
    assert (run.config, run.data) == (here.config, here.data)
    assert len({(each.folder / "weights.safetensors").read_bytes() for each in (run, here)}) == 1
ray.shutdown()
cluster.shutdown()
print("trained")
