"""The libraries' checks of every form, the forms against each other, and bad use."""

import dataclasses
from datetime import date
from functools import partial
from itertools import product

import gymnasium
import numpy as np
import pettingzoo
import pytest

import policies
import storage_env
from storage_env import (
    Scenario,
    Unit,
    battery_aec_env,
    battery_env,
    battery_unit_env,
    battery_vector_env,
)
from storage_env.auction.rules import PRICINGS
from storage_env.battery_v0.actions import ACTIONS
from storage_env.battery_v0.baselines import BASELINES
from tests import conformance
from tests.batteries import deep_market, record, shares

UNIT_ID = "storage_env/BatteryUnit-v0"
SPIKES = Scenario([Unit(5, charge_power=0)], [-999, 14_000, 0, 3], step_minutes=5)
OPTIONS = [
    *({"action": a, "pricing": p, "hours": 3} for a, p in product(ACTIONS, PRICINGS)),
    {"scenario": "paper"},
    {"scenario": SPIKES},
    {"hours": 1, "history": 0, "horizon": 0, "split": "test"},
    {"max_cycles": 4, "history": 40, "horizon": 30, "forecast_noise": 3.0},
]
every_option = pytest.mark.parametrize("options", OPTIONS, ids=lambda options: f"{options}"[:50])


@every_option
def test_pettingzoo(options):
    forms = partial(battery_env, **options), partial(battery_aec_env, **options)
    conformance.check_pettingzoo(*forms, cycles=8)


@every_option
def test_gymnasium(options):
    conformance.check_gymnasium(gymnasium.make(UNIT_ID, **options))


@every_option
def test_stable_baselines3(options):
    conformance.check_sb3(gymnasium.make(UNIT_ID, **options))


@pytest.mark.parametrize(("opponents", "action"), list(product(BASELINES, ACTIONS)))
def test_gymnasium_with_each_kind_of_opponent(opponents, action):
    env = gymnasium.make(UNIT_ID, opponents=opponents, action=action, seat=2, hours=3)
    conformance.check_gymnasium(env)


def test_render_modes():
    conformance.check_rendering(partial(battery_aec_env, scenario=SPIKES))
    conformance.check_gymnasium(gymnasium.make(UNIT_ID, scenario="paper"), render=True)


@pytest.mark.parametrize(
    "make",
    [
        battery_env,
        battery_aec_env,
        partial(battery_unit_env, opponents="random"),
        partial(battery_unit_env, opponents="foresight"),
        partial(battery_vector_env, 3, threads=2),
        partial(battery_vector_env, 3, opponents="myopic"),
        partial(gymnasium.make, UNIT_ID),
    ],
)
@pytest.mark.parametrize("options", [{"hours": 4}, {"scenario": "paper", "action": "limit_price"}])
def test_pickle_and_deepcopy(make, options):
    conformance.check_copies(partial(make, **options))


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registries")
def test_registries():
    assert pettingzoo.make("parallel", "storage_env/Battery-v0", scenario="paper").game.length == 6
    assert pettingzoo.make("aec", "storage_env/Battery-v0", max_cycles=2).game.length == 2
    assert gymnasium.make_vec(UNIT_ID, 5).reset(seed=0)[0].shape == (5, 33)


# Exact forecasts, so that a day looks the same whichever stream of chance it was drawn from.
SOLAR = dataclasses.replace(storage_env.load_scenario(), forecast_noise=0.0)


@pytest.mark.parametrize(("action", "threads"), [("share", 1), ("limit_price", 2), ("discrete", 3)])
def test_vector_equals_parallel_and_aec(action, threads):
    options = {"scenario": SOLAR, "action": action}
    many = battery_vector_env(5, threads=threads, **options)
    first, days = many.reset(seed=0)[0], many.days
    actions = [conformance.random_actions(many, step) for step in range(24)]
    steps = [many.step(step) for step in actions]
    for market, day in enumerate(days):
        slots = slice(6 * market, 6 * market + 6)
        one, in_turns = battery_env(**options), battery_aec_env(**options)
        in_turns.reset(options={"day": day})
        assert (list(one.reset(options={"day": day})[0].values()) == first[slots]).all()
        for chosen, (seen, rewards, ended, _, infos) in zip(actions, steps, strict=True):
            answer = one.step(dict(zip(one.agents, chosen[slots], strict=True)))
            for own in chosen[slots]:
                in_turns.step(own)
            for ours, theirs in zip(answer, (seen, rewards, ended), strict=False):
                assert (list(ours.values()) == theirs[slots]).all()
            assert answer[4]["unit_5"] == {n: infos[n][slots][5] for n in one.game.info_names}
            assert in_turns.rewards == pytest.approx(answer[1])
            assert in_turns.observe("unit_5") == pytest.approx(answer[0]["unit_5"], abs=1e-6)


def test_sb3_form_equals_the_vector_form():
    pytest.importorskip("stable_baselines3")
    ours = storage_env.battery_sb3_env(3, hours=2)
    ours.seed(4)
    many = battery_vector_env(3, hours=2, autoreset_mode="same_step")
    assert (ours.reset() == many.reset(seed=4)[0]).all()
    for step in range(5):
        actions = conformance.random_actions(many, step)
        for one, other in zip(ours.step(actions)[:3], many.step(actions), strict=False):
            np.testing.assert_allclose(one, other, rtol=1e-6)


def test_one_unit_among_opponents_equals_the_whole_game():
    lineup, day = ["greedy", "idle", "threshold", "myopic", "greedy", "threshold"], date(2001, 5, 5)
    env = battery_unit_env(scenario=SOLAR, seat=2, opponents=lineup[:2] + lineup[3:])
    env.reset(options={"day": day})
    rewards = [env.step(policies.act("threshold", env))[1] for _ in range(24)]
    whole = policies.evaluate_battery(lineup, SOLAR, [day], split="train")
    assert rewards == pytest.approx(whole.steps["reward"][0, :, 2], abs=1e-3)


def test_offers_are_sealed_in_the_aec_form():
    env = battery_aec_env()
    env.reset(seed=0)
    before = env.observe("unit_1"), env.state()
    env.step(np.ones(1))
    np.testing.assert_equal((env.observe("unit_1"), env.state()), before)


def test_the_action_modes_by_hand():
    unit = Unit(10, initial_charge=4, reservation_price=30)
    scenario = deep_market([unit], [20])

    def outcome(values, **options):
        played = record(scenario, [[values]], **options)
        return played["offer"][0, 0], played["traded"][0, 0]

    assert outcome([-0.5]) == (-3, -3) and outcome([-7]) == (-6, -6)
    assert outcome([0.5]) == (2, 0)  # Its price is 30.
    assert [outcome([at], action="discrete", levels=5)[0] for at in range(5)] == [-6, -3, 0, 2, 4]
    # The price scale is 5, so that these ask 30 − 7.5 and 30 − 15.
    assert outcome([0.5, -0.6], action="limit_price") == (2, 0)
    assert outcome([0.5, -0.75], action="limit_price") == (2, 2)


def test_actions_for_makes_the_offers():
    env = battery_env(action="limit_price")
    env.reset(seed=0)
    offers = [1.0, -2.0, 3.0, 0.0, -1.5, 0.25]
    env.step(env.actions_for(offers))
    assert env.offers == pytest.approx(offers, rel=1e-6)


def test_splits_share_no_step_and_every_day_is_drawn():
    scenario = Scenario([Unit(1)], np.arange(24.0 * 6), test_from=date(2001, 1, 5))
    for split, hours, days in (("train", 24, 4), ("train", 25, 3), ("train", "all", 1)):
        env = battery_vector_env(200, scenario=scenario, split=split, hours=hours)
        env.reset(seed=0)
        assert {day.day for day in env.days} == set(range(1, days + 1))
    env = battery_vector_env(200, scenario=scenario, split="test")
    env.reset(seed=0)
    assert {day.day for day in env.days} == {5, 6}


def test_the_game_is_the_same_in_other_units():
    def home(energy):
        unit = Unit(
            8 * energy,
            wear=0.2 / energy**2,
            load=np.array([1, 4, 0, 9, 2, 2]) * energy,
            solar=3 * energy,
            charge_efficiency=0.9,
        )
        prices = np.array([20, 60, -5, 80, 30, 41]) / energy
        return Scenario([unit, Unit(7 * energy)], prices, retail_price=99 / energy)

    mwh, kwh = (record(home(energy), shares(home(1), 3)) for energy in (1, 1000))
    assert mwh["traded"].any()
    np.testing.assert_allclose(kwh["reward"], mwh["reward"], atol=1e-9)
    np.testing.assert_allclose(kwh["seen"], mwh["seen"], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenario": "sollar"}, "Unknown scenario 'sollar'"),
        ({"scenario": 3}, "Unknown scenario 3"),
        ({"scenario": "gone.toml"}, "gone.toml: no such file"),
        ({"horizont": 3}, "Did you mean 'horizon'"),
        ({"action": "mwh"}, "Unknown action 'mwh'"),
        ({"pricing": "pay_as_told"}, "Unknown pricing"),
        ({"pricing": "pay_as_bid"}, "as they do in bidding_v0"),
        ({"split": "validation"}, "Unknown split"),
        ({"scenario": "paper", "split": "test"}, "no test period"),
        ({"scenario": "paper", "hours": 7}, "7 steps does not fit in the 6"),
        ({"scenario": "paper", "horizon": 25}, "reach only 24 hours"),
        ({"hours": 1.5}, "multiple of 60 minutes"),
        ({"hours": 0}, "hours is 0"),
        ({"hours": "week"}, "Unknown hours"),
        ({"hours": 2, "max_cycles": 3}, "Give only one"),
        ({"levels": 4}, "odd number"),
        ({"history": 10**9}, "past the limit of 2,016"),
        ({"forecast_noise": -1}, "forecast_noise is -1"),
        ({"n_markets": 10**9}, "past the limit"),
        ({"n_markets": 10**5, "hours": "all"}, "Markets × steps"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        battery_vector_env(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"day": "2002-08-01"}, "from 2001-01-01 to 2002-07-31"),
        ({"day": "1 May"}, "Give a date"),
        ({"days": ["2001-01-01"]}, "1 days for 2 markets"),
        ({"days": "2001-01-01"}, "Give a list"),
    ],
)
def test_bad_days_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        battery_vector_env(2).reset(options=options)


def test_a_bad_step_changes_nothing():
    env = battery_env(hours=1)
    actions = dict.fromkeys(env.possible_agents, np.ones(1))
    with pytest.raises(ValueError, match=r"Call reset\(\) first"):
        env.step(actions)
    env.reset(seed=0)
    state = env.state()
    with pytest.raises(ValueError, match="unit_3 is NaN"):
        env.step(actions | {"unit_3": np.array([np.nan])})
    for moves, fault in (([[np.nan] * 6], "NaN"), ([[1.0] * 5], "shape")):
        with pytest.raises(ValueError, match=fault):
            env.game.play(moves)
    assert (env.state() == state).all()
    env.step(actions)
    with pytest.raises(ValueError, match="has ended"):
        env.step(actions)
