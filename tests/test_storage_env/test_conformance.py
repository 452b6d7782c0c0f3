"""PettingZoo's, Gymnasium's and Stable-Baselines3's checks. Any warning fails a test."""

import math
from functools import partial
from itertools import product

import gymnasium
import pettingzoo
import pytest

import storage_env
from storage_env import Market, MarketDistribution
from tests import conformance

MODES = [
    {"observation": observation, "action": action, "pricing": pricing, "rounds": rounds}
    for observation, action, pricing, rounds in product(
        ("open", "private"),
        ("cubic", "mwh", "discrete"),
        ("midpoint", "two_price", "uniform"),
        (1, 4),
    )
]
MARKETS = [
    {"n_sellers": 1, "n_buyers": 1, "pricing": "uniform"},
    {"n_sellers": 12, "n_buyers": 2},
    {"market": Market([-40, 5, -10, 5], [10, 50, 0, 9], [-20, 20, 8], [10, 15, 20], wear=0)},
    {"market": Market([1e-4, 2e-4, 3e-4], [9e7, 8e7, 7e7], [6e-4, 5e-4], [3e7, 4e7], wear=9)},
    {"distribution": MarketDistribution(asks=(-500, 100), capacities=(1, 9), cost=math.expm1)},
]
OPTIONS = MODES + [{**market, "rounds": 3} for market in MARKETS]
every_option = pytest.mark.parametrize(
    "options", OPTIONS, ids=lambda options: "-".join(f"{value}"[:12] for value in options.values())
)


@every_option
def test_pettingzoo(options):
    conformance.check_pettingzoo(
        partial(storage_env.parallel_env, **options), partial(storage_env.env, **options), cycles=6
    )


@every_option
def test_gymnasium(options):
    conformance.check_gymnasium(gymnasium.make("storage_env/Seller-v0", **options))


@every_option
def test_stable_baselines3(options):
    conformance.check_sb3(gymnasium.make("storage_env/Seller-v0", **options))


@pytest.mark.parametrize("opponents", ["inertia", "nash", "greedy", "sell_all", "random"])
def test_gymnasium_with_each_kind_of_opponent(opponents):
    conformance.check_gymnasium(
        gymnasium.make("storage_env/Seller-v0", opponents=opponents, seat=2)
    )


def test_render_modes():
    conformance.check_rendering(partial(storage_env.env, n_sellers=3))
    conformance.check_gymnasium(gymnasium.make("storage_env/Seller-v0"), render=True)


@pytest.mark.parametrize(
    "make",
    [
        storage_env.parallel_env,
        storage_env.env,
        partial(storage_env.seller_env, opponents="random"),
        partial(storage_env.vector_env, 3, threads=2),
        partial(storage_env.vector_env, 3, opponents="nash"),
        partial(gymnasium.make, "storage_env/Seller-v0"),
    ],
)
@pytest.mark.parametrize("options", [{}, MARKETS[2], MARKETS[4], {"render_mode": "rgb_array"}])
def test_pickle_and_deepcopy(make, options):
    conformance.check_copies(partial(make, **options))


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registries")
def test_pettingzoo_registries():
    parallel = pettingzoo.make("parallel", "storage_env/Market-v0", n_sellers=3)
    in_turns = pettingzoo.make("aec", "storage_env/Market-v0", max_cycles=2)
    assert isinstance(parallel, pettingzoo.ParallelEnv) and len(parallel.possible_agents) == 3
    assert isinstance(in_turns, pettingzoo.AECEnv) and in_turns.unwrapped.game.length == 2


@pytest.mark.parametrize(
    ("make", "names", "shape"),
    [
        (storage_env.parallel_env, ["offers"], (6,)),
        (storage_env.env, ["offers"], (6,)),
        (storage_env.seller_env, ["offers"], (6,)),
        (partial(storage_env.vector_env, 1), ["offers"], (1, 6)),
        (partial(storage_env.vector_env, 3, seat=2), ["offers"], (3, 6)),
        (storage_env.battery_env, ["offers", "stored"], (6,)),
        (storage_env.battery_aec_env, ["offers", "stored"], (6,)),
        (storage_env.battery_unit_env, ["offers", "stored"], (6,)),
        (partial(storage_env.battery_vector_env, 3), ["offers", "stored"], (3, 6)),
    ],
)
def test_only_vector_forms_show_a_row_for_each_market(make, names, shape):
    env = make()
    env.reset(seed=0)
    assert {getattr(env, name).shape for name in names} == {shape}
