"""The algorithm "fitted": each step's equilibrium, the targets, and what training reaches."""

import dataclasses
from datetime import date, datetime

import numpy as np
import pytest
from scipy.optimize import minimize

import policies
from policies.battery_v1.cournot import RISE, Cournot
from policies.battery_v1.outline import N_VALUES
from policies.learned.network import Learned, Network
from storage_env import MarkovPrices, Scenario, Service, Unit, load_scenario
from storage_env.battery_v1.game import BatteryV1
from train import TrainConfig, train
from train.benchmark import benchmark
from train.games.battery_v1 import fitting
from train.games.battery_v1.generated import generated_v2

FITTED = {"game": "battery_v1", "algorithm": "fitted"}
SILENT = Network(((np.zeros((1, Cournot().n_inputs), "f"), np.zeros(1, "f")),), False)


def stepped(scenario, seed):
    """A game at random charges, the worths that random outputs mean, and its step."""
    rng, encoding = np.random.default_rng(seed), Cournot()
    game = BatteryV1(1, scenario=scenario, split="all", max_cycles=2, random_start=True)
    game.reset(rng)
    outputs = rng.normal(0.0, 0.5, (1, len(game.agents), 1))
    inputs = encoding.inputs(game, game.seats)
    inputs[..., -N_VALUES:] = 0.0
    step, centre = encoding.step(game, inputs, outputs), game.hourly_forecasts()[0, 0, 1:].mean()
    return game, centre + step.spread[0] * np.sinh(outputs[0, :, 0]), step


@pytest.mark.parametrize("seed", range(12))
def test_no_owner_gains_by_other_trades_in_the_step(seed):
    scenario = generated_v2(np.random.default_rng(seed))
    game, worths, step = stepped(scenario, seed)
    world, usable = game.world, np.array([unit.capacity for unit in scenario.units])
    state, trades = world.state.copy(), game.for_batteries(step.shares, game.seats)[0]
    held = state[0, 0] * [(1 - u.self_discharge) ** scenario.clock.hours for u in scenario.units]
    for team in game.exchange.owners.teams:

        def loss(own, team=team):
            """The game's own reward, and the worth of the charge, which rises as it is drawn."""
            world.state[:], game.time, moves = state, 0, trades.copy()
            moves[team] = own
            reward = game.play(moves[None])[0][0, team[0]]
            drawn = held - game.stored[0]
            lost = worths * drawn + RISE * step.spread[0] * drawn**2 / (2 * usable)
            return lost[team].sum() - reward

        nudged = trades[team] + 0.01 * usable[team] * scenario.clock.hours
        starts = (np.zeros(len(team)), nudged)
        best = min(minimize(loss, x, method="Powell", options={"maxfev": 400}).fun for x in starts)
        assert loss(trades[team]) <= best + 1e-6 * scenario.price_scale * usable.sum()


def test_a_large_crowded_fleet_trades_as_the_closed_form_says():
    prices, count = np.tile([20.0, 80.0], 24), 500
    scenario = Scenario([Unit(1e4, initial_charge=5e3)] * count, prices, impact=1.0)
    game = BatteryV1(scenario=scenario, split="all", forecast_noise=0.0)
    game.reset(np.random.default_rng(0))
    inputs = Cournot().inputs(game, game.seats)
    inputs[..., -N_VALUES:] = 0.0  # So energy is worth the mean price.
    moves = Cournot().moves(game, game.seats, inputs, np.zeros((1, count, 1)))
    np.testing.assert_allclose(moves, (20 - 50) / (count + 1), rtol=1e-4)


def test_one_seat_plays_its_part_of_the_whole_fleets_step():
    game, *_ = stepped(generated_v2(np.random.default_rng(0), 60), 0)
    policy = Learned("battery_v1", Cournot(), (SILENT,))
    whole = policy.decide(game, game.seats)
    assert whole.any()
    np.testing.assert_array_equal(policy.decide(game, game.seats[::-2]), whole[:, ::-2])


def test_with_true_forecasts_the_outline_alone_is_near_the_equilibrium():
    untrained = Learned("battery_v1", Cournot(), (SILENT,))
    options = {"scenario": "deep", "forecast_noise": 0.0, "hours": 24 * 20}
    played = policies.evaluate(untrained, game="battery_v1", **options)
    controller = policies.evaluate("mpc", game="battery_v1", **options)
    assert played.profits.sum() == pytest.approx(controller.profits.sum(), rel=0.02)


@pytest.mark.parametrize("scenario", ["solar", "services", "network"])
def test_it_plays_where_it_cannot_be_trained(scenario):
    untrained = Learned("battery_v1", Cournot(), (SILENT,))
    played, idle = (
        policies.evaluate(policy, game="battery_v1", scenario=scenario, hours=120)
        for policy in (untrained, "idle")
    )
    assert played.profits.sum() > idle.profits.sum()


def test_two_owners_each_offer_a_third_of_what_would_make_a_service_free():
    units = [Unit(100, initial_charge=50, owner=name) for name in ("a", "a", "b", "b")]
    services = {"up": Service("up", [30.0] * 48, impact=1.0)}
    game = BatteryV1(
        scenario=Scenario(units, [50.0] * 48, impact=1, services=services), split="all"
    )
    game.reset(np.random.default_rng(0))
    moves = Learned("battery_v1", Cournot(), (SILENT,)).decide(game, game.seats)
    np.testing.assert_allclose(moves[0, :, 1], 10 / 2)


def test_a_fleet_that_cannot_sell_buys_nothing_dear():
    scenario = Scenario([Unit(10, discharge_power=0)], np.tile([20, 80], 24), impact=0.1)
    played = policies.evaluate(
        "battery_generalist_v2", game="battery_v1", scenario=scenario, split="all"
    )
    assert -10 * 80 < played.profits.sum() <= 0.0


def test_it_sees_no_later_price():
    scenario = dataclasses.replace(load_scenario("crowded"), forecast_noise=None)
    prices, changed = scenario.prices.copy(), scenario.span("test")[0] + 200
    prices[changed:] = prices[changed:][::-1] * 3.0
    usual, other = (
        policies.evaluate("battery_generalist_v2", game="battery_v1", scenario=each, hours=210)
        .to_frame()["traded"]
        .to_numpy()
        .reshape(210, -1)
        for each in (scenario, dataclasses.replace(scenario, prices=prices))
    )
    np.testing.assert_allclose(usual[:200], other[:200], atol=1e-6)
    assert not np.allclose(usual[200], other[200])


def test_the_shipped_policy_keeps_its_weights_and_features():
    options = {"game": "battery_v1", "scenario": "owners", "hours": 336}
    played = policies.evaluate("battery_generalist_v2", **options)
    assert played.profits.sum() == pytest.approx(79_970, rel=1e-3)


def test_a_target_is_the_marginal_revenue_where_the_unit_next_runs_empty(monkeypatch):
    monkeypatch.setattr(fitting, "TRACE", 1.0)
    prices = np.array([50.0, 50.0, 200.0, *[50.0] * 45])
    unit = Unit(10, charge_power=1e-3, discharge_power=100, initial_charge=10, cycle_cost=3)
    scenario = Scenario([unit], prices, impact=0.5, forecast_noise=0.0)
    game = BatteryV1(scenario=scenario, split="all", max_cycles=4, random_start=False)
    game.episodes.starts = game.episodes.starts[:1]
    inputs, targets = fitting.worth_examples(game, SILENT, 0.99, 0.0, np.random.default_rng(0))
    centre, spread = prices[:24].mean(), np.exp(inputs[:, 12]) * scenario.price_scale
    centre += spread * np.sinh(inputs[:, -N_VALUES])
    # It stays full for two hours, where a bit more would only save a purchase that it hardly makes.
    assert centre[1] + spread[1] * targets[1, 0] == pytest.approx(0.99 * (200 - 2 * 0.5 * 10 - 3))
    # So in the second hour, wanting to buy at 50, it would save that.
    assert centre[0] + spread[0] * targets[0, 0] == pytest.approx(0.99 * 50)


def test_it_learns_to_beat_the_controller_where_prices_are_uncertain(tmp_path):
    chain = MarkovPrices(
        [50.0] * 24, [-20, 0, 150], [[0.8, 0.2, 0], [0.2, 0.7, 0.1], [0, 0.9, 0.1]]
    )
    scenario = Scenario([Unit(100, charge_power=50, discharge_power=50)] * 2, chain, impact=0.3)
    short = dataclasses.replace(scenario, prices=dataclasses.replace(chain, days=40))
    config = TrainConfig(env={"scenario": short, "split": "all"}, steps=4e5, rollout=7000, **FITTED)
    learned = train(config, tmp_path / "run", progress=False).policy()
    fresh = dataclasses.replace(scenario, prices=dataclasses.replace(chain, days=20, seed=7))
    fitted, controller = (
        policies.evaluate(policy, game="battery_v1", scenario=fresh, split="all").shortfall
        for policy in (learned, "mpc")
    )
    assert fitted < 0.5 * controller


def test_the_benchmark_says_that_it_knows_the_fleet():
    days = {"start": datetime(2001, 1, 1), "test_from": date(2001, 1, 3)}
    scenario = Scenario([Unit(10)], np.tile([20, 80], 36), impact=0.1, **days)
    found = benchmark("battery_generalist_v2", scenario, game="battery_v1")
    assert "knows the fleet" in found.suites[0].cautions["battery_generalist_v2"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"env": {"scenario": "solar"}}, "sites"),
        ({"env": {"scenario": "services"}}, "services"),
        ({"env": {"scenario": "network"}}, "network"),
        ({"env": {"scenario": "deep", "reward": "marked"}}, "reads no rewards"),
        ({"env": {"scenario": "deep", "hours": 1}}, "one step"),
        ({"mode": "single"}, "needs mode 'shared'"),
        ({"features": "raw"}, "only with each other"),
        ({"algorithm": "ppo", "features": "cournot"}, "only with each other"),
        ({"game": "market_v0"}, "only with each other"),
        ({"credit": "reward"}, "only credit 'worth'"),
    ],
)
def test_what_it_cannot_learn_is_refused(tmp_path, fields, cause):
    with pytest.raises(ValueError, match=cause):
        train(TrainConfig(**FITTED | fields), tmp_path / "run", progress=False)
    assert not (tmp_path / "run").exists()
