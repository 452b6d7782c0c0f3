"""What every figure of a scenario rests on, for reports and for JSON."""

import numpy as np

from storage_env import Scenario
from storage_env.batteries.prices import impact_of

FLATTERED = (
    "Calls to deliver are not simulated, and an offer binds for one step. Both flatter the battery."
)


def impact_in(scenario: Scenario) -> dict[str, object]:
    """Its "source", its "mean" over the steps, and for an estimate its 95% "interval"."""
    estimate = scenario.impact_estimate
    return {
        "source": scenario.impact_source,
        "mean": float(impact_of(scenario).mean()),
        "interval": list(estimate.interval) if estimate else None,
    }


def impact_note(scenario: Scenario) -> str:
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
