"""A unit as observations describe it, free of the units of energy and money."""

from storage_env.scenarios.unit import Unit
from storage_env.support.compiled import inlined

UNIT_TRAITS = (
    *("charge_power", "discharge_power", "charge_efficiency", "discharge_efficiency"),
    *("self_discharge", "wear"),
)
BOUND = 5.0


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
