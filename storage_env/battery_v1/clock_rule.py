"""A rule that runs each battery by the clock alone: what trading earns without seeing a price."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from storage_env.batteries import world as columns
from storage_env.batteries.exchange import CHARGE
from storage_env.batteries.planners.equilibrium import equilibrium_of
from storage_env.battery_v1.game import BatteryV1
from storage_env.scenarios.clock import DAY
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers

# Fill up at night and at noon, and sell in the morning and in the evening.
_USUAL = (0, 0, 1, 2, 3, 3, 3, 2, 1, 0, 0, 0, 1, 2, 3, 3, 3, 3, 2, 1, 0, 0, 0, 0)
# With fewer weeks of training days than this, a weekend's own prices would be mostly luck.
LEAST_WEEKS = 8
# Off the line, the slope at idle only hints at what the whole fleet's trades will meet.
STEEPER = (0.5, 1.0, 2.0, 4.0, 8.0)


@dataclass(frozen=True, repr=False)
class ClockRule:
    """Steers each battery to the charge that is set for the time. It offers no services.

    Attributes:
        charges: Shares of the usable charge, for the end of each of any number of equal parts of
            the period. One list serves all units; or give a list for each.
        weekly: Whether the period is a week from Monday, rather than a day.
    """

    charges: Any = tuple(thirds / 3 for thirds in _USUAL)
    weekly: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.weekly, bool):
            raise ValueError(f"weekly is {self.weekly!r:.40}. Give True or False.")
        listed = np.iterable(self.charges) and any(map(np.iterable, self.charges))
        rows = [checks.vector("charges", r) for r in (self.charges if listed else [self.charges])]
        if len(set(map(len, rows))) > 1 or not len(rows[0]) or np.max(rows) > 1.0:
            raise ValueError("charges must be shares from 0 to 1, and as many for every unit.")
        vars(self)["charges"] = tuple(tuple(row.tolist()) for row in rows)

    @cached_property
    def _table(self) -> Floats:
        return np.transpose(self.charges)

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        if not isinstance(game, BatteryV1):
            raise ValueError(f"The clock rule plays battery_v1, not {game.name}.")
        table, clock, units = self._table, game.scenario.clock, game.world.units[seats].T
        if table.shape[1] not in (1, len(game.agents)):
            raise ValueError(
                f"The clock has charges for {table.shape[1]} units, but there are "
                f"{len(game.agents)}. Tune it on this fleet, or give one list for all."
            )
        period = DAY * (7 if self.weekly else 1)  # Day 1 of the calendar was a Monday.
        ends = (clock.wall_minutes[game.rows, None] + clock.minutes - DAY) % period
        parts, rest = np.divmod(ends * len(table), period)
        before, after = (table[parts + side, seats % table.shape[1]] for side in (-1, 0))
        target = (before + (after - before) * rest / period) / units[columns.PER_USABLE]
        over = (game.stored[:, seats] - units[columns.RESERVE]) * units[columns.KEPT] - target
        most_out = units[columns.MOST_OUT] * units[columns.PER_OUT]
        most = np.where(over > 0, most_out, units[columns.MOST_IN] * units[columns.EFFICIENCY_IN])
        return game.for_batteries(np.clip(over, -most, most) / np.maximum(most, 1e-300), seats)

    def __repr__(self) -> str:
        return f"<ClockRule: {len(self._table)} charges a {'week' if self.weekly else 'day'}>"


def fitted_clocks(
    game: BatteryV1, seats: Integers, rows: Integers, prices: Floats
) -> Iterator[ClockRule]:
    """Rules by which `seats` together earn much, if they meet `prices` [rows, seats] while idle.

    On the line, money is linear in the prices, so the best fixed schedule is the best one for their
    means. Elsewhere each place is fitted to a line, and there is a rule for each of `STEEPER`.
    """
    model, day = game.exchange.model, game.scenario.clock.steps_a_day
    weekly, places = len(np.unique(rows)) >= LEAST_WEEKS * 7 * day, model.places[seats]
    for steeper in (1.0,) if game.scenario.is_line else STEEPER:
        charges = np.empty((len(seats), (7 if weekly else 1) * day))
        for place in np.unique(places):
            here = places == place
            line = prices[:, here.argmax()], steeper * model.slopes[rows, place]
            week = _best_week(game.scenario, seats[here], rows, *line, weekly)
            charges[here] = week[:, : charges.shape[1]]
        yield ClockRule(charges, weekly)


def _best_week(
    scenario: Scenario,
    seats: Integers,
    rows: Integers,
    prices: Floats,
    slopes: Floats,
    weekly: bool,
) -> Floats:
    """A cartel's charges [seats, steps] on a mean working day, Saturday and Sunday, or mean day."""
    clock, day = scenario.clock, scenario.clock.steps_a_day
    kinds = np.array([0, 0, 0, 0, 0, 1, 2] if weekly else [0] * 7)
    days, minutes = np.divmod(clock.wall_minutes[rows] - DAY, DAY)
    slots = kinds[days % 7] * day + minutes // clock.minutes
    counts = np.bincount(slots, minlength=day)
    if not counts.all():
        raise ValueError("The clock is tuned on whole days. Give at least 24 hours of training.")

    def typical(values: Floats) -> Floats:
        """Three weeks of means, so that the middle one feels neither end."""
        return np.tile((np.bincount(slots, values) / counts).reshape(-1, day)[kinds].ravel(), 3)

    units = [
        dataclasses.replace(unit, load=typical(unit.load[rows]), solar=typical(unit.solar[rows]))
        for unit in (scenario.units[seat] for seat in seats)
    ]
    owners = {scenario.unit_owners[seat] for seat in seats}
    held = [power[rows] for owner, power in (scenario.positions or {}).items() if owner in owners]
    weeks = Scenario(
        [dataclasses.replace(unit, owner="all", bus=None) for unit in units],
        typical(prices),
        impact=typical(slopes * clock.hours),
        retail_price=None
        if scenario.retail_price is None
        else typical(scenario.retail_price[rows]),
        export_price=typical(scenario.export_price[rows]),
        positions={"all": typical(np.sum(held, axis=0))} if held else None,
        step_minutes=clock.minutes,
    )
    planned = BatteryV1(scenario=weeks, hours="all")
    planned.reset(np.random.default_rng(0), {})
    stored = equilibrium_of(planned.span(), "cartel").record.results[7 * day :, :, CHARGE]
    traits = planned.world.units.T
    shares = (stored - traits[columns.RESERVE]) * traits[columns.PER_USABLE]
    return np.clip(shares[: 7 * day].T, 0.0, 1.0)
