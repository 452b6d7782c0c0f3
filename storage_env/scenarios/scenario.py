"""A scenario: the units, the market around them, and the time that they cover."""

import dataclasses
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date, datetime, time
from functools import cached_property
from typing import Any

import numpy as np

from storage_env.scenarios.clock import Clock, clock_of
from storage_env.scenarios.unit import Unit
from storage_env.support import checks
from storage_env.support.limits import MAX_MAGNITUDE, require_at_most

ENERGY_UNITS = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6, "GWh": 1e9}
SPLITS = ("train", "test", "all")
MAX_UNITS, MAX_RUNGS, MAX_UNIT_STEPS = 10_000, 1_000, 2**27
MAX_NOISE = 100.0
# Unless told otherwise, each side of the outside market is this many times the units' power.
DEFAULT_DEPTH = 2.5


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """Units in a market over time. It never changes: use `dataclasses.replace` for a variant.

    A *series* is one number, one for each step, or a pandas Series with timestamps, which is
    averaged onto the steps. All are arrays once the scenario is made.

    Attributes:
        units: The batteries, in the agents' order.
        prices: The reference price of each step. It sets the scenario's length.
        supply, demand: Series of the power that outside sellers and buyers bring.
        spread: Their prices run from the reference price less this, to the reference price plus
            this. Default: half of `price_scale`.
        rungs: How many equal traders each side is divided into.
        impact: In `battery_v1`, a series: how far the price falls for each unit of power that the
            units sell together. Default: 2 × spread / (supply + demand).
        retail_price: Series of the tariff for load left unmet. Needed if any unit has a load.
        export_price: Series of what surplus fetches. At zero or less, it is spilled.
        step_minutes: From 5 to 60. Default: the step of dated prices, or else 60.
        start: When the first step starts. Default: where dated prices do, or else at a midnight.
        test_from: The first day of the test period. Training uses the days before it.
        forecast_noise: The standard deviation of the forecasts' errors, in units of
            `price_scale`. Without it, forecasts only repeat the prices of the day before.
        forecasts: In `battery_v1`, a series of your own in their place, such as day-ahead prices.
        energy_unit, currency: What all these numbers are in.
        name, credit: A title, and the data's publishers, for tables and plots.
    """

    units: Sequence[Unit]
    prices: Any
    _: KW_ONLY
    supply: Any = None
    demand: Any = None
    spread: float | None = None
    rungs: int = 8
    impact: Any = None
    retail_price: Any = None
    export_price: Any = 0.0
    step_minutes: int | None = None
    start: datetime | None = None
    test_from: date | None = None
    forecast_noise: float | None = None
    forecasts: Any = None
    energy_unit: str = "MWh"
    currency: str = "$"
    name: str = "scenario"
    credit: str = ""

    def __post_init__(self) -> None:
        self._check_settings()
        clock = self.clock
        fix = "Use fewer units, or fewer steps."
        require_at_most(clock.steps * len(self.units), MAX_UNIT_STEPS, "Steps × units", fix)
        depth = min(DEFAULT_DEPTH * sum(max(unit.powers) for unit in self.units), MAX_MAGNITUDE)
        settled = {
            "step_minutes": clock.minutes,
            "start": clock.start,
            "prices": clock.fit("prices", self.prices, signed=True),
            "supply": clock.fit("supply", depth if self.supply is None else self.supply),
            "demand": clock.fit("demand", depth if self.demand is None else self.demand),
            "export_price": clock.fit("export_price", self.export_price, signed=True),
            "units": tuple(self._fitted(seat) for seat in range(len(self.units))),
        }
        for name in ("retail_price", "forecasts", "impact"):
            if getattr(self, name) is not None:
                settled[name] = clock.fit(name, getattr(self, name), signed=name != "impact")
        if self.test_from is not None:
            settled["test_from"] = as_date("test_from", self.test_from)
        vars(self).update(settled)
        if self.test_from and not 0 < clock.first_step_of(self.test_from) < clock.steps:
            raise ValueError(
                f"test_from is {self.test_from}, but the steps run from {clock.start} to "
                f"{clock.time_of(clock.steps - 1)}. Give a day that has steps on both sides."
            )

    @cached_property
    def clock(self) -> Clock:
        """The steps' times."""
        return clock_of(self.prices, self.step_minutes, self.start)

    @cached_property
    def price_scale(self) -> float:
        """The training prices' mean distance from their mean. Observed prices are in this unit."""
        prices = self.prices[slice(*self.span("train"))]
        level = abs(float(prices.mean()))
        scale = float(np.abs(prices - prices.mean()).mean())
        # Flat prices have no distance to measure, so take a share of their level.
        return scale if scale > 1e-9 * max(level, 1e-9) else max(level / 4, 1e-9) if level else 1.0

    @property
    def ladder_spread(self) -> float:
        """`spread`, with its default filled in."""
        return self.price_scale / 2 if self.spread is None else self.spread

    @property
    def unit_names(self) -> tuple[str, ...]:
        return tuple(unit.name or f"unit_{seat}" for seat, unit in enumerate(self.units))

    def span(self, split: str) -> tuple[int, int]:
        """The first step of "train", "test" or "all", and the one after its last."""
        steps = self.clock.steps
        border = self.clock.first_step_of(self.test_from) if self.test_from else steps
        if checks.one_of("split", split, SPLITS) == "test" and border == steps:
            raise ValueError(
                f"The scenario {self.name!r} has no test period. Give it test_from, or use "
                'split="all".'
            )
        return {"train": (0, border), "test": (border, steps), "all": (0, steps)}[split]

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.name!r}: {len(self.units)} units, {self.clock.steps} steps of "
            f"{self.step_minutes} minutes from {self.start}>"
        )

    def _check_settings(self) -> None:
        units = self.units
        if not (isinstance(units, Sequence) and units and all(isinstance(u, Unit) for u in units)):
            raise ValueError(f"units is {units!r:.40}. Give a list of at least one Unit.")
        require_at_most(len(units), MAX_UNITS, "The number of units", "Merge some.")
        # The marginal trader of each side is left out, so a ladder of one or two never trades.
        checks.whole_number("rungs", self.rungs, least=3, limit=MAX_RUNGS)
        checks.one_of("energy_unit", self.energy_unit, ENERGY_UNITS)
        if self.spread is not None and checks.number("spread", self.spread, 0, MAX_MAGNITUDE) == 0:
            raise ValueError(
                "spread is 0, so all outside traders would be marginal and none would trade. "
                "Give a positive spread."
            )
        if self.forecast_noise is not None:
            checks.number("forecast_noise", self.forecast_noise, 0.0, MAX_NOISE)
            if self.forecasts is not None:
                raise ValueError("forecast_noise and forecasts are both given. Give only one.")
        for label in ("currency", "name", "credit"):
            if not isinstance(getattr(self, label), str):
                raise ValueError(f"{label} is {getattr(self, label)!r:.40}. Give text.")

    def _fitted(self, seat: int) -> Unit:
        unit = self.units[seat]
        load = self.clock.fit(f"units[{seat}].load", unit.load)
        if self.retail_price is None and load.any():
            raise ValueError(
                f"units[{seat}] has a load, but there is no retail_price. Give the tariff at "
                "which unmet load is bought."
            )
        solar = self.clock.fit(f"units[{seat}].solar", unit.solar)
        return dataclasses.replace(unit, load=load, solar=solar)


def as_date(name: str, day: Any) -> date:
    """A date from a date, a midnight, or text such as "2024-09-01"."""
    try:
        found = date.fromisoformat(day.strip()) if isinstance(day, str) else day
    except ValueError:
        found = None
    if isinstance(found, datetime):
        found = found.date() if found.time() == time() else None
    if not isinstance(found, date):
        raise ValueError(f"{name} is {day!r:.60}. Give a date, such as 2024-09-01.")
    return found
