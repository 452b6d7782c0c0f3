"""The encoding for owners, services, price curves and uncertain prices, and training with it."""

import dataclasses

import numpy as np
import pytest

import policies
from policies.battery_v1 import experience
from policies.battery_v1.margins import Margins
from storage_env import Scenario, Service, Unit, load_scenario
from storage_env.battery_v1.game import BatteryV1
from train import TrainConfig, train
from train.games.battery_v1.generated import generated_v2, remixed
from train.games.battery_v1.twins import in_twins

TINY = {"game": "battery_v1", "steps": 600, "rollout": 300, "batch_size": 100, "hidden": [4]}


def started(scenario, count=1, kind=BatteryV1, **options):
    game = kind(count, scenario=scenario, **{"split": "all"} | options)
    game.reset(np.random.default_rng(0))
    return game


def moves_of(encoding, game, *outputs):
    said = np.zeros((1, len(game.agents), *encoding.space(game).shape))
    said[..., : len(outputs)] = outputs
    return encoding.moves(game, game.seats, encoding.inputs(game, game.seats), said)[0]


@pytest.mark.parametrize("owners", ["abcd", "aaaa"])
@pytest.mark.parametrize("curves", [False, True])
def test_it_withholds_only_what_the_network_says(owners, curves):
    """The price is 40 over the worth, and the whole fleet's power would lower it by 400."""
    units = [Unit(100, initial_charge=100, owner=owner) for owner in owners]
    game = started(Scenario(units, [90] + [50] * 30, impact=1, forecast_noise=0))
    taking, halved = (moves_of(Margins(curves=curves), game, 0, c) for c in (0, np.log(2)))
    assert taking.sum() == pytest.approx(40, rel=0.01)
    assert halved.sum() == pytest.approx(20, rel=0.01)


def test_it_stops_where_the_charge_still_backs_its_offer():
    unit = Unit(40, discharge_power=20, initial_charge=25)
    scenario = Scenario(
        [unit], [100] + [50] * 30, impact=0, forecast_noise=0, services={"up": Service("up", 30)}
    )
    # Selling gains 50, less 30 for the power. Below 20, it would also lose 30 for the backing.
    assert moves_of(Margins(1), started(scenario))[0] == pytest.approx([5, 20], rel=1e-4)
    with pytest.raises(ValueError, match="offers to 2 services, but this scenario has 1"):
        moves_of(Margins(2), started(scenario))


@pytest.mark.parametrize("minutes", [60, 15])
def test_its_history_holds_no_later_price(minutes):
    prices, tables = np.random.default_rng(0).normal(50, 20, 500), []
    for factor in (1, 3):
        changed = np.append(prices[:300], factor * prices[300:])
        scenario = Scenario(
            [Unit(1)], changed, impact=1, step_minutes=minutes, test_from="2001-01-03"
        )
        tables.append(experience.history_of(started(scenario)))
    np.testing.assert_allclose(tables[0][:300], tables[1][:300], atol=1e-6)
    assert np.abs(tables[0][300] - tables[1][300]).max() > 0.01


def test_the_usual_day_is_the_day_that_repeats():
    day = np.arange(24.0)
    scenario = Scenario([Unit(1)], np.tile(day, 4), impact=1)
    usual = experience.history_of(started(scenario))[48 + 5, 0, :5] * scenario.price_scale
    np.testing.assert_allclose(usual, day[5:10] - day.mean(), atol=1e-4)


def test_a_twin_is_not_paid_for_its_rivals_exploring():
    scenario = Scenario(
        [Unit(50, initial_charge=50, owner=o) for o in "ab"], [80, 0], impact=1, positions={"a": 7}
    )
    game = started(scenario, 4, in_twins(BatteryV1, True))
    rewards = game.play(np.array([[10.0, 0], [10, 4], [10, 8], [10, 12]]))[0]
    np.testing.assert_allclose(rewards[:, 0], 0, atol=1e-9)
    np.testing.assert_allclose(rewards[:, 1], np.array([0, 264, 496, 696]) - 364)


def test_blends_keep_an_estimated_impact_and_the_test_days():
    load, base = np.random.default_rng(0).normal(100, 20, 24 * 40), load_scenario("services")
    services = {"up": Service("up", base.services["up"].prices[: len(load)])}
    options = {"impact": "estimated", "residual_load": load, "test_from": "2001-01-29"}
    scenario = Scenario([Unit(1)], 0.3 * load, services=services, **options)
    blend = remixed(scenario, scenario.span("train"), np.random.default_rng(0))
    assert blend.impact[0] == pytest.approx(0.3)
    same = blend.services["up"].prices == scenario.services["up"].prices
    assert same[24 * 28 :].all() and not same[: 24 * 28].any()


def test_generated_scenarios_are_of_every_kind():
    drawn = [generated_v2(np.random.default_rng(seed), 60) for seed in range(30)]
    kinds = {(each.forecasts is None, each.forecast_noise is None) for each in drawn}
    assert len(kinds) == 3 and {part for each in drawn for part in each.parts} == {
        "owners",
        "positions",
        "Markov prices",
    }


@pytest.mark.parametrize(
    ("env", "more", "encoding"),
    [
        ({"scenario": "deep", "owners": 2}, {}, Margins()),
        ({"scenario": "owners"}, {"mode": "single", "seat": 2}, Margins()),
        ({"scenario": "services"}, {}, Margins(2)),
        ({"scenario": "generated_v2"}, {}, Margins()),
        ({"scenario": "services"}, {"features": "raw"}, None),
    ],
)
def test_each_part_trains_and_its_policy_plays(tmp_path, monkeypatch, env, more, encoding):
    monkeypatch.setattr("train.games.battery_v1.task.EPISODE", (6, 6))
    run = train(TrainConfig(env=env, **TINY | more), tmp_path / "run", progress=False)
    assert encoding is None or run.encoding == encoding
    played = policies.evaluate(run.policy(), game="battery_v1", scenario="services", hours=24)
    assert played.offers["down"].any() == (env["scenario"] == "services")


def test_a_raw_policy_made_without_parts_plays_with_them(tmp_path, monkeypatch):
    monkeypatch.setattr("train.games.battery_v1.task.EPISODE", (6, 6))
    stacked = load_scenario("services")
    bare = dataclasses.replace(stacked, services=None)
    config = TrainConfig(env={"scenario": "deep"}, features="raw", **TINY)
    policy = train(config, tmp_path / "run", progress=False).policy()
    played = (
        policies.evaluate(policy, game="battery_v1", scenario=s, hours=24) for s in (bare, stacked)
    )
    np.testing.assert_array_equal(*(each.profits for each in played))
