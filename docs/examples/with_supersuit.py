"""SuperSuit's wrappers on the PettingZoo environment, trained by Stable-Baselines3."""

import supersuit
from stable_baselines3 import PPO

import storage_env

game = storage_env.parallel_env(observation="private", rounds=8)
game = supersuit.frame_stack_v2(game, 4)  # A private observation holds only the last auction.
game = supersuit.reward_lambda_v0(game, lambda utility: utility / 100)
sellers = supersuit.pettingzoo_env_to_vec_env_v1(game)
markets = supersuit.concat_vec_envs_v1(sellers, 4, base_class="stable_baselines3")

# No seed=: SuperSuit's vector environment lacks the method that PPO would call.
model = PPO("MlpPolicy", markets, n_steps=32, batch_size=256, verbose=1)
model.learn(total_timesteps=1_500)
