"""Self-play with Stable-Baselines3: one PPO policy plays every seller of 64 markets."""

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import storage_env

# Rewards are in money, and a bad offer can cost thousands, so scale them.
markets = VecNormalize(storage_env.sb3_env(n_markets=64, rounds=8), norm_obs=False)
model = PPO("MlpPolicy", markets, n_steps=16, batch_size=2048, n_epochs=4, seed=0, verbose=1)
model.learn(total_timesteps=20_000)
