"""A scenario: the units, the market around them, and the time that they cover."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date, datetime, time
from functools import cached_property
from typing import Any

import numpy as np

from storage_env.networks.network import Network
from storage_env.scenarios import pricing
from storage_env.scenarios.clock import Clock, HoldsSeries, clock_of
from storage_env.scenarios.impact import ImpactEstimate, impact_on
from storage_env.scenarios.markov import MarkovPrices, chain_fields, require_whole_days
from storage_env.scenarios.rules import NamedRule, Rule, TableRule, require_sound, rule_of
from storage_env.scenarios.service import Service
from storage_env.scenarios.unit import Unit
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.support.limits import MAX_MAGNITUDE, require_at_most

ENERGY_UNITS = {"Wh": 1.0, "kWh": 1e3, "MWh": 1e6, "GWh": 1e9}
SPLITS = ("train", "test", "all")
MAX_UNITS, MAX_RUNGS, MAX_UNIT_STEPS = 10_000, 1_000, 2**27
MAX_NOISE = 100.0
# Unless told otherwise, each side of the outside market is this many times the units' power.
DEFAULT_DEPTH = 2.5
MAX_SERVICES, ESTIMATED = 32, "estimated"
# A scenario fills these in, so that its variants still know where its numbers came from.
ORIGINS = ("impact_estimate", "chain", "_default_demand", "_prices_origin")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(HoldsSeries):
    """Units in a market over time. It never changes: use `dataclasses.replace` for a variant.

    A *series* is one number, one for each step, or a pandas Series with timestamps, which is
    averaged onto the steps. All are arrays once the scenario is made.

    Attributes:
        units: The batteries, in the agents' order.
        prices: The reference price of each step. It sets the scenario's length. Or `MarkovPrices`.
            On a network, leave it out: it becomes the mean of the units' reference prices.
        supply, demand: Series of the power that outside sellers and buyers bring.
        spread: Their prices run from the reference price less this, to the reference price plus
            this. Default: half of `price_scale`.
        rungs: How many equal traders each side is divided into.
        impact: In `battery_v1`, a series: how far the price falls for each unit of power that the
            units sell together. Default: 2 × spread / (supply + demand). Or an
            `ImpactEstimate`, or "estimated", which estimates it on the training days.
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
        positions: For some owners, a series of the power that they also sell at the market price,
            such as a wind farm's; customers make it negative. It is already in `prices`.
        system_load: Series of the power that the market's buyers take. It splits welfare.
        residual_load: Series of that less wind and solar, which impact="estimated" needs.
        services: Each `Service` by its name, in the order of the actions.
        price_rule: In place of `impact`, the price as a function of two arrays: `prices`, and the
            units' net sales as power. Or its name, "file.py:function"; or a table, as a dict of
            "sales", the price's "changes" there, and any "cap" or "floor".
        network: From `read_network`, with dated tables. Each unit gets the price of its `bus`.
        impact_estimate: Filled in: the `ImpactEstimate`, where `impact` is one.
        chain: Filled in: the `MarkovPrices` that drew `prices`. Other prices drop it.
    """

    units: Sequence[Unit]
    prices: Any = None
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
    positions: Mapping[str, Any] | None = None
    system_load: Any = None
    residual_load: Any = None
    services: Mapping[str, Service] | None = None
    price_rule: Rule | NamedRule | TableRule | None = None
    network: Network | None = None
    impact_estimate: ImpactEstimate | None = None
    _default_demand: float | None = None  # Where `demand` was not given.
    _prices_origin: str = ""  # The digest of `prices`, where a network gave them.
    chain: MarkovPrices | None = None

    def __post_init__(self) -> None:
        self._check_settings()
        vars(self).update(chain_fields(vars(self)))
        pricing.require_compatible(vars(self))
        clock = self.clock
        if self.chain:
            require_whole_days(clock)
        fix = "Use fewer units, or fewer steps."
        require_at_most(clock.steps * len(self.units), MAX_UNIT_STEPS, "Steps × units", fix)
        depth = min(DEFAULT_DEPTH * sum(max(unit.powers) for unit in self.units), MAX_MAGNITUDE)
        settled = {
            "step_minutes": clock.minutes,
            "start": clock.start,
            "prices": clock.fit("prices", 0.0 if self.network else self.prices, signed=True),
            "supply": clock.fit("supply", depth if self.supply is None else self.supply),
            "demand": clock.fit("demand", depth if self.demand is None else self.demand),
            "export_price": clock.fit("export_price", self.export_price, signed=True),
            "units": tuple(self._fitted(seat) for seat in range(len(self.units))),
        }
        for name in ("retail_price", "forecasts", "system_load", "residual_load"):
            if getattr(self, name) is not None:
                settled[name] = clock.fit(name, getattr(self, name), signed=name != "system_load")
        default = depth if self.demand is None else self._default_demand
        settled["_default_demand"] = default if np.all(settled["demand"] == default) else None
        settled |= {"positions": self._positions(), "services": self._services()}
        if self.test_from is not None:
            settled["test_from"] = as_date("test_from", self.test_from)
        vars(self).update(settled)
        if self.test_from and not 0 < clock.first_step_of(self.test_from) < clock.steps:
            raise ValueError(
                f"test_from is {self.test_from}, but the steps run from {clock.start} to "
                f"{clock.time_of(clock.steps - 1)}. Give a day that has steps on both sides."
            )
        self._settle_impact()
        self._settle_pricing()

    @cached_property
    def clock(self) -> Clock:
        """The steps' times."""
        if self.network:
            return pricing.clock_on(self.network, self.step_minutes, self.start)
        return clock_of(self.prices, self.step_minutes, self.start)

    @cached_property
    def price_scale(self) -> float:
        """The training prices' mean distance from their mean. Observed prices are in this unit."""
        return scale_of(self.prices[slice(*self.span("train"))])

    @cached_property
    def unit_owners(self) -> tuple[str, ...]:
        """Each unit's owner. A unit without one is its own, under its agent's name."""
        return tuple(unit.owner or f"unit_{seat}" for seat, unit in enumerate(self.units))

    @cached_property
    def owners(self) -> tuple[str, ...]:
        """In order of first appearance."""
        return tuple(dict.fromkeys(self.unit_owners))

    @cached_property
    def has_owners(self) -> bool:
        """Whether it names an owner or a position."""
        return bool(self.positions) or any(unit.owner for unit in self.units)

    @property
    def is_line(self) -> bool:
        """Whether the price falls in a straight line with the units' sales."""
        return self.price_rule is None and self.network is None

    @property
    def states_size(self) -> bool:
        """Whether it says how much the market's buyers take."""
        return self.system_load is not None or self._default_demand is None

    @property
    def parts(self) -> list[str]:
        """What it has of the optional parts, which only `battery_v1` plays."""
        named = ["owners"] * any(unit.owner for unit in self.units)
        named += ["Markov prices"] * bool(self.chain)
        named += [part for part in ("price_rule", "network") if getattr(self, part) is not None]
        return named + [part for part in ("positions", "services") if getattr(self, part)]

    @property
    def impact_source(self) -> str:
        """Whether the impact is "estimated", "stated" or the "default", or what replaces it."""
        if not self.is_line:
            return "from the network" if self.network else "from the price rule"
        return "default" if self.impact is None else ESTIMATED if self.impact_estimate else "stated"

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

    def _positions(self) -> dict[str, Floats] | None:
        named = {unit.owner for unit in self.units}
        for seat, unit in enumerate(self.units):
            if not unit.owner and f"unit_{seat}" in named:
                raise ValueError(
                    f"An owner is called 'unit_{seat}', which is what that unit is called as its "
                    "own owner. Give the unit an owner, or the owner another name."
                )
        fitted = {}
        for owner, power in _named("positions", self.positions).items():
            if owner not in self.owners:
                raise ValueError(
                    f"There is a position for {owner!r:.60}, who owns no unit. The owners are "
                    f"{', '.join(map(repr, self.owners)):.300}."
                )
            fitted[owner] = self.clock.fit(f"positions[{owner!r:.60}]", power, signed=True)
        return fitted or None

    def _services(self) -> dict[str, Service] | None:
        fitted, listed = {}, _named("services", self.services)
        require_at_most(len(listed), MAX_SERVICES, "The number of services", "Merge some.")
        for name, service in listed.items():
            place = f"services[{name!r:.60}]"
            if not isinstance(service, Service):
                raise ValueError(f"{place} is {service!r:.40}. Give a Service.")
            if name == "energy":
                raise ValueError("A service is called 'energy', as the main market is. Rename it.")
            prices = self.clock.fit(f"{place}.prices", service.prices, signed=True)
            impact = self.clock.fit(f"{place}.impact", service.impact)
            fitted[name] = dataclasses.replace(service, prices=prices, impact=impact)
        return fitted or None

    def _settle_impact(self) -> None:
        """An estimate from `residual_load` is made anew for each variant's own training days."""
        impact, estimate = self.impact, self.impact_estimate
        if not isinstance(estimate, ImpactEstimate | None):
            raise ValueError(f"impact_estimate is {estimate!r:.40}. Leave it out, and give impact.")
        asked = isinstance(impact, str)
        if asked and (impact != ESTIMATED or self.residual_load is None):
            raise ValueError(
                f"impact is {impact!r:.40}. Give a number, or {ESTIMATED!r} with a residual_load."
            )
        if not (asked or (estimate and _all_are(impact, estimate.impact))):
            if self.residual_load is not None and not estimate:
                raise ValueError(
                    f"residual_load serves only impact={ESTIMATED!r}. Give both or neither."
                )
            # A variant with an impact of its own is done with the load that it carried over.
            estimate = impact if isinstance(impact, ImpactEstimate) else None
            vars(self)["residual_load"] = None
        elif self.residual_load is not None:
            estimate = impact_on(self.clock, self.prices, self.residual_load, self.span("train"))
        if estimate and estimate.impact < 0.0:
            raise ValueError(
                f"The impact is estimated at {estimate.impact:.3g}: prices fall as the load rises. "
                "Check the residual load, or state an impact."
            )
        impact = estimate.impact if estimate else impact
        fitted = None if impact is None else self.clock.fit("impact", impact)
        vars(self).update(impact=fitted, impact_estimate=estimate)

    def _settle_pricing(self) -> None:
        if self.network:
            pricing.require_placed(self.units, self.positions)
            prices = pricing.mean_prices(self.network, self.clock, self.units, self)
            prices = self.clock.fit("prices", prices, signed=True)
            vars(self).update(prices=prices, _prices_origin=pricing.origin_of(prices))
        elif self.price_rule is not None:
            vars(self)["price_rule"] = rule = rule_of(self.price_rule)
            if not isinstance(rule, NamedRule):  # Reading a scenario runs no code.
                require_sound(rule, self.prices, *pricing.fleet_reach(self.units))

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


def _named(field: str, mapping: Any) -> Mapping[str, Any]:
    named = isinstance(mapping, Mapping) and all(isinstance(key, str) and key for key in mapping)
    if mapping is not None and not named:
        raise ValueError(f"{field} is {mapping!r:.40}. Give a dict whose keys are names.")
    return mapping or {}


def _all_are(values: Any, value: float) -> bool:
    return isinstance(values, np.ndarray) and bool((values == value).all())


def scale_of(prices: Floats) -> float:
    """The mean distance of `prices` from their mean."""
    level = abs(float(prices.mean()))
    scale = float(np.abs(prices - prices.mean()).mean())
    # Flat prices have no distance to measure, so take a share of their level.
    return scale if scale > 1e-9 * max(level, 1e-9) else max(level / 4, 1e-9) if level else 1.0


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
