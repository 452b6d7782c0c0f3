"""What Stable-Baselines3 and Gymnasium promise of an environment, measured against their own."""

from datetime import date
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import RecordEpisodeStatistics
from numpy.testing import assert_array_equal, assert_equal
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import storage_env
from storage_env import Market, battery_v0, market_v0
from storage_env.envs.registry import GAMES

DAYS = [date(2001, 3, 1), date(2001, 7, 9)]
MARKETS = [Market.sample(seed=seed) for seed in range(2)]
CHOICES = [
    (battery_v0, [{"day": day} for day in DAYS], ["days", "stored", "reward_scales"]),
    (market_v0, [{"market": market} for market in MARKETS], ["market", "markets", "offers"]),
]


@pytest.mark.parametrize(("door", "options", "names"), CHOICES)
def test_slots_are_set_and_read_as_separate_environments_are(door, options, names):
    ours, theirs = door.sb3_env(2, seat=0), DummyVecEnv([door.single_env] * 2)
    for env in (ours, theirs):
        env.set_options(options)
        env.reset()
        env.set_attr("label", "all")
        env.set_attr("label", "first", indices=0)
    for name in [*names, "label"]:
        for indices in (None, 1, [1, 0], -1):
            assert_equal(ours.get_attr(name, indices), theirs.get_attr(name, indices))
    assert ours.env_method("state", indices=1)[0].shape == theirs.env_method("state")[1].shape
    assert_array_equal(ours.env_method("state"), ours.state())


@pytest.mark.parametrize(
    "options",
    [
        [{"day": day} for day in DAYS],
        [{"day": day} for day in DAYS for _ in range(6)],
        [each for day in DAYS for each in [{"day": day}] + [{}] * 5],
        [{"days": DAYS}] + [{}] * 11,
        {"days": DAYS},
    ],
)
def test_options_for_each_market_or_each_slot_hold_for_one_reset(options):
    env = VecNormalize(battery_v0.sb3_env(2))
    env.seed(0)
    env.set_options(options)
    env.reset()
    assert env.get_attr("days", [5, 6]) == [DAYS[:1], DAYS[1:]]
    env.reset()
    assert env.days != DAYS


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (
            lambda env: env.set_options([{"day": d} for d in DAYS * 6]),
            "Market 0 is given more than",
        ),
        (lambda env: env.set_options([{"day": DAYS[0]}, {}]), "Market 1 is given no 'day'"),
        (lambda env: env.set_options([{"day": d} for d in DAYS * 2]), "4 dicts of options for 12"),
        (lambda env: env.set_options([{"days": DAYS}, {"days": DAYS[::-1]}]), "differ in 'days'"),
        (lambda env: env.set_attr("render_mode", "ansi", 0), "All slots share one render_mode"),
        (lambda env: env.set_attr("stored", 0.0), "can be read but not set"),
        (lambda env: env.env_method("reset", indices=0), "lockstep"),
    ],
)
def test_what_lockstep_cannot_give_is_refused(misuse, message):
    with pytest.raises(ValueError, match=message):
        misuse(battery_v0.sb3_env(2))


def test_an_attribute_of_one_slot_is_not_the_others():
    env = market_v0.sb3_env(2)
    env.set_attr("label", 1, indices=np.int64(3))
    assert env.get_attr("label", 3) == [1] and not env.has_attr("label")
    with pytest.raises(IndexError):
        env.get_attr("render_mode", 12)


@pytest.mark.parametrize("name", list(GAMES))
def test_attributes_can_be_asked_after_before_a_reset(name):
    door = getattr(storage_env, name)
    single, many = RecordEpisodeStatistics(door.single_env()), VecNormalize(door.sb3_env(2))
    game = many.game
    for has, env in ((single.has_wrapper_attr, single), (many.has_attr, many)):
        assert has("observation_names") and not has("nonsense")
        assert not all(map(has, game.shown + game.shown_by_market))
        env.reset()
        assert all(map(has, game.shown + game.shown_by_market))
    with pytest.raises(ValueError, match=r"Call reset\(\) first"):
        getattr(door.parallel_env(), game.shown_by_market[0])


@pytest.mark.parametrize(
    ("door", "key", "fix"),
    [
        (battery_v0, "date", "It reads 'day' and 'days'"),
        (battery_v0, "start_day", "It reads 'day'"),
        (battery_v0, "initial_charge", "It reads 'day'"),
        (battery_v0, "market", "It reads 'day'"),
        (battery_v0, "split", "Give split when you make"),
        (market_v0, "n_sellers", "Give n_sellers when you make"),
        (market_v0, "markte", "It reads 'market'"),
        (market_v0, "asks", "It reads 'market'"),
    ],
)
def test_an_option_that_looks_meant_for_us_is_warned_of(door, key, fix):
    for make in (door.parallel_env, door.env, door.single_env, partial(door.vector_env, 2)):
        with pytest.warns(UserWarning, match=f"reset ignores the option '{key}'. {fix}"):
            make().reset(options={key: 1})
    env = door.sb3_env(2)
    env.set_options([{}, {key: 1}])
    with pytest.warns(UserWarning, match=key):
        env.reset()


def test_other_peoples_options_pass_in_silence():
    options = {"options": 1, "reset_mask": np.ones(6, bool), "curriculum_level": 2, 3: 4}
    env = battery_v0.vector_env()
    assert_array_equal(env.reset(seed=0, options=options)[0], env.reset(seed=0)[0])


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
def test_gymnasium_collects_frames(mode):
    env = gymnasium.make("storage_env/Seller-v0", render_mode=f"{mode}_list")
    env.reset(seed=0)
    env.step([0.0])
    first, second = env.render()
    assert_equal(second, env.unwrapped.render())
    assert not np.array_equal(first, second)


def test_closing_marks_the_vector_form_closed():
    env = gymnasium.make_vec("storage_env/Seller-v0", 2)
    assert not env.closed
    env.close()
    assert env.closed
