"""Fit the clock rule to the training days.

On the line, money is linear in the prices, so the best fixed schedule is the best one for their
means. A month's means weigh each training day by how alike its season is. How much season and
weekend count is decided by predicting each training month from the others.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from storage_env.batteries.exchange import CHARGE
from storage_env.batteries.planners.equilibrium import equilibrium_of
from storage_env.batteries.world import PER_USABLE, RESERVE
from storage_env.battery_v1.clock_rule import MONTHS, ClockRule, dates_of, months_of
from storage_env.battery_v1.game import BatteryV1
from storage_env.scenarios.clock import DAY, Clock
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers

# How far apart two seasons may be and still count as alike. Midsummer is 2 from midwinter.
WIDTHS = (math.inf, 1.0, 0.5, 0.25)
# Off the line, the slope at idle only hints at what the whole fleet's trades will meet.
STEEPER = (0.5, 1.0, 2.0, 4.0, 8.0)
YEAR, SOLSTICE = 365.2425, -10.0  # In days, from 1970-01-01.


class Calendar:
    """When some `rows` of a scenario are, and the means of values at them."""

    def __init__(self, clock: Clock, rows: Integers) -> None:
        self.day, walls = clock.steps_a_day, clock.wall_minutes[rows]
        self.times, self.months = walls % DAY // clock.minutes, months_of(walls)
        if len(np.unique(self.times)) < self.day:
            raise ValueError("The clock is tuned on whole days. Give 24 hours or more to train on.")
        self.weekdays, self.dates = (walls // DAY - 1) % 7, dates_of(walls).astype(np.int64)

    def weights(self, month: int, width: float) -> Floats:
        """Under a year, some seasons are unseen, so days are alike if their sun stands as high."""
        days = np.append(self.dates, (month + 0.5) * YEAR / MONTHS)
        seasons = np.exp(2j * np.pi * (days - SOLSTICE) / YEAR)
        apart = seasons[:-1] - seasons[-1]
        distances = np.abs(apart if np.ptp(self.dates) >= 360 else apart.real)
        return np.exp(-0.5 * (distances / width) ** 2)

    def week(self, weights: Floats, weekly: bool, values: Floats) -> Floats:
        """Means [7, steps of a day]: of all days, or of working days, Saturdays and Sundays."""
        kinds = np.array([0, 0, 0, 0, 0, 1, 2]) * weekly
        slots = kinds[self.weekdays] * self.day + self.times
        sums, totals = (np.bincount(slots, w, 3 * self.day) for w in (weights * values, weights))
        means = np.divide(sums, totals, out=np.full(len(sums), np.nan), where=totals > 0.0)
        return means.reshape(3, -1)[kinds]

    def best_view(self, prices: Floats) -> tuple[float, bool]:
        """The width, and whether weekends differ, that best predict the shapes of unseen days."""
        days = np.unique(self.dates, return_inverse=True)[1]
        shapes = prices - (np.bincount(days, prices) / np.bincount(days))[days]
        scale = float(shapes @ shapes) or 1.0

        def error(view: tuple[float, bool]) -> float:
            total = 0.0
            for month in np.unique(self.months):
                out = self.months == month
                week = self.week(self.weights(month, view[0]) * ~out, view[1], shapes)
                total += ((week[self.weekdays[out], self.times[out]] - shapes[out]) ** 2).sum()
            return math.inf if math.isnan(total) else round(total / scale, 9)

        return min(itertools.product(WIDTHS, (False, True)), key=error)


def fitted_clocks(
    game: BatteryV1, seats: Integers, rows: Integers, prices: Floats
) -> Iterator[ClockRule]:
    """Rules by which `seats` together earn much, if they meet `prices` [rows, seats] while idle.

    Off the line, each place is fitted to a line of its own, and there is a rule for each `STEEPER`.
    """
    scenario, model = game.scenario, game.exchange.model
    calendar, places = Calendar(scenario.clock, rows), model.places[seats]
    width, weekly = calendar.best_view(prices.mean(axis=1))
    months, steps = 1 if math.isinf(width) else MONTHS, (7 if weekly else 1) * calendar.day
    for steeper in (1.0,) if scenario.is_line else STEEPER:
        charges = np.empty((months, len(seats), steps))
        for month, place in itertools.product(range(months), np.unique(places)):
            mean = partial(calendar.week, calendar.weights(month, width), weekly)
            here = places == place
            line = prices[:, here.argmax()], steeper * model.slopes[rows, place]
            charges[month, here] = _best_week(scenario, seats[here], rows, *line, mean)[:, :steps]
        yield ClockRule(charges, weekly)


def _best_week(
    scenario: Scenario,
    seats: Integers,
    rows: Integers,
    prices: Floats,
    slopes: Floats,
    mean: Callable[[Floats], Floats],
) -> Floats:
    """A cartel's charges in the mean week, as shares, [seats, steps]."""

    def typical(values: Floats) -> Floats:
        """Three weeks, so that the middle one feels neither end."""
        return np.tile(mean(values).ravel(), 3)

    clock, retail = scenario.clock, scenario.retail_price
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
        retail_price=None if retail is None else typical(retail[rows]),
        export_price=typical(scenario.export_price[rows]),
        positions={"all": typical(np.sum(held, axis=0))} if held else None,
        step_minutes=clock.minutes,
    )
    planned, week = BatteryV1(scenario=weeks, hours="all"), 7 * clock.steps_a_day
    planned.reset(np.random.default_rng(0), {})
    stored = equilibrium_of(planned.span(), "cartel").record.results[week : 2 * week, :, CHARGE]
    traits = planned.world.units.T
    return np.clip((stored - traits[RESERVE]) * traits[PER_USABLE], 0.0, 1.0).T
