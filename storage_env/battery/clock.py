"""A scenario's steps in time: their time of day, their dates, and series put onto them."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from storage_env import checks
from storage_env.compiled import Floats, Integers
from storage_env.limits import require_at_most

DAY = 24 * 60
SHORTEST_STEP, LONGEST_STEP = 5, 60
MAX_STEPS = 10_000_000


@dataclass(frozen=True)
class Clock:
    """`steps` equal steps of real time, so a day on which the clocks change has more or fewer."""

    start: datetime
    minutes: int
    steps: int

    def __post_init__(self) -> None:
        require_at_most(self.steps, MAX_STEPS, "The number of steps", "Use longer steps.")
        room = (datetime.max - self.start.replace(tzinfo=None)).days - 2
        if self.start.year < 2 or self.steps * self.minutes / DAY > room:
            raise ValueError(f"start is {self.start}. Give a time from the year 2 to 9998.")

    @property
    def hours(self) -> float:
        """The length of one step."""
        return self.minutes / 60

    @property
    def steps_a_day(self) -> int:
        return DAY // self.minutes

    def time_of(self, step: int) -> datetime:
        """When a step starts, in the scenario's own zone."""
        elapsed, zone = timedelta(minutes=self.minutes * int(step)), self.start.tzinfo
        if zone is None:
            return self.start + elapsed
        return (self.start.astimezone(UTC) + elapsed).astimezone(zone)

    @cached_property
    def wall_minutes(self) -> Integers:
        """What the wall clock shows at each step and at the end, in minutes since the year 1."""
        elapsed = np.arange(self.steps + 1) * self.minutes
        shown = self._wall(0) + elapsed
        # Asking the zone about every step is slow, so ask about every step only where it changes.
        marks = [*range(0, self.steps, self.steps_a_day), self.steps]
        shifts = [self._wall(mark) - shown[mark] for mark in marks]
        for first, last, shift, later in zip(marks, marks[1:], shifts, shifts[1:], strict=False):
            if shift == later:
                shown[first:last] += shift
            else:
                shown[first:last] = [self._wall(step) for step in range(first, last)]
        shown[-1] += shifts[-1]
        return shown

    @cached_property
    def midnights(self) -> Integers:
        """The first step of each day. A first day that begins late is left out."""
        days = self.wall_minutes[:-1] // DAY
        before = (self.wall_minutes[0] - self.minutes) // DAY
        return np.flatnonzero(np.diff(np.maximum.accumulate(days), prepend=before) > 0)

    def first_step_of(self, day: date) -> int:
        """The first step on or after `day`; the number of steps if there is none."""
        return int(np.sum(self.wall_minutes[:-1] < day.toordinal() * DAY))

    def fit(self, name: str, values: Any, *, signed: bool = False) -> Floats:
        """One checked value for each step, from a number, a list, or a Series with timestamps."""
        if is_dated(values):
            fitted = self._resampled(name, values, signed)
        elif np.isscalar(values):
            single = checks.vector(name, [checks.number(name, values)], signed=signed)
            return np.broadcast_to(single, self.steps)
        else:
            fitted = checks.vector(name, values, length=self.steps, of="steps", signed=signed)
        fitted.flags.writeable = False
        return fitted

    def _wall(self, step: int) -> int:
        time = self.time_of(step)
        return time.toordinal() * DAY + time.hour * 60 + time.minute

    def _resampled(self, name: str, series: Any, signed: bool) -> Floats:
        """Means over time, which keep both the energy of a power and the mean of a price."""
        first, seconds = spacing_of(name, series)
        if (first.tzinfo is None) != (self.start.tzinfo is None):
            raise ValueError(
                f"Only one of {name} and the scenario's start has a time zone. Give a timezone "
                "for every series, or for none."
            )
        offset = _seconds(self.start) - _seconds(first)
        edges = (offset + 60.0 * self.minutes * np.arange(self.steps + 1)) / seconds
        if edges[0] < 0 or edges[-1] > len(series):
            raise ValueError(
                f"{name} has intervals from {first} to {series.index[-1]}, but the steps run from "
                f"{self.start} to {self.time_of(self.steps - 1)}. Shorten the scenario to fit."
            )
        values = checks.vector(name, series, signed=signed)
        # Cut time at both sets of edges. A running sum would lose digits over a long series.
        cuts = np.union1d(edges, np.arange(np.ceil(edges[0]), edges[-1]))
        step = np.searchsorted(edges, cuts[:-1], side="right") - 1
        shares = np.diff(cuts) / np.diff(edges)[step]
        return np.bincount(step, shares * values[cuts[:-1].astype(np.int64)], self.steps)


def step_length(minutes: Any) -> int:
    """`minutes`, if a step may be that long."""
    whole = checks.whole_number("step_minutes", minutes)
    if not SHORTEST_STEP <= whole <= LONGEST_STEP or DAY % whole:
        raise ValueError(
            f"step_minutes is {minutes}. Give from {SHORTEST_STEP} to {LONGEST_STEP} minutes that "
            "divide a day, such as 5, 15, 30 or 60."
        )
    return whole


def is_dated(values: Any) -> bool:
    """Whether this is a pandas Series with timestamps. Asking does not load pandas."""
    return hasattr(getattr(values, "index", None), "tz")


def spacing_of(name: str, series: Any) -> tuple[datetime, float]:
    """A dated series' first timestamp, and the seconds from each to the next."""
    gaps = np.diff(series.index.values) / np.timedelta64(1, "s")
    if not len(gaps) or not gaps[0] > 0 or (gaps != gaps[0]).any():
        raise ValueError(
            f"{name} needs two or more timestamps, rising evenly. Fill its gaps, such as with "
            "missing='interpolate'."
        )
    return series.index[0].to_pydatetime(warn=False), float(gaps[0])


def steps_within(series: Any, start: datetime, minutes: int) -> int:
    """How many whole steps from `start` the dated prices cover."""
    first, seconds = spacing_of("prices", series)
    return int((_seconds(first) + seconds * len(series) - _seconds(start)) // (60 * minutes))


def _seconds(time: datetime) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
