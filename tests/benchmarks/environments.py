"""The environments against Gymnasium's CartPole and MPE2's simple_spread."""

import time
from collections.abc import Iterator
from typing import Any

import gymnasium
import numpy as np

import storage_env
from tests.benchmarks.timing import Row, Work, at_least, figure, race

COPIES = 4096
# Enough markets that waking a thread is a small part of a step.
THREADED_COPIES = 32_768


def vector_work(env: Any, length: int, *, resets_count: bool = False) -> Work:
    """An episode of random actions, and the step that resets it, which counts only for CartPole."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(length + 1)]

    def work() -> int:
        for action in actions:
            env.step(action)
        return env.num_envs * (length + resets_count)

    return work


def parallel_work(env: Any, length: int) -> Work:
    """A reset, and an episode of random actions."""
    env.reset(seed=0)
    for seed, agent in enumerate(env.agents):
        env.action_space(agent).seed(seed)
    actions = [{a: env.action_space(a).sample() for a in env.agents} for _ in range(length)]

    def work() -> int:
        env.reset()
        for action in actions:
            env.step(action)
        return length

    return work


def cartpole_work() -> Work:
    env = gymnasium.make("CartPole-v1")
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(0, 2, 500).tolist()

    def work() -> int:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def vector() -> Iterator[Row]:
    native = gymnasium.make_vec("CartPole-v1", COPIES, vectorization_mode="vector_entry_point")
    cartpoles = vector_work(native, 32, resets_count=True)
    for what, env, target in (
        ("`vector_env`", storage_env.vector_env(COPIES), 2.5),
        ("`battery_vector_env`", storage_env.battery_vector_env(COPIES), 0.5),
    ):
        result = race(vector_work(env, env.game.length), cartpoles)
        what += " against CartPole"
        yield at_least(what, result.ratio, target, result.rates("agent-steps"))
    env = storage_env.vector_env(COPIES)
    outputs = np.ones((env.num_envs, 4 * len(env.observation_names) + 8 * 5), np.uint8)
    share = 100 * race(vector_work(env, 32), lambda: len(outputs.copy())).ratio
    what = "A plain copy of `vector_env`'s outputs, against its step"
    yield Row(what, f"{figure(share)}%", "", None, "")


def threads() -> Iterator[Row]:
    envs = [storage_env.vector_env(THREADED_COPIES, threads=n) for n in (2, 1)]
    two, one = (vector_work(env, 32) for env in envs)
    actions = envs[0].action_space.sample()
    np.testing.assert_equal(*(env.step(actions) for env in envs))
    for env in envs:
        env.reset()
    result = race(two, one, clock=time.perf_counter)
    what = "`vector_env`, 32,768 markets, with 2 threads against 1, by the wall clock"
    yield at_least(what, result.ratio, 1.7, f"{result.rates('agent-steps')}; same results")


def parallel() -> Iterator[Row]:
    from mpe2 import simple_spread_v4

    ours = parallel_work(storage_env.parallel_env(), 32)
    spread = parallel_work(simple_spread_v4.parallel_env(N=6, max_cycles=32), 32)
    for peer, work, target in (
        ("MPE2's simple_spread with 6 agents", spread, 60),
        ("one CartPole", cartpole_work(), 0.5),
    ):
        result = race(ours, work)
        yield at_least(
            f"`parallel_env` against {peer}", result.ratio, target, result.rates("steps")
        )
