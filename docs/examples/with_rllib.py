"""Self-play with RLlib's PPO, on a Ray that stays on this machine's loopback interface."""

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
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune import register_env

import storage_env

ray.init(address="local", _node_ip_address="127.0.0.1", include_dashboard=False, num_cpus=2)
register_env("market", lambda options: ParallelPettingZooEnv(storage_env.parallel_env(**options)))
ppo = (
    PPOConfig()
    .environment("market", env_config={"n_sellers": 6, "rounds": 8})
    .multi_agent(policies={"seller"}, policy_mapping_fn=lambda *_, **__: "seller")
    .env_runners(num_env_runners=1, sample_timeout_s=None)  # The first step compiles the rules.
    .training(train_batch_size_per_learner=256, minibatch_size=256, num_epochs=2)
    .build_algo()
)
for iteration in range(2):
    result = ppo.train()
    utility = result["env_runners"]["episode_return_mean"] / (6 * 8)
    loss = result["learners"]["seller"]["total_loss"]
    print(f"iteration {iteration}: utility {utility:.1f}, loss {loss:.3f}")
ppo.stop()
ray.shutdown()
