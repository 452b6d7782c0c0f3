"""Variants of a scenario's fleet, each stated by one number, so that a study can vary them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from storage_env.scenarios.scenario import MAX_UNITS, Scenario
from storage_env.scenarios.unit import SMALLEST, Unit
from storage_env.support import checks
from storage_env.support.limits import MAX_MAGNITUDE

# The other fields say which unit it is and where it stands, or count only in `battery_v0`.
TRAITS = tuple(
    field.name
    for field in dataclasses.fields(Unit)
    if field.name not in ("name", "owner", "bus", "load", "solar", "reservation_price")
)
FLEET_OPTIONS = ("n_units", "fleet_scale", "owners", *TRAITS)
SIZES = ("capacity", "reserve", "charge_power", "discharge_power", "initial_charge")


def with_fleet(scenario: Scenario, options: Mapping[str, Any]) -> Scenario:
    """`scenario` with another fleet in the same market. An option at None changes nothing.

    The options apply in this order:
        A trait of `Unit`, such as `cycle_cost`: every unit gets that value.
        fleet_scale: Each battery becomes this many of itself, joined. Its site stays as it is.
        n_units: The first so many units. Past the last, they are repeated in turn.
        owners: The units are dealt out in turn to so many owners, "owner_0" and on.
    """
    given = {
        checks.one_of("option", name, FLEET_OPTIONS): value
        for name, value in options.items()
        if value is not None
    }
    if not given:
        return scenario
    traits = {name: given[name] for name in TRAITS if name in given}
    units = [dataclasses.replace(unit, **traits) for unit in scenario.units]
    if "fleet_scale" in given:
        scale = checks.number("fleet_scale", given["fleet_scale"], SMALLEST, MAX_MAGNITUDE)
        units = [_scaled(unit, scale) for unit in units]
    if "n_units" in given:
        units = _repeated(units, checks.whole_number("n_units", given["n_units"], limit=MAX_UNITS))
    if "owners" in given:
        if positions := scenario.positions:
            raise ValueError(
                f"owners would replace {', '.join(map(repr, positions))}, whose positions would be "
                "lost. State each ownership as a scenario of its own, or remove the positions."
            )
        units = _dealt(units, checks.whole_number("owners", given["owners"]))
    return dataclasses.replace(scenario, units=units)


def redrawn(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """`scenario` on a fresh path of its own `MarkovPrices`, in the test days too."""
    if scenario.chain is None:
        raise ValueError(f"The scenario {scenario.name!r} has no MarkovPrices to draw from.")
    chain = dataclasses.replace(scenario.chain, seed=int(rng.integers(2**63)))
    return dataclasses.replace(scenario, prices=chain)


def _scaled(unit: Unit, scale: float) -> Unit:
    """Wear is quadratic, so k joined units that share a delivery wear 1/k as much as one."""
    sizes = {name: size * scale for name in SIZES if (size := getattr(unit, name)) is not None}
    return dataclasses.replace(unit, wear=unit.wear / scale, **sizes)


def _repeated(units: Sequence[Unit], count: int) -> list[Unit]:
    repeated = list(units[:count])
    for seat in range(len(units), count):
        lap, unit = seat // len(units) + 1, units[seat % len(units)]
        repeated.append(dataclasses.replace(unit, name=unit.name and f"{unit.name} ({lap})"))
    return repeated


def _dealt(units: Sequence[Unit], count: int) -> list[Unit]:
    if count > len(units):
        raise ValueError(
            f"owners is {count}, but there are only {len(units)} units. Give fewer, or n_units."
        )
    return [dataclasses.replace(u, owner=f"owner_{seat % count}") for seat, u in enumerate(units)]
