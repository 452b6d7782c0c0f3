"""How much of PPO's time the environment takes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import storage_env
from tests.benchmarks.timing import Row, Work, at_least, race

MARKETS, ROUNDS, BATCH, EPOCHS = 128, 32, 2048, 2


def _idle_like(env: Any) -> Any:
    """An environment with the same spaces and slots, which returns the same objects every step."""
    from stable_baselines3.common.vec_env import VecEnv

    observations, slots = env.reset(), env.num_envs
    step = (observations, np.zeros(slots, np.float32), np.zeros(slots, bool), [{}] * slots)
    methods = dict.fromkeys(VecEnv.__abstractmethods__, lambda *_: [None] * slots)
    methods |= {"reset": lambda _: observations, "step_wait": lambda _: step}
    methods["step_async"] = lambda *_: None
    return type("Idle", (VecEnv,), methods)(slots, env.observation_space, env.action_space)


def _learning(env: Any) -> Work:
    from stable_baselines3 import PPO

    model = PPO("MlpPolicy", env, n_steps=ROUNDS, batch_size=BATCH, n_epochs=EPOCHS, device="cpu")
    steps = ROUNDS * env.num_envs

    def work() -> int:
        model.learn(steps, reset_num_timesteps=False)
        return steps

    return work


def ppo() -> Iterator[Row]:
    import torch

    torch.set_num_threads(1)
    env = storage_env.sb3_env(MARKETS)
    result = race(_learning(env), _learning(_idle_like(env)))
    what = "PPO on `sb3_env` against an environment that does nothing"
    yield at_least(what, 100 * result.ratio, 85, result.rates("agent-steps"), "%")
