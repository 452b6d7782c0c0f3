"""The libraries' own checks, and ours, for each form of environment. Any game can be put to them.

Each takes `make(**options)`, which gives a fresh environment and accepts `render_mode`.
"""

import contextlib
import copy
import io
import pickle
import warnings

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

with warnings.catch_warnings():
    # PettingZoo's test package imports PettingZoo's own games in a way that it has deprecated.
    warnings.filterwarnings("ignore", "The old environment creation API", DeprecationWarning)
    from pettingzoo.test import (
        api_test,
        parallel_api_test,
        parallel_seed_test,
        render_test,
        seed_test,
    )
    from pettingzoo.test.state_test import state_test


def check_pettingzoo(make_parallel, make_aec, cycles=12):
    """Give episodes shorter than `cycles`, so that their ends are checked too."""
    with contextlib.redirect_stdout(io.StringIO()):
        parallel_api_test(make_parallel(), num_cycles=cycles)
        api_test(make_aec(), num_cycles=cycles)
        parallel_seed_test(make_parallel, num_cycles=cycles)
        seed_test(make_aec, num_cycles=cycles)
        state_test(make_aec(), make_parallel(), num_cycles=cycles)


def check_rendering(make_aec):
    with contextlib.redirect_stdout(io.StringIO()):
        render_test(make_aec)


@contextlib.contextmanager
def _advice_on_scale(env):
    """Both checkers advise against any Box but [−1, 1], which actions in MWh cannot follow."""
    space = env.action_space
    with warnings.catch_warnings():
        if hasattr(space, "low") and not (np.all(space.low == -1) and np.all(space.high == 1)):
            warnings.filterwarnings("ignore", message=".*symmetric and normalized")
        yield


def check_gymnasium(env, render=False):
    """`env` comes from `gymnasium.make`, whose spec lets the checker make more."""
    with _advice_on_scale(env), contextlib.redirect_stdout(io.StringIO()):
        check_env(env.unwrapped, skip_render_check=not render)


def check_sb3(env):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with _advice_on_scale(env):
        checker.check_env(env.unwrapped, warn=True)


def random_actions(env, seed=0):
    """What `env.step` takes, in any form."""
    if not callable(env.action_space):
        env.action_space.seed(seed)
        return env.action_space.sample()
    for index, agent in enumerate(env.agents):
        env.action_space(agent).seed(seed + index)
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    return actions[env.agent_selection] if hasattr(env, "agent_selection") else actions


def play(env, steps, seed=0):
    """Everything that `steps` seeded random steps return."""
    seen = []
    for step in range(steps):
        answer = env.step(random_actions(env, seed + step))
        seen.append(env.last() if answer is None else answer)
    return seen


def check_copies(make, steps=2):
    """Copies made before reset, or in mid-episode, go on exactly as the original does."""
    for duplicate in (copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))):
        env = make()
        unused = duplicate(env)
        np.testing.assert_equal(unused.reset(seed=3), env.reset(seed=3))
        np.testing.assert_equal(play(unused, 1), play(env, 1))
        running = duplicate(env)
        np.testing.assert_equal(play(running, steps, 5), play(env, steps, 5))
        np.testing.assert_equal(running.reset(), env.reset())
