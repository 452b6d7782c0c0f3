import dataclasses
import itertools
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import storage_env
from policies.learned.provenance import data_of
from storage_env import MarkovPrices, Scenario, Service, Unit, load_scenario
from storage_env.battery_v1 import mpc
from storage_env.battery_v1.game import BatteryV1
from storage_env.battery_v1.observations import unsquash
from storage_env.scenarios.stored import pack, unpack
from storage_env.scenarios.variants import redrawn

DAILY = 50.0 + 20.0 * np.sin(np.arange(24) / 2)
LEVELS = [-10.0, 5.0, 80.0]
TRANSITIONS = [[0.8, 0.2, 0.0], [0.1, 0.7, 0.2], [0.3, 0.3, 0.4]]


def chain(**changes):
    stated = {"daily": DAILY, "levels": LEVELS, "transitions": TRANSITIONS, "days": 20}
    return MarkovPrices(**stated | changes)


def scenario(prices=None, **more):
    more = {"impact": 0.5, "test_from": date(2001, 1, 17)} | more
    return Scenario([Unit(10.0, initial_charge=4.0)] * 2, prices or chain(), **more)


def test_a_path_moves_as_its_chain_says():
    drawn = chain(days=2000)
    counts = np.zeros((3, 3))
    np.add.at(counts, (drawn.states[:-1], drawn.states[1:]), 1)
    assert counts[0, 2] == 0
    assert counts / counts.sum(axis=1, keepdims=True) == pytest.approx(drawn.transitions, abs=0.015)
    assert drawn.long_run @ drawn.transitions == pytest.approx(drawn.long_run)
    assert drawn.path[30] == DAILY[6] + LEVELS[drawn.states[30]]


def test_expectations_are_means_over_all_paths():
    mean = sum(
        TRANSITIONS[1][a] * TRANSITIONS[a][b] * TRANSITIONS[b][c] * (DAILY[1] + LEVELS[c])
        for a, b, c in itertools.product(range(3), repeat=3)
    )
    assert chain().expectations(4)[22, 1, 3] == pytest.approx(mean)


@pytest.mark.parametrize("repeats", [1, 4])
def test_forecasts_are_the_expectations_at_every_step(repeats):
    drawn, day = chain(daily=DAILY.repeat(repeats)), 24 * repeats
    game = BatteryV1(5, 2, scenario=scenario(drawn), max_cycles=30)
    game.reset(np.random.default_rng(0), {})
    powers = [np.linalg.matrix_power(TRANSITIONS, k) @ LEVELS for k in range(1, day + 1)]
    for _ in range(30):
        rows = game.rows
        ahead = np.transpose(powers)[drawn.states[rows]]
        ahead += drawn.daily[(rows[:, None] + np.arange(1, day + 1)) % day]
        hourly = np.column_stack([drawn.path[rows], ahead.reshape(5, 24, -1).mean(axis=2)])
        assert game.hourly_forecasts()[:, 0] == pytest.approx(hourly)
        assert mpc.expected_prices(game, corrected=True)[:, 0] == pytest.approx(hourly)
        assert game.marks() == pytest.approx(ahead.mean(axis=1)[:, None] * game.stored)
        seen = unsquash(game.observe(game.seats)[:, 0, -25:]) * game.scenario.price_scale
        assert seen + hourly[:, :1] == pytest.approx(hourly, abs=1e-3)
        game.step(np.zeros((5, 2, 1)))


def test_the_controller_still_corrects_a_services_forecasts():
    service = Service("up", np.arange(480.0))
    game = BatteryV1(scenario=scenario(services={"up": service}), split="test")
    game.reset(np.random.default_rng(0), {})
    raw, corrected = (mpc.expected_prices(game, flag)[0] for flag in (False, True))
    assert (raw[0] == corrected[0]).all()
    assert (corrected[1, 1:] > raw[1, 1:] + 10).all()


def test_the_chain_stays_with_its_own_prices_only():
    first = scenario()
    assert dataclasses.replace(first, impact=1.0).chain is first.chain
    assert dataclasses.replace(first, prices=first.prices + 1.0).chain is None
    assert dataclasses.replace(first, chain=None, forecast_noise=0.1).chain is None
    fresh = redrawn(first, np.random.default_rng(0))
    assert (fresh.chain.transitions == first.chain.transitions).all()
    assert (fresh.prices == fresh.chain.path).all()
    assert (fresh.prices != first.prices).any()


def test_the_chain_is_stored_and_digested():
    first = scenario(chain(transitions=np.full((3, 3), 0.333333), seed=2**62))
    again = unpack(pack(first).content, "a run")
    assert (again.chain.states == first.chain.states).all()
    digests = [data_of(s, "test") for s in (first, again, dataclasses.replace(first, chain=None))]
    assert digests[0] == digests[1] != digests[2]


def test_a_file_states_a_chain(tmp_path):
    text = (
        'format_version = 1\nenergy_unit = "MWh"\n[[units]]\ncapacity = 1\n'
        f"[prices]\ndaily = {DAILY.repeat(2).tolist()}\nLevels = {LEVELS}\ndays = 3\nseed = 7\n"
    )
    (path := tmp_path / "chain.toml").write_text(f"{text}transitions = {TRANSITIONS}")
    read = load_scenario(path)
    assert read.step_minutes == 30
    assert (read.prices == chain(daily=DAILY.repeat(2), days=3, seed=7).path).all()
    assert read.chain.seed == 7
    path.write_text(text)
    with pytest.raises(ValueError, match="prices: the key 'transitions' is missing"):
        load_scenario(path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": np.transpose(TRANSITIONS)}, r"transitions\[0\] sums to 1.2.*transpose"),
        ({"transitions": [[1.5, -0.5, 0]] * 3}, r"transitions\[0\]\[1\] is negative"),
        ({"transitions": [[1, 0, 0], [1, 0], [1, 0, 0]]}, r"transitions\[1\] has length 2"),
        ({"transitions": [[np.nan, 0, 1]] * 3}, "NaN"),
        ({"transitions": TRANSITIONS[:2]}, "has 2 rows"),
        ({"transitions": 1.0}, "transitions is 1.0"),
        ({"levels": [1, 1, 2]}, "a level of its own"),
        ({"levels": []}, "a level of its own"),
        ({"daily": [1.0] * 25}, "daily has 25 prices"),
        ({"daily": []}, "daily has 0 prices"),
        ({"days": 10**9}, "days"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_what_is_no_chain_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        chain(**changes)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"forecast_noise": 0.0}, "forecast_noise cannot go with"),
        ({"forecasts": 50.0}, "forecasts cannot go with"),
        ({"impact": "estimated", "residual_load": 1.0}, "residual_load cannot go with"),
        ({"step_minutes": 15}, "steps of 60 minutes"),
        ({"start": datetime(2001, 1, 1, 6)}, "Give a midnight"),
        ({"start": datetime(2001, 3, 20, tzinfo=ZoneInfo("Europe/Berlin"))}, "clocks change"),
    ],
)
def test_what_contradicts_a_chain_is_refused(more, message):
    with pytest.raises(ValueError, match=message):
        scenario(**more)


def test_games_refuse_what_would_ignore_the_chain():
    with pytest.raises(ValueError, match="battery_v0 has no Markov prices"):
        storage_env.battery_v0.parallel_env(scenario="uncertain")
    with pytest.raises(ValueError, match="forecasts cannot go with"):
        BatteryV1(scenario="uncertain", forecasts="yesterday")
