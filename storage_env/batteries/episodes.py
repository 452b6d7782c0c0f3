"""Where episodes start, and how the errors of their forecasts persist."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np

from storage_env.envs.game import episode_length
from storage_env.scenarios.scenario import Scenario, as_date
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, kernel

# Forecast errors an hour apart have this correlation: a forecaster is wrong for hours at a time.
ERROR_CORRELATION = 0.7


class Episodes:
    """The episodes of one length that lie wholly within a split. Each starts at a midnight."""

    def __init__(
        self,
        scenario: Scenario,
        split: str,
        hours: float | str | None,
        max_cycles: int | None,
        usual_hours: float = 24,
    ) -> None:
        self._scenario, self._split = scenario, split
        clock, (first, last) = scenario.clock, scenario.span(split)
        steps = episode_length("hours, in steps,", self._steps(hours, last - first), max_cycles)
        default = min(round(min(usual_hours / clock.hours, last)), last - first)
        self.length = checks.whole_number("max_cycles", default if steps is None else steps)
        if self.length > last - first:
            raise ValueError(
                f"An episode of {self.length:,} steps does not fit in the {last - first:,} of the "
                f"split {split!r}. Give fewer hours, or use another split."
            )
        fitting = (clock.midnights >= first) & (clock.midnights + self.length <= last)
        self.starts = clock.midnights[fitting] if fitting.any() else np.array([first])

    def days(self, starts: Integers | None = None) -> list[date]:
        """The days on which `starts`, or all episodes, begin."""
        starts = self.starts if starts is None else starts
        return [self._scenario.clock.time_of(start).date() for start in starts]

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

    def chosen(self, options: Mapping[str, Any], n_markets: int) -> Integers | None:
        """The episodes that a reset's options ask for, if any."""
        day, days = options.get("day"), options.get("days")
        if day is None and days is None:
            return None
        if days is None:
            return np.repeat(self.places([day]), n_markets)
        if day is not None:
            warnings.warn("day has no effect beside days. Give only one.", stacklevel=2)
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
def persist(errors: Floats, step_hours: float) -> None:
    """Make each row of standard normal draws drift from step to step, as forecasts' errors do.

    A step's forecast is never revised. If its error shrank as the step drew near, two looks at it
    would give the true price away.
    """
    correlation = ERROR_CORRELATION**step_hours
    fresh = (1.0 - correlation * correlation) ** 0.5
    for m in range(len(errors)):
        for time in range(1, errors.shape[1]):
            errors[m, time] = correlation * errors[m, time - 1] + fresh * errors[m, time]
