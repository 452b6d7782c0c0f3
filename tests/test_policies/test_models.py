"""Other people's models score what they earn in the wrapped environment that they trained in."""

import copy
import pickle
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import spaces
from gymnasium import wrappers as gym_wrappers
from numpy.testing import assert_allclose, assert_array_equal
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import policies
import storage_env
from policies import Agent, act, evaluate
from storage_env import Market, market_v0
from storage_env.envs.registry import GAMES
from train.benchmark import benchmark
from train.games.market_v0.suites import MARKET_SUITES

MARKETS = [Market.sample(seed=seed) for seed in range(3)]
ROUNDS = 5


def markets(**options):
    return market_v0.sb3_env(markets=MARKETS, rounds=ROUNDS, step_infos=True, **options)


def trained(env, kind=PPO):
    """A few steps of learning, and then weights large enough that every input matters."""
    if kind is SAC:
        model = SAC("MlpPolicy", env, buffer_size=500, policy_kwargs={"net_arch": [8]}, seed=0)
    else:
        name, shape = (
            ("MlpPolicy", {}) if kind is PPO else ("MlpLstmPolicy", {"lstm_hidden_size": 8})
        )
        sizes = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
        model = kind(name, env, **sizes, policy_kwargs={"net_arch": [8], **shape}, seed=0)
    model.learn(8)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(0.0, 0.25)
    return model


def in_own_env(model, steps=ROUNDS, options=None):
    """The offers in Stable-Baselines3's own loop: [steps, slots]."""
    env, state, offers = model.get_env(), None, []
    if (normaliser := model.get_vec_normalize_env()) is not None:
        normaliser.training = False
    env.set_options(options)
    observations = env.reset()
    for _ in range(steps):
        actions, state = model.predict(observations, state, deterministic=True)
        observations, _, _, infos = env.step(actions)
        offers.append([info["offer"] for info in infos])
    if normaliser is not None:
        normaliser.training = True
    assert np.ptp(offers) > 0
    return np.array(offers)


def evaluated(policy, **options):
    offers = evaluate(policy, MARKETS, rounds=ROUNDS, **options).steps["offer"]
    return offers.transpose(1, 0, 2).reshape(ROUNDS, -1)


def same(actual, expected):
    assert_allclose(actual, expected, rtol=1e-3, atol=1e-3)


def reloaded(model, tmp_path, **options):
    model.save(tmp_path / "model")
    return type(model).load(tmp_path / "model", **options)


PLAIN = {
    "discrete": lambda: trained(markets(action="discrete")),
    "7 levels": lambda: trained(markets(action="discrete", levels=7)),
    "mwh": lambda: trained(markets(action="mwh")),
    "private": lambda: trained(markets(observation="private")),
    "scaled rewards": lambda: trained(VecNormalize(markets(), norm_obs=False)),
    "off-policy": lambda: trained(markets(), SAC),
    "stacked": lambda: trained(VecFrameStack(markets(observation="private"), 3)),
    "recurrent": lambda: trained(markets(), RecurrentPPO),
}
NORMALISED = {
    "normalised": lambda: trained(VecNormalize(markets(), clip_obs=1.5)),
    "normalised off-policy": lambda: trained(VecNormalize(markets()), SAC),
    "normalised stack": lambda: trained(VecNormalize(VecFrameStack(markets(), 2))),
    "everything": lambda: trained(
        VecFrameStack(
            VecNormalize(markets(observation="private", action="discrete", levels=65)), 3
        ),
        RecurrentPPO,
    ),
}


@pytest.fixture(scope="module")
def models():
    return {name: make() for name, make in (PLAIN | NORMALISED).items()}


@pytest.mark.parametrize("name", PLAIN | NORMALISED)
def test_a_model_plays_as_it_was_trained(models, name):
    expected = in_own_env(models[name])
    same(evaluated(models[name]), expected)
    same(evaluated(models[name], observation="private", action="discrete", levels=3), expected)
    same(evaluated([Agent(models[name]) for _ in range(6)]), expected)


@pytest.mark.parametrize("name", PLAIN)
def test_a_saved_model_plays_the_same(models, name, tmp_path):
    same(evaluated(reloaded(models[name], tmp_path)), in_own_env(models[name]))


@pytest.mark.parametrize("name", NORMALISED)
def test_a_saved_model_that_lost_its_normaliser_is_refused(models, name, tmp_path):
    with pytest.raises(ValueError, match=r"normalised observations.*VecNormalize\.load"):
        evaluated(reloaded(models[name], tmp_path))


def test_the_named_fix_restores_the_normaliser_and_it_stays_frozen(models, tmp_path):
    model = models["normalised"]
    model.env.save(tmp_path / "statistics.pkl")
    env = VecNormalize.load(tmp_path / "statistics.pkl", storage_env.sb3_env())
    same(evaluated(reloaded(model, tmp_path, env=env)), in_own_env(model))
    assert_array_equal(env.obs_rms.mean, model.env.obs_rms.mean)
    with pytest.raises(ValueError, match="has seen no observations"):
        evaluated(reloaded(model, tmp_path, env=VecNormalize(markets())))


@pytest.mark.parametrize("name", ["normalised", "normalised off-policy"])
def test_a_model_reloaded_on_raw_observations_is_warned_of(models, name, tmp_path):
    for env in (markets(), VecNormalize(markets(), norm_obs=False)):
        with pytest.warns(UserWarning, match="may have been trained on normalised.*without env"):
            evaluated(reloaded(models[name], tmp_path, env=env))
    with pytest.warns(UserWarning, match="any wrapper of the model that it came from"):
        evaluated(models[name].policy)


def test_the_manuals_reloaded_stack_plays_the_same(models, tmp_path):
    model = models["everything"]
    model.get_vec_normalize_env().save(tmp_path / "statistics.pkl")
    sellers = markets(observation="private", action="discrete", levels=65)
    env = VecFrameStack(VecNormalize.load(tmp_path / "statistics.pkl", sellers), 3)
    same(evaluated(reloaded(model, tmp_path, env=env)), in_own_env(model))


def test_a_model_that_is_normalised_by_hand_is_not_normalised_twice(models):
    class ByHand:
        def predict(self, observations):
            return model.predict(model.env.normalize_obs(observations), deterministic=True)

        def __getattr__(self, name):
            return getattr(model, name)

    model = models["normalised"]
    same(evaluated(ByHand()), in_own_env(model))


def test_act_and_opponents_carry_the_memory_through_episodes_and_copies(models):
    model = models["everything"]
    expected = in_own_env(model)
    alone = market_v0.vector_env(markets=MARKETS, rounds=ROUNDS, action="mwh")
    among = market_v0.vector_env(markets=MARKETS, rounds=ROUNDS, action="mwh", opponents=model)
    for env in (alone, among) * 2:
        env.reset()
        for offers in expected:
            act(model, env)
            if env.game.time == 2:
                env = pickle.loads(pickle.dumps(env)) if env is alone else env
            env.step(act(model, env))
            same(env.offers.ravel(), offers)


def test_the_benchmark_plays_a_model_as_it_was_trained(models):
    model, markets = models["everything"], MARKET_SUITES["paper-v1"].markets(3)
    suites = ["paper-v1", "private-v1"]
    entries = {"mine": model, "open": models["discrete"]}
    results = benchmark(entries, suites, studies="self-play", markets=3)
    scores = [results.score("mine", "utility", suite).value for suite in suites]
    assert scores[0] != 0
    same(scores, [evaluate(model, markets).utility] * 2)
    assert "only its own observation" in results.reason("private-v1", "open")


def among_sellers(wrap, vector=DummyVecEnv, **options):
    options |= {"market": MARKETS[0], "rounds": ROUNDS, "observation": "private"}
    seller = gymnasium.make("storage_env/Seller-v0", opponents="sell_all", **options)
    return trained(vector([lambda: wrap(seller)]))


@pytest.fixture
def worker():
    """Makes a SubprocVecEnv. A forked one need not import torch again."""
    made = []
    yield lambda makers: made.append(SubprocVecEnv(makers, "fork")) or made[-1]
    for env in made:
        env.close()


def in_first_seat(policy):
    return evaluated([policy] + ["sell_all"] * 5, observation="private")[:, :1]


@pytest.mark.parametrize("padding", ["zero", "reset"])
def test_gymnasiums_frame_stack(padding, tmp_path):
    model = among_sellers(lambda e: gym_wrappers.FrameStackObservation(e, 3, padding_type=padding))
    expected, saved = in_own_env(model), reloaded(model, tmp_path)
    same(in_first_seat(model), expected)
    with pytest.raises(ValueError, match=r"3 frames.*padding="):
        in_first_seat(saved)
    same(in_first_seat(Agent(saved, padding=padding)), expected)


def test_gymnasiums_normaliser(tmp_path):
    model = among_sellers(gym_wrappers.NormalizeObservation)
    model.env.envs[0].update_running_mean = False
    same(in_first_seat(model), in_own_env(model))
    with pytest.raises(ValueError, match="normalised observations"):
        in_first_seat(reloaded(model, tmp_path))


class Halved(gymnasium.Wrapper):
    def step(self, action):
        observation, *rest = self.env.step(action)
        return observation / 2, *rest


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_wrappers_in_a_worker_are_replayed_or_named(worker):
    def stacked(env):
        return gym_wrappers.FrameStackObservation(gym_wrappers.NormalizeObservation(env), 2)

    model = among_sellers(stacked, worker)
    model.env.env_method("set_wrapper_attr", "update_running_mean", False)
    same(in_first_seat(model), in_own_env(model))
    model = among_sellers(lambda e: gym_wrappers.TransformObservation(e, lambda o: o, None), worker)
    with pytest.warns(UserWarning, match="trained under TransformObservation"):
        in_first_seat(model)
    same(in_first_seat(Agent(model, observation="private")), in_own_env(model))
    model.env.close()
    with pytest.warns(UserWarning, match="any wrapper in its SubprocVecEnv"):
        in_first_seat(model)
    model = among_sellers(lambda e: gym_wrappers.RescaleAction(e, -1, 1), worker, action="mwh")
    with pytest.raises(ValueError, match="trained under RescaleAction"):
        in_first_seat(model)


def test_a_wrapper_that_is_not_replayed_is_named():
    with pytest.warns(UserWarning, match="trained under Halved"):
        in_first_seat(among_sellers(Halved))

    class Doubled(VecEnvWrapper):
        def reset(self):
            return 2 * self.venv.reset()

        def step_wait(self):
            observations, *rest = self.venv.step_wait()
            return 2 * observations, *rest

    with pytest.warns(UserWarning, match="trained under Doubled"):
        evaluated(trained(Doubled(markets())))
    rescaled = gym_wrappers.RescaleAction(market_v0.single_env(action="mwh"), -1, 1)
    with pytest.raises(ValueError, match="trained under RescaleAction"):
        evaluated(PPO("MlpPolicy", rescaled))


class Declaring:
    def __init__(self, action_space=None, observation_space=None, action=0):
        self.action_space, self.observation_space = action_space, observation_space
        self.action = action

    def predict(self, observations):
        return np.full(len(observations), self.action)


@pytest.mark.parametrize("name", [name for name in GAMES if "discrete" in GAMES[name].action_modes])
def test_a_models_own_levels_are_played_in_every_game(name):
    door = getattr(storage_env, name)
    for level in range(7):
        own, other = door.vector_env(2, action="discrete", levels=7), door.vector_env(2)
        own.reset(seed=0), other.reset(seed=0)
        model = Declaring(own.single_action_space, action=level)
        expected = own.game.moves_for(np.full((2, 1, 1), float(level)), np.array([0]))
        assert_allclose(Agent(model).decide(other.game, np.array([0])), expected, atol=1e-12)


def test_a_grid_of_orders_is_played_only_at_its_own_levels():
    model = Declaring(spaces.Discrete(25), action=13)
    found, named = (
        evaluate(policy, 2, game="bidding_v0", levels=5, max_cycles=1).steps
        for policy in (model, Agent(lambda _: 13, action="discrete"))
    )
    np.testing.assert_equal(found, named)
    with pytest.raises(ValueError, match="such as levels"):
        evaluate(model, 2, game="bidding_v0", levels=7)


def test_a_battery_model_gets_the_fields_that_it_was_trained_on(tmp_path):
    modes = {"action": "discrete", "levels": 5, "forecast_noise": 0.0}
    model = trained(storage_env.battery_sb3_env(1, step_infos=True, **modes))
    day = model.env.days[0]
    expected = in_own_env(model, 24, {"day": day})
    as_many = {"history": 4, "horizon": 11}
    for fields in ({"history": 0}, as_many):
        played = policies.evaluate_battery(
            model, days=[day], split="train", forecast_noise=0, **fields
        )
        same(played.steps["offer"][0], expected)
    other = reloaded(trained(storage_env.battery_sb3_env(1, **as_many)), tmp_path)
    with pytest.raises(ValueError, match="not the fields of battery_v0"):
        policies.evaluate_battery(other, days=1)
    with pytest.raises(ValueError, match='Play it with action="limit_price"'):
        policies.evaluate_battery(Declaring(spaces.Box(-1, 1, (2,))), days=1)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Declaring(spaces.Box(0, 1, (1,))), r"fits no one mode.*Agent\(model, action="),
        (Declaring(spaces.Box(-2, 2, (1,))), "fits no one mode"),
        (Declaring(spaces.Discrete(5, start=-2)), "fits no one mode"),
        (Declaring(spaces.MultiDiscrete([3, 3])), "fits no one mode"),
        (Agent(Declaring(spaces.Discrete(33)), action="cubic"), "fits no one mode"),
        (Declaring(None, spaces.Box(0, 1, (11,))), "11 observed values.*private has 8"),
        (Declaring(None, spaces.Box(0, np.arange(1, 9))), "8 observed values are not the fields"),
        (Declaring(None, spaces.Dict({"a": spaces.Discrete(2)})), "gives a flat array"),
        (
            Declaring(None, market_v0.single_env(n_sellers=4, n_buyers=8).observation_space),
            "37 observed values are not the fields",
        ),
    ],
)
def test_what_the_spaces_do_not_settle_is_refused(policy, message):
    with pytest.raises(ValueError, match=message):
        evaluated(policy)


def test_a_named_mode_or_a_loose_space_is_taken_at_its_word():
    loose = spaces.Box(-np.inf, np.inf, (1,)), spaces.Box(-9, 9, (37,))
    for policy in (Agent(Declaring(spaces.Box(0, 1, (1,))), action="cubic"), Declaring(*loose)):
        same(evaluated(policy)[0, :6], MARKETS[0].capacities / 8)


def test_a_mode_that_only_the_width_suggests_is_warned_of():
    model = Declaring(None, spaces.Box(-9, 9, (8,)))
    with pytest.warns(UserWarning, match="'private' observations .* only because their number"):
        evaluated(model)
    evaluated(Agent(model, observation="private"))


class Counting:
    """Offers as many MWh as it has been asked times. It changes its state in place."""

    action_space = spaces.Box(0, 99, (1,))

    def predict(self, observations, state=None, episode_start=None):
        assert (state is None) >= episode_start.all()
        state = np.zeros(np.shape(observations)[:-1]) if state is None else state
        state += 1
        return state, state


class OneAtATime(Counting):
    def predict(self, observation, state=None):
        return (state or 0) + 1, (state or 0) + 1


@pytest.mark.parametrize("model", [Counting(), OneAtATime()])
@pytest.mark.parametrize("sequential", [False, True])
def test_a_state_advances_once_a_step(model, sequential):
    for _ in range(2):
        assert_array_equal(evaluated(model, sequential=sequential).T, [[1, 2, 3, 4, 5]] * 18)


def test_a_copy_of_a_running_environment_remembers_on_its_own():
    env = market_v0.single_env(opponents=Counting())
    env.reset(seed=0)
    env.step([0.0])
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        twin.step([0.0])
        assert (twin.offers[1:] == 2).all()


def test_a_model_that_misses_steps_is_warned_of():
    env, model = market_v0.parallel_env(action="mwh"), Counting()
    env.reset(seed=0)
    for count in (1, 2):
        env.step(act("nash", env))
        with pytest.warns(UserWarning, match="was not asked at the step before"):
            env.step(actions := act(model, env))
        assert actions["seller_0"] == count


def test_act_loads_a_name_once_an_episode(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    Path(tmp_path, "own.py").write_text("""
class Rising:
    def start_episode(self, game, seats):
        self.offer = 0.0

    def decide(self, game, seats):
        self.offer += 1
        return 0 * game.offers[:, seats] + self.offer
""")
    env = gymnasium.make("storage_env/Seller-v0", action="mwh")
    for _ in range(2):
        env.reset(seed=0)
        for offer in (1, 2, 3):
            action = act(f"{tmp_path}/own.py:Rising", env)
            assert action == offer
            env.step(action)
            env = copy.deepcopy(env)


@pytest.mark.parametrize("name", ["model.zip", "model"])
def test_a_saved_model_is_told_how_to_be_loaded(name, tmp_path):
    (tmp_path / "model.zip").touch()
    for call in (policies.load, benchmark):
        with pytest.raises(ValueError, match=r"PPO\.load\(.*agent\.py:model"):
            call(str(tmp_path / name))
