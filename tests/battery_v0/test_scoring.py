"""The threshold rule, its tuning, and the evaluation of battery policies."""

import dataclasses
from datetime import date

import numpy as np
import pytest

import policies
from policies import evaluate_battery, tune_threshold
from storage_env import Scenario, Unit, load_scenario
from tests.batteries import deep_market, record

# Cheap nights and dear evenings, with a morning that tempts an impatient rule.
DAY = [20] * 6 + [62] * 4 + [50] * 8 + [110] * 2 + [30] * 4
UNITS = [Unit(10, initial_charge=0, charge_power=2), Unit(6, wear=0.2)]
WEEK = Scenario(UNITS, DAY * 7, test_from=date(2001, 1, 6), forecast_noise=0.1)


def offers_of(prices, **settings):
    """Of a unit that could always trade 4 either way. The prices' scale must be 10."""
    unit = Unit(100, charge_power=4, discharge_power=4, reservation_price=50)
    scenario = deep_market([unit], prices, forecast_noise=0)
    assert scenario.price_scale == 10
    return evaluate_battery(policies.load("threshold", **settings), scenario).steps["offer"].ravel()


def test_thresholds_by_hand():
    prices = [54, 46, 66, 34]
    assert offers_of(prices).tolist() == [0, 0, 4, -4]
    assert offers_of(prices, sell_above=0.3, buy_below=2).tolist() == [4, 0, 4, 0]
    assert offers_of(prices, sell_above=0, buy_below=0, ramp=2) == pytest.approx(
        [0.8, -0.8, 3.2, -3.2]
    )
    # The later prices average 48.7, 50 and 34; the last step has none, and takes 50.
    assert offers_of(prices, follow=1).tolist() == [4, 0, 4, -4]
    assert offers_of([66, 34, 46, 54], closing_hours=2).tolist() == [4, -4, -4, 4]


def test_the_threshold_rule_offers_what_its_battery_cannot_balance():
    full = Unit(5, initial_charge=5, reservation_price=50, solar=3)
    empty = Unit(5, initial_charge=0, reservation_price=50, load=2)
    played = evaluate_battery("threshold", deep_market([full, empty], [50], retail_price=90))
    assert played.steps["offer"].ravel() == pytest.approx([3, -2])


def test_evaluation_equals_stepping_the_environment():
    def policy(observation):
        return np.array([np.tanh(observation[17])])

    scenario = dataclasses.replace(WEEK, test_from=None, forecast_noise=None)
    played = evaluate_battery(policy, scenario, hours="all")
    seen = record(scenario, np.zeros((168, 2, 1)))["seen"][:-1]  # The price ignores the play.
    stepped = record(scenario, np.tanh(seen[:, :, 17:18]))
    assert stepped["traded"].any()
    for name in ("reward", "stored", "cash"):
        np.testing.assert_allclose(played.steps[name][0], stepped[name], atol=1e-9)
    assert played.rewards[0] == pytest.approx(stepped["reward"].sum(axis=0))


def test_days_are_the_test_days_unless_others_are_asked_for():
    def days(*asked, **options):
        return [day.day for day in evaluate_battery("idle", WEEK, *asked, **options).days]

    assert days() == [6, 7]
    assert days(split="train") == [1, 2, 3, 4, 5]
    assert days(3, split="all") == [1, 3, 5]
    assert days(["2001-01-07", date(2001, 1, 6)]) == [7, 6]


def test_every_policy_meets_the_same_forecasts():
    def seen_beside(rival, seed):
        seen = []
        evaluate_battery([lambda o: seen.append(o[-12:]) or 0.0, rival], WEEK, seed=seed)
        return np.array(seen)

    assert (seen_beside("random", 1) == seen_beside("greedy", 1)).all()
    assert (seen_beside("greedy", 2) != seen_beside("greedy", 1)).any()


def test_the_reference_policies_rank_as_they_should():
    names = ("idle", "myopic", "foresight")
    idle, myopic, foresight = (evaluate_battery(name, "solar", 4) for name in names)
    assert idle.reward < myopic.reward < foresight.reward
    assert abs(foresight.regret) < 0.1 * myopic.regret
    assert myopic.summary() == pytest.approx(
        {
            "reward": myopic.steps["reward"].sum() / 24,
            "foresight": np.mean([myopic.foresight_of(seat) for seat in range(6)]),
            "regret": myopic.foresight.mean() - myopic.reward,
        }
    )


def test_planning_changes_no_record():
    played = evaluate_battery("greedy", WEEK)
    offers = played.steps["offer"].copy()
    assert (played.foresight_of(0) == played.foresight_of(0)).all()
    assert (played.steps["offer"] == offers).all()


def test_idle_units_with_no_outside_market_have_no_regret():
    assert not evaluate_battery("idle", "paper").regrets.any()


def test_tuning_finds_the_evening_and_never_looks_at_test_days():
    tuned = tune_threshold(WEEK)
    played = evaluate_battery(tuned, WEEK)
    assert played.reward > 1.3 * evaluate_battery("threshold", WEEK).reward
    assert played.reward > 0.85 * played.foresight.mean()
    other_tests = dataclasses.replace(WEEK, prices=DAY * 5 + DAY[::-1] * 2)
    assert tune_threshold(other_tests) == tuned


def test_tuning_one_seat_among_opponents():
    tuned = tune_threshold(WEEK, seat=1, opponents="idle")
    ours, usual = (evaluate_battery(["idle", rule], WEEK) for rule in (tuned, "threshold"))
    assert (ours.rewards[:, 1] > usual.rewards[:, 1]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluate_battery("nash"), "plays market_v0"),
        (lambda: evaluate_battery("sell_all"), "'sell_all' plays market_v0"),
        (lambda: evaluate_battery(["idle"] * 2), "2 policies for 6 seats"),
        (lambda: evaluate_battery("idle", WEEK, 3), "the split has 2"),
        (lambda: evaluate_battery("idle", WEEK, []), "days is empty"),
        (lambda: evaluate_battery("idle", WEEK, ["2001-01-01"]), "No episode of the split 'test'"),
        (lambda: evaluate_battery("idle", WEEK, seed=-1), "seed is -1"),
        (lambda: evaluate_battery("idle", WEEK).foresight_of(2), "seat is 2"),
        (lambda: evaluate_battery(lambda _: np.nan), "unit_0 is NaN"),
        (lambda: policies.evaluate("threshold", 2), "plays battery_v0"),
        (lambda: policies.load("threshold", ramp=-1), "ramp is -1"),
        (lambda: tune_threshold(WEEK, split="test"), "training days"),
        (lambda: tune_threshold(WEEK, seat=5, opponents="idle"), "seat is 5"),
        (lambda: load_scenario("x.toml", data_folder=3), "data_folder is 3"),
    ],
)
def test_bad_calls_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
