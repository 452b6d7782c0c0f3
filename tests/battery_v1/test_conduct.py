"""Conduct is told apart from forecast error."""

import dataclasses

import numpy as np
import pytest

import policies
from storage_env import Scenario, load_scenario
from storage_env.batteries.planners import solver
from storage_env.battery_v1.baselines import Following

CROWDED = load_scenario("crowded")
SCENARIOS = {
    noise: Scenario(
        CROWDED.units[:3],
        CROWDED.prices[: 24 * 26],
        impact=2,
        test_from="2001-01-23",
        forecast_noise=noise,
    )
    for noise in (0, 1, None)
}


def evaluate(policy, scenario, **options):
    return policies.evaluate(policy, game="battery_v1", scenario=scenario, **options)


@pytest.mark.parametrize("noise", SCENARIOS)
@pytest.mark.parametrize(("conduct", "value"), [("competitive", -1), ("nash", 0), ("cartel", 1)])
def test_each_controller_has_its_own_value_at_any_noise(noise, conduct, value):
    played = evaluate(policies.ModelPredictive(conduct=conduct), SCENARIOS[noise])
    assert played.conduct == pytest.approx(value, abs=0.2) and not played.conduct_reason


def test_a_controller_that_trusts_its_forecasts_is_held_against_its_like():
    played = evaluate(policies.ModelPredictive(corrected=False), SCENARIOS[1])
    assert played.conduct == pytest.approx(0, abs=0.2) and played.conduct_index < -0.5


def test_play_between_two_controllers_lies_between_them():
    ends = (evaluate(policies.ModelPredictive(conduct=c), SCENARIOS[1]) for c in ("nash", "cartel"))
    mean = sum(played.record.sales for played in ends) / 2
    assert evaluate(Following(mean), SCENARIOS[1]).conduct == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(
    ("policy", "changes", "reason"),
    [
        ("idle", {}, "move no price"),
        ("random", {}, "resembles no"),
        ("mpc", {"impact": 1e-3}, "hardly differ"),
    ],
)
def test_what_cannot_be_judged_says_why(policy, changes, reason):
    scenario = dataclasses.replace(SCENARIOS[1], **changes) if changes else SCENARIOS[1]
    played = evaluate(policy, scenario)
    assert np.isnan(played.conduct) and reason in played.conduct_reason


def test_mpc_says_when_its_solver_stops_short(monkeypatch):
    monkeypatch.setattr(solver, "MOST_ITERATIONS", 2)
    with pytest.warns(UserWarning, match="stopped short .MaxIterations"):
        evaluate("mpc", SCENARIOS[0], hours=2)
