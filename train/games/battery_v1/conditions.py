"""What every figure of a scenario rests on, for reports and for JSON."""

import numpy as np

from storage_env import Scenario
from storage_env.batteries.prices import impact_of

FLATTERED = (
    "Calls to deliver are not simulated, and an offer binds for one step. Both flatter the battery."
)
NO_NASH = (
    "With a network or a price rule, a Nash equilibrium need not exist, so nothing is given as a "
    "share of one. The equilibrium that was solved is the planner's."
)


def impact_in(scenario: Scenario) -> dict[str, object]:
    """Its "source", a line's "mean" over the steps, and an estimate's 95% "interval"."""
    estimate = scenario.impact_estimate
    return {
        "source": scenario.impact_source,
        "mean": float(impact_of(scenario).mean()) if scenario.is_line else None,
        "interval": list(estimate.interval) if estimate else None,
    }


def caveat_on(scenario: Scenario) -> str:
    return FLATTERED if scenario.services else ""


def impact_note(scenario: Scenario) -> str:
    if not scenario.is_line:
        return f"The price impact comes {scenario.impact_source}."
    impact, energy = impact_of(scenario), scenario.energy_unit
    size = f"{impact.mean():.3g} {scenario.currency}/{energy} for each {energy.removesuffix('h')}"
    size += " on average" * bool(np.ptp(impact))
    if estimate := scenario.impact_estimate:
        low, high = estimate.interval
        return (
            f"The price impact is estimated: {size} (95% interval {low:.3g} to {high:.3g}). Other "
            "figures take it as exact."
        )
    if scenario.impact is None:
        return f"The price impact is the default, which rests on no data: {size}."
    return f"The price impact is stated, not estimated: {size}."
