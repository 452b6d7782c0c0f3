"""How much of PPO's time the environment takes, and how near our training is to its limit."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

import storage_env
from tests.benchmarks.timing import Row, Work, at_least, figure, race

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


def _learner(game: str) -> Any:
    from train import TrainConfig
    from train.games.tasks import task_for
    from train.training.loop import Trainer

    config = TrainConfig(game=game).resolved()
    return Trainer(config, task_for(config)).learners[0]


def _turns(learner: Any) -> Work:
    def work() -> int:
        learner.take_turn(learner.turns_taken + 1, 0.5, None)
        return learner.turn_steps

    return work


def _bare(learner: Any) -> Work:
    """A turn's forward passes and Adam steps on networks of the same sizes, and nothing else."""
    import torch

    model, policy = learner.model, copy.deepcopy(learner.model.policy)
    networks = [torch.nn.Sequential(*policy.mlp_extractor.policy_net, policy.action_net)]
    if model.vf_coef:
        networks.append(torch.nn.Sequential(*policy.mlp_extractor.value_net, policy.value_net))
    adam = torch.optim.Adam([p for each in networks for p in each.parameters()], fused=True)
    slots, batch = (
        torch.randn(rows, *model.observation_space.shape)
        for rows in (model.n_envs, model.batch_size)
    )

    def work() -> int:
        with torch.no_grad():
            for network in networks * model.n_steps:
                network(slots)
        for _ in range(model.n_epochs * learner.turn_steps // model.batch_size):
            adam.zero_grad()
            sum((network(batch) - batch[:, :1]).square().mean() for network in networks).backward()
            adam.step()
        return learner.turn_steps

    return work


def ppo() -> Iterator[Row]:
    import torch

    from tests.benchmarks.jax_ppo import turns_like

    torch.set_num_threads(1)
    env = storage_env.sb3_env(MARKETS)
    result = race(_learning(env), _learning(_idle_like(env)))
    what = "PPO on `sb3_env` against an environment that does nothing"
    yield at_least(what, 100 * result.ratio, 85, result.rates("agent-steps"), "%")
    for game, target in (("market_v0", 65), ("battery_v0", 50)):
        learner = _learner(game)
        result = race(_turns(learner), _bare(learner))
        what = f"Default training in `{game}` against its bare networks in torch"
        yield at_least(what, 100 * result.ratio, target, result.rates("agent-steps"), "%")
        result = race(_turns(learner), turns_like(learner.model))
        what = "The same against PPO in JAX, with no environment"
        yield Row(what, figure(100 * result.ratio) + "%", "", None, result.rates("agent-steps"))
