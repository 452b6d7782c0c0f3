"""battery_v1's references, and the distance of any policy from its equilibrium."""

import dataclasses

import numpy as np
import pytest

import policies
from storage_env import Scenario, Unit, load_scenario
from tests.battery_v1 import oracle

THREE = Scenario([Unit(100)] * 3, [20, 80], impact=1, supply=40, demand=120)


def evaluate(policy, scenario=THREE, **options):
    return policies.evaluate(policy, game="battery_v1", scenario=scenario, **options)


class Trading:
    """Buys so much, and then sells it."""

    def __init__(self, energy):
        self.energy = energy

    def decide(self, game, seats):
        return np.full((1, len(seats)), self.energy if game.time else -self.energy)


@pytest.mark.parametrize(
    ("energy", "profit", "index"), [(5, 150, 1), (7.5, 112.5, 0), (10, 0, -1), (6, 144, 0.84)]
)
def test_the_distance_from_equilibrium_by_hand(energy, profit, index):
    played = evaluate(Trading(energy))
    # The others leave a spread of 60 − 4q, of which the best reply earns the square over 8.
    regret = (60 - 4 * energy) ** 2 / 8 - profit
    np.testing.assert_allclose(played.profits, profit, atol=1e-9)
    np.testing.assert_allclose([played.regrets, played.regret_bounds], regret, atol=1e-4)
    assert played.share_of_nash == pytest.approx(profit / 112.5, abs=1e-6)
    assert played.conduct_index == pytest.approx(index, abs=1e-5)
    assert played.summary()["cycles"] == pytest.approx(12 * energy / 100)


def test_buyers_save_the_area_beside_their_demand():
    # They take 60 at the reference price, and 3/4 of the 15 sold as the price falls by 15.
    savings = evaluate(Trading(5)).buyer_savings
    np.testing.assert_allclose(savings, [-15 * (60 + 48.75) / 2, 15 * (60 + 71.25) / 2])


def test_regret_lies_between_its_bounds():
    unit = Unit(6, charge_efficiency=0.7, initial_charge=6, solar=[5, 0, 0, 1], load=[0, 0, 4, 0])
    scenario = Scenario([unit, Unit(8)], [-50, -60, 90, 10], impact=1, retail_price=60)
    played = evaluate("random", scenario)
    for seat in range(2):
        best = oracle.brute_force(scenario, seat, played.steps["traded"][0], levels=13)
        regret = best - played.profits[seat]
        assert played.regrets[seat] == pytest.approx(regret, rel=0.01)
        assert regret <= played.regret_bounds[seat] + 1e-6 <= 1.02 * regret


def test_mpc_with_true_forecasts_is_near_nash():
    mpc = policies.load("mpc", corrected=False)
    crowded = load_scenario("crowded")
    prices = np.tile(60 + 40 * np.sin(np.arange(1, 25) * np.pi / 12 + 2), 3)  # Ends at a peak.
    prices[-6:] = 200
    scenario = Scenario(crowded.units, prices, impact=0.5, forecast_noise=0)
    played = evaluate(mpc, scenario)
    assert played.share_of_nash == pytest.approx(1, abs=0.03) and "true prices" in repr(played)


def test_mpc_sees_no_later_price():
    scenario, trades = load_scenario("deep"), []
    first = scenario.span("test")[0]
    for factor in (1, 3):
        prices = scenario.prices.copy()
        prices[first + 6 :] *= factor
        changed = dataclasses.replace(scenario, prices=prices)
        trades.append(evaluate("mpc", changed, hours=6, forecasts="yesterday").steps["traded"])
    np.testing.assert_array_equal(*trades)
    assert trades[0].any()


def test_mpc_learns_that_forecasts_are_biased():
    prices = np.tile(np.repeat([20.0, 80.0, 50.0], 2), 4 * 36)
    misled = Scenario(
        [Unit(2, charge_power=1, discharge_power=1)],
        prices,
        forecasts=100 - prices,
        step_minutes=60,
        impact=0.01,
        test_from="2001-02-03",
    )
    raw = evaluate(policies.load("mpc", corrected=False), misled, hours=48)
    assert evaluate("mpc", misled, hours=48).share_of_nash > 0.95 > raw.share_of_nash


def test_the_tuned_threshold_beats_the_default_on_later_days():
    short = Scenario(
        load_scenario("crowded").units,
        load_scenario("crowded").prices[: 24 * 28],
        impact=2,
        test_from="2001-01-15",
    )
    tuned = policies.tune_threshold(short, game="battery_v1", hours=48)
    assert evaluate(tuned, short).profits.sum() > max(evaluate("threshold", short).profits.sum(), 0)


def test_the_frame_adds_up():
    frame = evaluate("threshold", "solar", hours=30).to_frame()
    np.testing.assert_allclose(frame["reward"], frame["cash"] - frame["wear"] - frame["ageing"])
    assert len(frame) == 30 * 6 and frame["ageing"].sum() == 0 < frame["wear"].sum()


def test_the_shipped_generalist_keeps_its_weights_and_features():
    played = evaluate("battery_generalist", "deep", hours=336)
    assert played.profits.sum() == pytest.approx(366_851, rel=1e-3)
    assert played.share_of_nash > 0.8
