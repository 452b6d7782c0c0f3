"""Self-play with Stable-Baselines3: one PPO policy plays every seller of 64 markets."""

import argparse

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import policies
from storage_env import market_v0

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1_000_000)
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()
torch.set_num_threads(1)  # More only slow so small a network down.

# Rewards are in money, so scale them.
markets = VecNormalize(market_v0.sb3_env(64, rounds=8), norm_obs=False, gamma=0.0)
model = PPO(
    "MlpPolicy",
    markets,
    n_steps=16,
    batch_size=1024,
    n_epochs=4,
    learning_rate=lambda left: 1e-3 * left,
    gamma=0.0,  # An offer binds a seller for one round only.
    # Explore narrowly. At the default of 0, large offers lose thousands, and the agent learns to
    # offer nothing.
    policy_kwargs={"log_std_init": -1.5},
    seed=arguments.seed,
)
print(f"Training for {arguments.steps:,} steps.")
model.learn(arguments.steps)

learned, nash = (policies.evaluate(player, 1000, rounds=8) for player in (model, "nash"))
for name, result in (("learned", learned), ("nash", nash)):
    print(
        f"{name:8} utility ${result.utility:.1f} ({result.utility / nash.utility:.0%} of Nash), "
        f"regret ${result.regret:.1f}, trade in {result.trade_share:.0%} of markets"
    )
