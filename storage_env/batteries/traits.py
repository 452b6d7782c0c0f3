"""A unit as observations describe it, free of the units of energy and money."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from storage_env.scenarios.unit import Unit
from storage_env.support.compiled import inlined

UNIT_TRAITS = (
    *("charge_power", "discharge_power", "charge_efficiency", "discharge_efficiency"),
    *("self_discharge", "wear"),
)
BOUND = 5.0
# Fields that lie between 0 and 1, that are never negative, and that lie between −1 and 1.
_SHARES = ("charge", "fleet_charge", "owner_charge", "step_hours", "time_left", *UNIT_TRAITS[2:5])
_SIZES = (*UNIT_TRAITS, "cycle_cost", "price_impact", "fleet_power", "fleet_impact", "owner_impact")
_WAVES = ("hour_sin", "hour_cos", "week_sin", "week_cos")


def squash(value: float) -> float:
    """Nearly `value` while that is small, and never past ±BOUND: price spikes keep their order."""
    return value / (1.0 + abs(value) * (1.0 / BOUND))


squashed = inlined(squash)


def traits_of(unit: Unit, price_scale: float) -> tuple[float, ...]:
    """The values of `UNIT_TRAITS`."""
    return (
        squash(unit.powers[0] / (unit.capacity - unit.reserve)),
        squash(unit.powers[1] / (unit.capacity - unit.reserve)),
        unit.charge_efficiency,
        unit.discharge_efficiency,
        1.0 - (1.0 - unit.self_discharge) ** 24,
        squash(2.0 * unit.wear * unit.powers[1] / price_scale),
    )


def box_of(names: Sequence[str]) -> spaces.Box:
    """The space of these fields. What stands before a dot in a name is a service."""
    kinds = [name.rpartition(".")[2] for name in names]
    high = np.where(np.isin(kinds, _SHARES + _WAVES), 1.0, BOUND)
    low = np.where(np.isin(kinds, _SHARES + _SIZES), 0.0, -high)
    return spaces.Box(low.astype(np.float32), high.astype(np.float32))
