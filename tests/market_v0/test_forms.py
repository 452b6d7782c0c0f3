"""Every form of the static environment plays the auction that `clear` does."""

import copy
from functools import partial

import gymnasium
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import storage_env
from storage_env import Market, MarketDistribution, best_response, clear
from storage_env.auction.rules import PRICINGS
from storage_env.market_v0.rounds import BLOCK
from tests import conformance

MARKETS = MarketDistribution().sample(5, seed=11)
MODES = [
    {"observation": observation, "action": action}
    for observation in ("open", "private")
    for action in ("cubic", "mwh", "discrete")
]


def modest_actions(env, rng, count):
    """Actions for offers small enough to trade."""
    space = env.single_action_space
    if not space.shape:
        return rng.integers(0, 24, count)
    low, high = (-1.0, 0.4) if space.low[0] < 0 else (0.0, 50.0)
    return rng.uniform(low, high, (count, 1)).astype(np.float32)


@pytest.mark.parametrize("pricing", PRICINGS)
def test_rewards_and_infos_are_the_auctions(pricing):
    env = storage_env.parallel_env(rounds=20, action="mwh", pricing=pricing)
    _, infos = env.reset(seed=4)
    assert infos == {f"seller_{i}": {} for i in range(6)}
    rng, volumes = np.random.default_rng(0), []
    while env.agents:
        offers = rng.uniform(0, 40, 6)
        _, rewards, ended, cut_short, infos = env.step(dict(zip(env.agents, offers, strict=True)))
        outcome = clear(env.market, offers, pricing)
        volumes.append(outcome.volume)
        assert list(rewards.values()) == outcome.utilities.tolist()
        shared = {"price": outcome.sell_price or 0.0, "volume": outcome.volume}
        for info, offer, sold in zip(infos.values(), offers, outcome.sold, strict=True):
            assert info == {"offer": offer, "sold": sold, **shared}
        assert all(flag is (len(volumes) == 20) for flag in ended.values())
        assert all(flag is False for flag in cut_short.values())
    assert len(volumes) == 20 and any(volumes)


@pytest.mark.parametrize(
    ("action", "actions", "offers"),
    [
        ("cubic", [-1, 0, 1], [0, 10, 70]),
        ("cubic", [-7, np.inf, 0.5], [0, 80, 70 * 27 / 64]),
        ("mwh", [-1, 12.5, 1e9], [0, 12.5, 70]),
        ("discrete", [0, 16, 32], [0, 10, 70]),
        ("discrete", [-3, 99, 8], [0, 80, 70 / 64]),
    ],
)
def test_actions_mean_these_offers_and_are_clipped(action, actions, offers):
    market = Market([30, 10, 20], [90, 80, 70], [60, 50], [30, 40])
    env = storage_env.parallel_env(market=market, action=action)
    env.reset()
    for given in (dict(zip(env.agents, actions, strict=True)), env.actions_for(offers)):
        infos = env.step(given)[4]
        assert_allclose([info["offer"] for info in infos.values()], offers, atol=1e-4)


def test_discrete_actions_for_an_offer_are_the_nearest():
    env = storage_env.parallel_env(market=MARKETS[0], action="discrete", levels=9)
    env.reset()
    for offers in np.random.default_rng(0).random((20, 6)) * MARKETS[0].capacities:
        levels = np.linspace(0, 1, 9)[:, None] ** 3 * MARKETS[0].capacities
        assert list(env.actions_for(offers).values()) == np.abs(levels - offers).argmin(0).tolist()


@pytest.mark.parametrize("modes", MODES)
def test_vector_parallel_and_aec_forms_agree(modes):
    many = storage_env.vector_env(markets=MARKETS, rounds=3, **modes)
    rng = np.random.default_rng(0)
    actions = [modest_actions(many, rng, 30) for _ in range(3)]
    first, steps = many.reset()[0], [many.step(row) for row in actions]
    assert any(step[1].any() for step in steps)
    for m, market in enumerate(MARKETS):
        slots = slice(6 * m, 6 * m + 6)
        parallel = storage_env.parallel_env(market=market, rounds=3, **modes)
        in_turns = storage_env.env(market=market, rounds=3, **modes)
        assert_array_equal(list(parallel.reset()[0].values()), first[slots])
        in_turns.reset()
        agents = parallel.possible_agents
        for row, expected in zip(actions, steps, strict=True):
            answer = parallel.step(dict(zip(agents, row[slots], strict=True)))
            for ours, theirs in zip(answer[:4], expected[:4], strict=True):
                assert_array_equal(list(ours.values()), theirs[slots])
            for name in ("offer", "sold", "price", "volume"):
                assert [answer[4][a][name] for a in agents] == expected[4][name][slots].tolist()
            for action in row[slots]:
                in_turns.step(action)
            assert (in_turns.rewards, in_turns.infos) == (answer[1], answer[4])
            assert_array_equal([in_turns.observe(agent) for agent in agents], expected[0][slots])
        assert_array_equal(parallel.state(), many.state()[m])


@pytest.mark.parametrize("modes", MODES)
@pytest.mark.parametrize("seats", [{}, {"opponents": "inertia", "seat": 2}])
def test_sb3_and_vector_forms_agree_across_episodes(modes, seats):
    pytest.importorskip("stable_baselines3")
    options = {"rounds": 2, **modes, **seats}
    ours = storage_env.vector_env(4, autoreset_mode="same_step", **options)
    theirs = storage_env.sb3_env(4, step_infos=True, **options)
    theirs.seed(9)
    assert_array_equal(theirs.reset(), ours.reset(seed=9)[0])
    rng = np.random.default_rng(0)
    for step in range(5):
        actions = modest_actions(ours, rng, ours.num_envs)
        observations, rewards, ended, _, infos = ours.step(actions)
        seen, paid, done, told = theirs.step(actions)
        assert_array_equal(seen, observations)
        assert_array_equal(paid, rewards.astype(np.float32))
        assert_array_equal(done, ended)
        assert ended.all() == (step % 2 == 1)
        if ended.all():
            assert_array_equal([info["terminal_observation"] for info in told], infos["final_obs"])
        assert_array_equal([info["sold"] for info in told], infos.get("final_info", infos)["sold"])


@pytest.mark.parametrize("seat", [0, 3])
def test_a_single_seller_meets_the_papers_update(seat):
    single = gymnasium.make("storage_env/Seller-v0", market=MARKETS[0], seat=seat, action="mwh")
    many = gymnasium.make_vec("storage_env/Seller-v0", 5, markets=MARKETS, seat=seat, action="mwh")
    assert_array_equal(single.reset()[0], many.reset()[0][0])
    offers = MARKETS[0].capacities
    for _ in range(8):
        responses = [best_response(MARKETS[0], offers, seller) for seller in range(6)]
        offers = (offers + responses) / 2
        offers[seat] = 12.0
        observation, reward, *_ = single.step(np.array([12.0]))
        assert reward == pytest.approx(clear(MARKETS[0], offers).utilities[seat])
        assert_allclose(single.unwrapped.offers, offers)
        observations, rewards, *_ = many.step(np.full((5, 1), 12.0))
        assert_array_equal(observation, observations[0])
        assert reward == rewards[0]


def test_in_turns_each_seller_sees_the_offers_before_its_own():
    env = storage_env.env(
        market=Market([30, 10, 20], [90, 80, 70], [60, 50], [30, 40]), action="mwh"
    )
    env.reset()
    env.step(25.0)
    seen = dict(zip(env.observation_names, env.last()[0], strict=True))
    assert env.agent_selection == "seller_1"
    assert [seen[f"last_offer_{place}"] for place in range(3)] == pytest.approx([0.8, 0.7, 0.25])


def test_next_step_autoreset_spends_one_step():
    env = storage_env.vector_env(3, rounds=1)
    first = env.reset(seed=0)[0]
    assert env.step(env.action_space.sample())[2].all()
    observations, rewards, ended, cut_short, infos = env.step(env.action_space.sample())
    assert not (rewards.any() or ended.any() or cut_short.any() or infos)
    assert (observations[:, env.observation_names.index("time_left")] == 1).all()
    assert not np.array_equal(observations, first)


def test_a_large_batch_plays_each_market_as_it_would_be_played_alone():
    count = 2 * BLOCK + 3
    many, one = storage_env.vector_env(count), storage_env.vector_env(1)
    many.reset(seed=0), many.action_space.seed(0)
    actions = many.action_space.sample()
    observations, rewards, *_, infos = many.step(actions)
    for market, slots in zip(many.markets, np.arange(6 * count).reshape(-1, 6), strict=True):
        one.reset(options={"market": market})
        alone = one.step(actions[slots])
        np.testing.assert_equal((observations[slots], rewards[slots]), alone[:2])
        outcome = storage_env.clear(market, infos["offer"][slots])
        np.testing.assert_equal(rewards[slots], outcome.utilities)


@pytest.mark.parametrize("threads", [2, 3, 16])
def test_threads_change_nothing(threads):
    runs = []
    for count in (1, threads):
        env = storage_env.vector_env(7, rounds=2, threads=count)
        runs.append([env.reset(seed=1), *conformance.play(env, 7)])
    np.testing.assert_equal(*runs)


@pytest.mark.parametrize("make", [storage_env.parallel_env, partial(storage_env.vector_env, 3)])
def test_what_was_returned_is_never_touched_again(make):
    env, twin = make(rounds=2), make(rounds=2)
    kept = [env.reset(seed=0), *conformance.play(env, 2), env.reset(), *conformance.play(env, 1)]
    np.testing.assert_equal(kept[0], twin.reset(seed=0))
    for step in range(2):
        np.testing.assert_equal(kept[1 + step], conformance.play(twin, 1, seed=step)[0])


def test_a_market_given_at_reset_lasts_one_episode():
    env = storage_env.parallel_env()
    env.reset(seed=0, options={"market": MARKETS[1], "unknown": 1})
    assert env.market is MARKETS[1]
    env.reset()
    assert env.market != MARKETS[1]


def test_a_seed_gives_the_sampled_market():
    env = storage_env.parallel_env(n_sellers=4, n_buyers=3)
    env.reset(seed=8)
    assert env.market == Market.sample(4, 3, seed=8)


def test_each_agents_space_has_its_own_stream():
    env = storage_env.parallel_env()
    env.action_space("seller_0").seed(0)
    alone = [env.action_space("seller_0").sample() for _ in range(3)]
    env.action_space("seller_0").seed(0)
    for expected in alone:
        env.action_space("seller_1").sample()
        assert env.action_space("seller_0").sample() == expected


def test_unseeded_copies_draw_different_markets():
    env = storage_env.parallel_env()
    twin = copy.deepcopy(env)
    env.reset(), twin.reset()
    assert env.market != twin.market


def test_spawned_workers_play_the_same_game():
    makers = [partial(storage_env.seller_env, rounds=2)] * 2
    local = gymnasium.vector.SyncVectorEnv(makers)
    spawned = gymnasium.vector.AsyncVectorEnv(makers, context="spawn")
    try:
        np.testing.assert_equal(spawned.reset(seed=0), local.reset(seed=0))
        np.testing.assert_equal(conformance.play(spawned, 4), conformance.play(local, 4))
    finally:
        spawned.close()
