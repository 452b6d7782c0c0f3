"""Where episodes start, and all that is settled when they do: charge, values and forecasts."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from storage_env.batteries.world import PRICE, STORED, VALUE, World
from storage_env.envs.game import episode_length
from storage_env.scenarios.scenario import Scenario, as_date
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, kernel

DEFAULT_HOURS = 24
# Forecast errors an hour apart have this correlation: a forecaster is wrong for hours at a time.
ERROR_CORRELATION = 0.7


class Episodes:
    """The episodes of one length that lie wholly within a split. Each starts at a midnight."""

    def __init__(
        self, scenario: Scenario, split: str, hours: float | str | None, max_cycles: int | None
    ) -> None:
        self._scenario, self._split = scenario, split
        clock, (first, last) = scenario.clock, scenario.span(split)
        steps = episode_length("hours, in steps,", self._steps(hours, last - first), max_cycles)
        default = min(round(DEFAULT_HOURS / clock.hours), last - first)
        self.length = checks.whole_number("max_cycles", default if steps is None else steps)
        if self.length > last - first:
            raise ValueError(
                f"An episode of {self.length:,} steps does not fit in the {last - first:,} of the "
                f"split {split!r}. Give fewer hours, or use another split."
            )
        fitting = (clock.midnights >= first) & (clock.midnights + self.length <= last)
        self.starts = clock.midnights[fitting] if fitting.any() else np.array([first])
        units = scenario.units
        self._charges = [
            (u.reserve + u.capacity) / 2 if u.initial_charge is None else u.initial_charge
            for u in units
        ]
        self._following = np.array([unit.reservation_price is None for unit in units])
        self._fixed = np.array([unit.reservation_price or 0.0 for unit in units])
        self._recent = self._recent_means()

    def days(self, starts: Integers | None = None) -> list[date]:
        """The days on which `starts`, or all episodes, begin."""
        starts = self.starts if starts is None else starts
        return [self._scenario.clock.time_of(start).date() for start in starts]

    def begin(self, world: World, rng: np.random.Generator, options: Mapping[str, Any]) -> None:
        """Start every market's episode. All of its chance is drawn here, whatever is played."""
        chosen = self._chosen(options, len(world.starts))
        if chosen is None:
            chosen = rng.integers(len(self.starts), size=len(world.starts))
        world.starts[:] = self.starts[chosen]
        world.state[:] = 0.0
        world.state[:, STORED] = self._charges
        world.state[:, VALUE] = np.where(self._following, self._recent[chosen, None], self._fixed)
        world.last_prices[:] = np.nan
        noise = self._scenario.forecast_noise
        if noise is None:
            _repeat_yesterday(world, self._scenario.clock.steps_a_day)
        else:
            rng.standard_normal(out=world.forecasts)
            _add_errors(world, noise * world.price_scale, ERROR_CORRELATION**world.step_hours)

    def _steps(self, hours: float | str | None, available: int) -> int | None:
        if hours is None:
            return None
        if isinstance(hours, str):
            checks.one_of("hours", hours, ["all"])
            return available
        clock = self._scenario.clock
        steps = checks.number("hours", hours, clock.hours * (1 - 1e-9), 1e9) / clock.hours
        if abs(steps - round(steps)) > 1e-6:
            raise ValueError(f"hours is {hours}. Give a multiple of {clock.minutes} minutes.")
        return round(steps)

    def _recent_means(self) -> Floats:
        """The mean price over the day before each episode, or over as long as the episode lasts."""
        scenario = self._scenario
        window = max(self.length, scenario.clock.steps_a_day)
        sums = np.append(0.0, np.cumsum(scenario.prices))
        recent = (sums[self.starts] - sums[np.maximum(self.starts - window, 0)]) / window
        usual = scenario.prices[slice(*scenario.span("train"))].mean()
        return np.maximum(np.where(self.starts >= window, recent, usual), 0.0)

    def _chosen(self, options: Mapping[str, Any], n_markets: int) -> Integers | None:
        day, days = options.get("day"), options.get("days")
        if day is None and days is None:
            return None
        if days is None:
            return np.repeat(self.places([day]), n_markets)
        if len(chosen := self.places(days)) != n_markets:
            raise ValueError(
                f"There are {len(chosen)} days for {n_markets} markets. Give one each."
            )
        return chosen

    def places(self, days: Iterable[Any]) -> Integers:
        """The episodes that start on these days."""
        if isinstance(days, str) or not isinstance(days, Iterable):
            raise ValueError(f"days is {days!r:.40}. Give a list of dates.")
        known = {day: place for place, day in enumerate(self.days())}
        asked = [as_date("day", day) for day in days]
        for day in asked:
            if day not in known:
                raise ValueError(
                    f"No episode of the split {self._split!r} starts on {day}. Give a day from "
                    f"{min(known)} to {max(known)}, or use another split."
                )
        return np.array([known[day] for day in asked], dtype=np.int64)


@kernel
def _add_errors(world: World, deviation: float, correlation: float) -> None:
    """Turn standard normal draws into forecasts.

    A step's forecast is never revised. If its error shrank as the step drew near, two looks at it
    would give the true price away.
    """
    fresh = (1.0 - correlation * correlation) ** 0.5
    for m in range(len(world.starts)):
        error = world.forecasts[m, 0]
        for time in range(world.length):
            if time:
                error = correlation * error + fresh * world.forecasts[m, time]
            true = world.series[world.starts[m] + time, PRICE]
            world.forecasts[m, time] = true + deviation * error


@kernel
def _repeat_yesterday(world: World, steps_a_day: int) -> None:
    for m in range(len(world.starts)):
        for time in range(world.length):
            row = world.starts[m] + time - steps_a_day
            world.forecasts[m, time] = world.series[row, PRICE] if row >= 0 else np.nan
