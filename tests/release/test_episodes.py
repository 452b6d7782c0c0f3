"""Seeded episodes of both games, in every form and mode, are what they were."""

import itertools
from collections import defaultdict
from functools import partial

import gymnasium
import numpy as np
import pettingzoo
import pytest

import policies
import storage_env
from tests.release.pins import STORED, assert_kept, plain, released

FORMS = {
    "market": {
        "parallel": storage_env.parallel_env,
        "aec": storage_env.env,
        "single": storage_env.seller_env,
        "vector": storage_env.vector_env,
        "sb3": storage_env.sb3_env,
    },
    "battery": {
        "parallel": storage_env.battery_env,
        "aec": storage_env.battery_aec_env,
        "single": storage_env.battery_unit_env,
        "vector": storage_env.battery_vector_env,
        "sb3": storage_env.battery_sb3_env,
    },
}
IDS = {
    "market": ("storage_env/Market-v0", "storage_env/Seller-v0"),
    "battery": ("storage_env/Battery-v0", "storage_env/BatteryUnit-v0"),
}
PRICINGS = ("midpoint", "two_price", "uniform")
MODES = {
    "market": {"action": ("cubic", "mwh", "discrete"), "observation": ("open", "private")},
    "battery": {"action": ("share", "limit_price", "discrete")},
}
SHORT = {"market": {"rounds": 4}, "battery": {"hours": 8}}
SHOWN = {
    "market": ("offers",),
    "battery": ("offers", "stored", "reward_scales"),
    "battery_v1": ("offers", "stored"),
    "bidding_v0": ("orders",),
}
OPPONENTS = {
    "market": ("inertia", "nash", "greedy", "sell_all", "random"),
    "battery": ("threshold", "idle", "greedy", "myopic", "foresight", "random"),
}


class Log:
    """Chooses seeded actions, and keeps all that an environment answers, by name."""

    def __init__(self, env, game, policy):
        self.env, self.game, self.policy = env, game, policy
        self.rng, self.streams = np.random.default_rng(1), defaultdict(list)

    def action(self, space, *slots):
        if self.policy:
            return policies.act(self.policy, self.env)
        shares = self.rng.random((*slots, *space.shape))
        if isinstance(space, gymnasium.spaces.Discrete):
            return (shares * space.n).astype(np.int64)
        if space.low.min() == 0.0:  # In MWh, good offers are small.
            shares **= 3
        return (space.low + shares * (space.high - space.low)).astype(np.float32)

    def add(self, prefix="", **values):
        for name, value in values.items():
            if isinstance(value, dict):
                self.add(f"{prefix}{name} ", **value)
            else:
                self.streams[prefix + name].append(np.array(value))

    def step(self, observation, reward, terminated, truncated, info):
        self.add(observation=observation, reward=reward, ends=[terminated, truncated], info=info)
        env = self.env.unwrapped
        self.add(state=env.state(), **{name: getattr(env, name) for name in SHOWN[self.game]})


# Each plays two episodes, of which only the first is given a seed.
def play_parallel(env, log, options):
    for seed in (7, None):
        observations, _ = env.reset(seed=seed, options=options)
        log.add(first=[observations[agent] for agent in env.agents])
        while agents := list(env.agents):
            space = env.action_space(agents[0])
            actions = log.action(space) if log.policy else {a: log.action(space) for a in agents}
            answers = env.step(actions)
            for agent in agents:
                log.step(*(answer[agent] for answer in answers))
    return env.observation_space(env.possible_agents[0]), space


def play_aec(env, log, options):
    for seed in (7, None):
        env.reset(seed=seed, options=options)
        for agent in env.agent_iter():
            log.step(*(last := env.last()))
            log.add(seat=env.possible_agents.index(agent))
            env.step(None if last[2] or last[3] else log.action(env.action_space(agent)))
    return env.observation_space(agent), env.action_space(agent)


def play_single(env, log, options):
    for seed in (7, None):
        log.add(first=env.reset(seed=seed, options=options)[0])
        ended = False
        while not ended:
            log.step(*(answer := env.step(log.action(env.action_space))))
            ended = answer[2] or answer[3]
    return env.observation_space, env.action_space


def play_vector(env, log, options):
    log.add(first=env.reset(seed=7, options=options)[0])
    ends = 0
    while ends < 2:
        log.step(*(answer := env.step(log.action(env.single_action_space, env.num_envs))))
        ends += np.all(answer[2] | answer[3])
    return env.single_observation_space, env.single_action_space


def play_sb3(env, log, options):
    env.seed(7)
    log.add(first=env.reset())
    ends = 0
    while ends < 2:
        observations, rewards, done, infos = env.step(log.action(env.action_space, env.num_envs))
        cut = [info.get("TimeLimit.truncated", False) for info in infos]
        log.step(observations, rewards, done, cut, {k: [i[k] for i in infos] for k in infos[0]})
        ends += done.all()
    return env.observation_space, env.action_space


PLAY = {
    "parallel": play_parallel,
    "aec": play_aec,
    "single": play_single,
    "vector": play_vector,
    "sb3": play_sb3,
}


def described(space):
    if isinstance(space, gymnasium.spaces.Discrete):
        return {"n": space.n, "start": space.start}
    return {"low": space.low, "high": space.high}


def episodes(game, form, make=None, policy=None, reset=None, **options):
    env = (make or FORMS[game][form])(**options)
    log, inner = Log(env, game, policy), env.unwrapped
    spaces = [*PLAY[form](env, log, reset), inner.state_space]
    found = {name: np.array(values) for name, values in log.streams.items()}
    found["spaces"] = [described(space) for space in spaces]
    found["names"] = [" ".join(inner.observation_names), " ".join(inner.state_names)]
    if form in ("parallel", "aec"):
        found["agents"] = " ".join(env.possible_agents)
    if game.startswith("battery"):
        found["days"] = list(inner.days)
    env.close()
    return found


def cases_of(short, modes, opponents, ids, rule):
    """(name, form, options) of all that every game has."""
    batches = {"vector": {"n_markets": 3}, "sb3": {"n_markets": 2, "step_infos": True}}
    for form in PLAY:
        yield "defaults", form, {}
        for values in itertools.product(*modes.values()):
            chosen = dict(zip(modes, values, strict=True))
            yield " ".join(values), form, short | chosen | batches.get(form, {})
        same_step = {"autoreset_mode": "same_step"} if form == "vector" else {}
        yield "act", form, short | same_step | {"policy": rule}
    for name in opponents:
        yield f"among {name}", "single", short | {"opponents": name, "seat": 2}
    for form, batch in batches.items():
        yield "seated", form, short | batch | {"seat": 1}
        yield "threads", form, short | batch | {"threads": 2}
    yield "levels", "parallel", {"max_cycles": 3, "action": "discrete", "levels": 5}
    many, one = ids
    yield "id", "parallel", short | {"make": partial(pettingzoo.make, "parallel", many)}
    yield "id", "aec", short | {"make": partial(pettingzoo.make, "aec", many)}
    yield "id", "single", short | {"make": partial(gymnasium.make, one)}
    yield "id", "vector", short | {"make": partial(gymnasium.make_vec, one, 3)}


def shared_cases(game):
    modes = MODES[game] | {"pricing": PRICINGS}
    return cases_of(SHORT[game], modes, OPPONENTS[game], IDS[game], "greedy")


def own_cases():
    """(game, name, form, options) of what only one game has."""
    drawn = storage_env.MarketDistribution(3, 4, asks=(0, 30), wear=0.1)
    markets = drawn.sample(2, seed=3)
    costly = storage_env.Market(
        [-5, 10, 10, 30], [90, 80, 60, 70], [60, 50, 35], [30, 40, 50], cost=lambda q: q**3 / 50
    )
    for name, form, options in (
        ("size", "parallel", {"n_sellers": 9, "n_buyers": 3}),
        ("distribution", "parallel", {"distribution": drawn}),
        ("cost", "single", {"market": costly}),
        ("markets", "vector", {"markets": markets}),
        ("reset", "parallel", {"n_sellers": 3, "n_buyers": 4, "reset": {"market": markets[0]}}),
    ):
        yield "market", name, form, SHORT["market"] | options
    for name, form, options in (
        ("paper", "parallel", {"scenario": "paper"}),
        ("file", "parallel", {"scenario": STORED / "scenario.toml", "action": "limit_price"}),
        ("sight", "single", {"history": 1, "horizon": 4, "forecast_noise": 0.2, "split": "test"}),
        ("day", "parallel", {"hours": 30, "reset": {"day": "2002-01-31"}}),
        ("days", "vector", {"n_markets": 2, "reset": {"days": ["2001-06-01", "2002-01-31"]}}),
    ):
        yield "battery", name, form, options


PROBES = {
    f"{game} {form} {name}": partial(episodes, game, form, **options)
    for game, name, form, options in (
        *((game, *case) for game in FORMS for case in shared_cases(game)),
        *own_cases(),
    )
}


def answers():
    return {name: plain(probe()) for name, probe in PROBES.items()}


@pytest.mark.parametrize("name", PROBES)
def test_episodes_are_as_released(name):
    assert_kept(PROBES[name](), released("episodes")[name])
