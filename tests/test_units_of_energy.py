"""No policy plays differently because energy is counted in another unit."""

import dataclasses
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from storage_env import Market, Scenario, Unit, load_scenario
from storage_env.envs.registry import GAMES
from tests.battery_v1 import oracle

# The power of energy in each quantity. Money stays as it is.
UNIT_POWERS = {
    **dict.fromkeys(("capacity", "reserve", "initial_charge", "load", "solar"), 1),
    **dict.fromkeys(("charge_power", "discharge_power"), 1),
    **{"reservation_price": -1, "cycle_cost": -1, "wear": -2},
}
POWERS = {
    **dict.fromkeys(("prices", "spread", "retail_price", "export_price"), -1),
    **{"supply": 1, "demand": 1, "impact": -2},
}
SHIPPED = {
    "battery_v0": ["pretrained_battery"],
    "battery_v1": ["battery_generalist", "battery_generalist_v2"],
}
PLAYERS = [
    (game, name)
    for game in SHIPPED
    for name in [*GAMES[game].baselines, *SHIPPED[game]]
    if name != "causal_nash"  # It takes no sites.
]
FACTORS = st.sampled_from([1e-3, 1e3, 1 / 3.6])


def scaled(thing, powers, factor):
    given = {name: getattr(thing, name) for name in powers}
    return {k: v * factor ** powers[k] for k, v in given.items() if v is not None}


def counted_in(scenario, factor):
    units = [dataclasses.replace(u, **scaled(u, UNIT_POWERS, factor)) for u in scenario.units]
    return dataclasses.replace(scenario, units=units, **scaled(scenario, POWERS, factor))


def play(policy, game, scenario, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return policies.evaluate(policy, game=game, scenario=scenario, **options)


@pytest.mark.parametrize(("game", "policy"), PLAYERS)
@settings(max_examples=6)
@given(scenario=oracle.scenarios(), factor=FACTORS)
def test_batteries_play_the_same(game, policy, scenario, factor):
    if game == "battery_v0":
        units = [dataclasses.replace(unit, cycle_cost=0) for unit in scenario.units]
        scenario = dataclasses.replace(scenario, units=units, impact=None)
    options = {"hours": 6 * scenario.clock.hours}
    usual, other = (
        play(policy, game, s, **options) for s in (scenario, counted_in(scenario, factor))
    )
    np.testing.assert_allclose(other.steps["traded"] / factor, usual.steps["traded"], atol=0.01)
    np.testing.assert_allclose(other.steps["cash"], usual.steps["cash"], atol=1.0)


@pytest.mark.parametrize(("game", "policy"), PLAYERS)
def test_batteries_play_the_same_over_whole_days(game, policy):
    solar = load_scenario("solar")
    options = {"days": 3} if game == "battery_v0" else {"hours": 72}
    usual, other = (play(policy, game, s, **options) for s in (solar, counted_in(solar, 1e3)))
    np.testing.assert_allclose(other.steps["traded"] / 1e3, usual.steps["traded"], atol=0.01)


@pytest.mark.parametrize(
    ("game", "policy"),
    [(game, name) for game in ("market_v0", "bidding_v0") for name in GAMES[game].baselines]
    + [("market_v0", "generalist"), ("market_v0", "generalist_v2")],
)
def test_sellers_earn_the_same(game, policy):
    def rewards(k):
        markets = [
            Market(m.asks / k, m.capacities * k, m.bids / k, m.demands * k, wear=m.wear / k**2)
            for m in (Market.sample(seed=seed) for seed in range(8))
        ]
        options = {"price_range": (0, 100 / k)} if game == "bidding_v0" else {}
        return policies.evaluate(policy, markets, game=game, **options).steps["reward"]

    np.testing.assert_allclose(rewards(1e3), rewards(1.0), rtol=1e-3, atol=0.01)


@pytest.mark.parametrize("charge", [0, 1e-15])
def test_rounding_dust_does_not_flip_a_sites_trade(charge):
    units = [Unit(10, solar=5, initial_charge=charge)]
    scenario = Scenario(units, [-10.0] + [-200] * 25, impact=0, forecast_noise=0)
    assert play("threshold", "battery_v1", scenario, hours=1).profits.sum() == 0
