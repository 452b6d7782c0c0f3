"""Batteries in a wholesale market, learned by one Stable-Baselines3 policy and scored in cash."""

import argparse

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import policies
from storage_env import battery_v1

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_000_000)
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()
torch.set_num_threads(1)  # More only slow so small a network down.

# In cash, a purchase is a loss for hours before it pays. The marked reward counts the charge at
# once, which is easier to learn from. No score contains it.
units = battery_v1.sb3_env(32, scenario="deep", reward="marked")
model = PPO(
    "MlpPolicy",
    VecNormalize(units, gamma=0.97),  # `evaluate` uses these statistics too.
    n_steps=48,
    batch_size=1024,
    n_epochs=4,
    learning_rate=lambda left: 2e-3 * left,
    gamma=0.97,
    gae_lambda=0.8,
    policy_kwargs={"log_std_init": -0.5},
    seed=arguments.seed,
)
print(f"Training for {arguments.steps:,} steps.")
model.learn(arguments.steps)

test = {"game": "battery_v1", "scenario": "deep", "split": "test"}
for name, player in (("learned", model), ("threshold", "threshold")):
    result = policies.evaluate(player, **test)
    print(f"{name:10} profit ${result.profits.sum():,.0f} ({result.share_of_nash:.0%} of Nash)")
print(f"Nash knows all prices. The others saw {result.forecasts}.")
