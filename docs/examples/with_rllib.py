"""Self-play with RLlib's PPO, on a Ray that stays on this machine's loopback interface."""

import argparse
import os
import tempfile
from pathlib import Path

# By default Ray looks up a public address and cloud metadata. It reads these when imported.
home = tempfile.TemporaryDirectory()
Path(home.name, "ray_bootstrap_config.yaml").write_text("{}")
os.environ.update(
    HOME=home.name, RAY_USAGE_STATS_ENABLED="0", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"
)

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import policies
from storage_env import market_v0

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=80_000)
iterations = max(parser.parse_args().steps // (6 * 256), 1)
torch.set_num_threads(1)
# RLlib explores with a standard deviation of 1, where large offers lose thousands.
NARROW = 0.2


class Scaled(ParallelPettingZooEnv):
    def step(self, actions):
        seen, utilities, *rest = super().step({name: NARROW * a for name, a in actions.items()})
        return seen, {name: utility / 100 for name, utility in utilities.items()}, *rest


class Learned:
    def predict(self, observations):
        outputs = ppo.get_module("seller").forward_inference({"obs": torch.tensor(observations)})
        return NARROW * outputs["action_dist_inputs"][:, :1].numpy()


ray.init(address="local", _node_ip_address="127.0.0.1", include_dashboard=False, num_cpus=1)
register_env("market", lambda options: Scaled(market_v0.parallel_env(**options)))
ppo = (
    PPOConfig()
    .environment("market", env_config={"rounds": 8}, normalize_actions=False)  # The game clips.
    .multi_agent(policies={"seller"}, policy_mapping_fn=lambda *_, **__: "seller")
    .env_runners(num_env_runners=0)
    .rl_module(model_config={"fcnet_hiddens": [64, 64]})
    .training(train_batch_size_per_learner=256, minibatch_size=256, num_epochs=4)
    .training(lr=1e-3, gamma=0.0)  # An offer binds a seller for one round only.
    .debugging(seed=0)
    .build_algo()
)
print("before: ", policies.evaluate(Learned(), 1000, rounds=8))
for _ in range(iterations):
    ppo.train()
print("learned:", policies.evaluate(Learned(), 1000, rounds=8))
ppo.stop()
ray.shutdown()
