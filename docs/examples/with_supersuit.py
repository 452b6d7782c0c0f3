"""SuperSuit's wrappers on the PettingZoo environment, trained by Stable-Baselines3."""

import argparse

import supersuit
import torch
from stable_baselines3 import PPO

import policies
from storage_env import market_v0

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=300_000)
steps = parser.parse_args().steps
torch.set_num_threads(1)
torch.manual_seed(0)

game = market_v0.parallel_env(observation="private", rounds=8)
game = supersuit.frame_stack_v2(game, 4)  # A private observation holds only the last auction.
game = supersuit.reward_lambda_v0(game, lambda utility: utility / 100)
sellers = supersuit.pettingzoo_env_to_vec_env_v1(game)
markets = supersuit.concat_vec_envs_v1(sellers, 16, base_class="stable_baselines3")

# No seed=: SuperSuit's vector environment lacks the method that PPO would call.
model = PPO(
    "MlpPolicy",
    markets,
    n_steps=32,
    batch_size=512,
    n_epochs=4,
    learning_rate=lambda left: 1e-3 * left,
    gamma=0.0,
    policy_kwargs={"log_std_init": -1.5},  # Explore narrowly: large offers lose thousands.
)
agent = policies.Agent(model, padding="reset")  # frame_stack_v2 repeats the first observation.

print("before: ", policies.evaluate(agent, 1000, rounds=8))
model.learn(steps)
print("learned:", policies.evaluate(agent, 1000, rounds=8))
