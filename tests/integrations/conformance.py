"""A user's script: both games pass the libraries' own checks, can be copied, and can be spawned."""

import copy
import multiprocessing
import pickle

import gymnasium
import numpy as np
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test

import storage_env


def finish(game):
    """Play to the end of the episode and through the next. Return all rewards."""
    rewards = []
    for _ in range(2):
        while game.agents:
            middle = {agent: game.action_space(agent).high / 4 - 0.25 for agent in game.agents}
            rewards.append(list(game.step(middle)[1].values()))
        game.reset()
    return rewards


def check_game(parallel_env, aec_env, unit_env, pool):
    parallel_api_test(parallel_env())
    api_test(aec_env())
    check_env(unit_env(), skip_render_check=True)
    game = parallel_env()
    game.reset(seed=0)
    game.step({agent: game.action_space(agent).low for agent in game.agents})
    copies = [finish(copy.deepcopy(game)), finish(pickle.loads(pickle.dumps(game)))]
    copies.append(pool.apply(finish, [game]))
    expected = finish(game)
    assert np.any(expected)
    assert copies == [expected] * 3


def check_gymnasium_workers():
    rewards = []
    for mode, options in (("sync", {}), ("async", {"context": "spawn"})):
        many = gymnasium.make_vec("storage_env/Seller-v0", 2, mode, options)
        many.reset(seed=0)
        rewards.append([many.step(np.zeros((2, 1), np.float32))[1] for _ in range(40)])
        many.close()
    assert np.any(rewards[0])
    assert np.array_equal(*rewards)


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        check_game(storage_env.parallel_env, storage_env.env, storage_env.seller_env, pool)
        battery = storage_env.battery_env, storage_env.battery_aec_env, storage_env.battery_unit_env
        check_game(*battery, pool)
    check_gymnasium_workers()
    print("conforms")
