import dataclasses
from datetime import date

import numpy as np
import pytest

import policies
from storage_env import Scenario, Unit, load_scenario

DAY = np.array([20.0] * 6 + [50.0] * 11 + [90.0] * 3 + [50.0] * 4)


def evaluate(policy, scenario, **options):
    return policies.evaluate(policy, game="battery_v1", scenario=scenario, **options)


def tuned(scenario, **options):
    return policies.tune_threshold(scenario, game="battery_v1", baseline="clock", **options)


def market(prices, test_from=date(2001, 1, 15), **more):
    units = [Unit(4, discharge_power=1, cycle_cost=1), Unit(9, reserve=1, charge_efficiency=0.9)]
    return Scenario(units, prices, impact=2.0, test_from=test_from, **more)


def test_it_moves_evenly_to_each_charge_at_any_price():
    prices = np.random.default_rng(0).normal(size=96)
    scenario = Scenario([Unit(10, reserve=2, charge_efficiency=0.8)], prices, step_minutes=30)
    stored = evaluate(policies.ClockRule([1, 0.5, 0]), scenario, split="all").steps["stored"]
    hours = np.arange(1, 97) / 2
    assert stored[0, :, 0] == pytest.approx(np.interp(hours % 24, [0, 8, 16, 24], [2, 10, 6, 2]))


@pytest.mark.parametrize("minutes", [60, 30])
def test_where_weeks_repeat_it_earns_what_a_cartel_with_foresight_does(minutes):
    week = np.concatenate([*[DAY] * 5, np.roll(DAY, -4), DAY / 2]).repeat(60 // minutes)
    scenario = market(np.tile(week, 12), date(2001, 3, 5), step_minutes=minutes)
    played = evaluate(tuned(scenario), scenario)
    middle = slice(len(week), 2 * len(week))
    cartel = played.equilibrium("cartel").record.profits[middle].sum()
    assert played.record.profits[middle].sum() == pytest.approx(cartel, rel=1e-4)


def test_it_takes_an_unseen_autumn_to_be_like_the_spring():
    days = [np.roll(DAY, 3 * (80 <= day < 266)) for day in range(365)]
    scenario = market(np.concatenate(days), date(2001, 9, 1))
    played = evaluate(tuned(scenario), scenario, day="2001-11-01", hours=24 * 60)
    assert played.profits.sum() > 0.98 * played.equilibrium("cartel").owner_profits.sum()


def test_test_days_do_not_change_the_fit():
    prices = np.tile(DAY, 21)
    changed = np.append(prices[: 14 * 24], -prices[14 * 24 :])
    assert tuned(market(prices)) == tuned(market(changed))


def test_one_seat_is_fitted_to_what_its_opponents_leave():
    scenario, other = market(np.tile(DAY, 21)), policies.ClockRule()
    played = evaluate([other, tuned(scenario, seat=1, opponents=other)], scenario)
    assert played.regrets[1] < 0.01 * played.profits[1]


def test_it_is_fitted_to_sites_and_positions():
    for name in ("solar", "owners"):
        scenario = dataclasses.replace(load_scenario(name), test_from=date(2001, 2, 1))
        options = {"split": "train", "hours": "all"}
        fit, usual = (evaluate(p, scenario, **options) for p in (tuned(scenario), "clock"))
        assert fit.owner_profits.sum() > usual.owner_profits.sum()


def test_under_a_rule_that_steepens_it_holds_back():
    line = market(np.tile(DAY, 21))
    curved = dataclasses.replace(line, impact=None, price_rule=lambda p, q: p - 2 * q - q**3)
    fit, straight = (evaluate(tuned(each), curved).profits.sum() for each in (curved, line))
    assert fit > max(straight, 0)


@pytest.mark.parametrize(
    "charges", [[], [2.0], [-1.0], [[0, 1], [1]], "full", 0.5, np.zeros((5, 1, 2))]
)
def test_charges_must_be_shares(charges):
    with pytest.raises(ValueError, match="charges"):
        policies.ClockRule(charges)


def test_it_refuses_another_fleet():
    with pytest.raises(ValueError, match="charges for 2 units, but there are 6"):
        evaluate(policies.ClockRule([[0, 1], [1, 0]]), "deep", hours=2)


def test_large_schedules_that_differ_only_in_the_middle_are_two_policies():
    empty, cycling = np.zeros((2, 12, 2, 168))
    cycling[:, :, 12:100:2] = 1.0
    rules = [policies.ClockRule(charges, weekly=True) for charges in (empty, cycling)]
    assert rules[0] != rules[1] and rules[0] == policies.ClockRule(empty.copy(), weekly=True)
    traded = evaluate(rules, market(np.tile(DAY, 21))).steps["traded"][0]
    assert not traded[:, 0].any() and traded[:, 1].any()
