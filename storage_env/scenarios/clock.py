"""A scenario's steps in time: their time of day, their dates, and series put onto them."""

import math
import warnings
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from storage_env.scenarios.indexes import is_dated, with_times
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

DAY = 24 * 60
SHORTEST_STEP, LONGEST_STEP = 5, 60
MAX_STEPS = 10_000_000
UNDATED = datetime(2001, 1, 1)


@dataclass(frozen=True)
class Clock:
    """`steps` equal steps of real time, so a day on which the clocks change has more or fewer."""

    start: datetime
    minutes: int
    steps: int

    def __post_init__(self) -> None:
        require_at_most(self.steps, MAX_STEPS, "The number of steps", "Use longer steps.")
        _require_year(self.start, self.steps * self.minutes / DAY)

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
        if is_stretched(values):
            values = values[0]  # Another scenario's steps may be more or fewer.
        values = with_times(name, values, self.minutes)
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
        shown = self.time_of(step)
        return shown.toordinal() * DAY + shown.hour * 60 + shown.minute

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
        if round(offset) % math.gcd(round(seconds), 60 * self.minutes):
            warnings.warn(
                f"{name} lies between the steps, so each step blends two of its values: its "
                f"intervals start at {first}, and the steps at {self.start}. If its times mark "
                "the middle of each interval, read it with stamp='middle'.",
                stacklevel=5,
            )
        values = checks.vector(name, series, signed=signed)
        # Cut time at both sets of edges. A running sum would lose digits over a long series.
        cuts = np.union1d(edges, np.arange(np.ceil(edges[0]), edges[-1]))
        step = np.searchsorted(edges, cuts[:-1], side="right") - 1
        shares = np.diff(cuts) / np.diff(edges)[step]
        parts = shares * values[cuts[:-1].astype(np.int64)]
        return np.bincount(step, parts, self.steps).astype(np.float64)


def is_stretched(values: object) -> bool:
    """Whether this is one number, which `Clock.fit` stretched over the steps."""
    return isinstance(values, np.ndarray) and values.strides == (0,) and len(values) > 0


class _Stretched(NamedTuple):
    value: float
    steps: int


class HoldsSeries:
    """NumPy would pickle and copy a stretched number once for each step."""

    def __getstate__(self) -> dict[str, object]:
        state = vars(self)
        return state | {n: _Stretched(v[0], len(v)) for n, v in state.items() if is_stretched(v)}

    def __setstate__(self, state: dict[str, object]) -> None:
        stretched = {n: np.broadcast_to(*v) for n, v in state.items() if isinstance(v, _Stretched)}
        vars(self).update(state | stretched)


def clock_of(prices: Any, minutes: Any, start: Any) -> Clock:
    """The steps that `prices` cover. Dated prices give the defaults, and the zone."""
    if isinstance(start, date) and not isinstance(start, datetime):
        start = datetime.combine(start, time())
    if not isinstance(start, datetime | None) or start != start:
        raise ValueError(f"start is {start!r:.40}. Give a date, or a date and time.")
    if start is not None:
        start = datetime.combine(start.date(), start.timetz())  # pandas' kind has fewer years.
        _require_year(start)
    prices = with_times("prices", prices)
    if is_dated(prices):
        first, seconds = spacing_of("prices", prices)
        own = min(max(round(seconds / 60), SHORTEST_STEP), LONGEST_STEP)
        minutes, start = _step_length(own if minutes is None else minutes), start or first
        if zone := first.tzinfo:
            # A zone of pytz's is tied to one season, until it is asked to localise.
            localised = getattr(zone, "localize", lambda naive: naive.replace(tzinfo=zone))
            start = start.astimezone(zone) if start.tzinfo else localised(start)
        steps = int((_seconds(first) + seconds * len(prices) - _seconds(start)) // (60 * minutes))
    else:
        minutes = _step_length(LONGEST_STEP if minutes is None else minutes)
        steps = len(checks.vector("prices", prices, signed=True))
    if steps < 1:
        raise ValueError("The prices do not cover one whole step. Give more, or start earlier.")
    return Clock(start or UNDATED, minutes, steps)


def _require_year(start: datetime, days: float = 0.0) -> None:
    """Python's dates run from the year 1 to 9999, and zones need room at both ends."""
    if start.year < 2 or days > (datetime.max - start.replace(tzinfo=None)).days - 2:
        raise ValueError(f"start is {start}. Give a time from the year 2 to 9998.")


def _step_length(minutes: Any) -> int:
    """`minutes`, if a step may be that long."""
    whole = checks.whole_number("step_minutes", minutes)
    if not SHORTEST_STEP <= whole <= LONGEST_STEP or DAY % whole:
        raise ValueError(
            f"step_minutes is {minutes}. Give from {SHORTEST_STEP} to {LONGEST_STEP} minutes that "
            "divide a day, such as 5, 15, 30 or 60."
        )
    return whole


def spacing_of(name: str, series: Any) -> tuple[datetime, float]:
    """A dated series' first timestamp, and the seconds from each to the next."""
    gaps = np.asarray((series.index[1:] - series.index[:-1]).total_seconds())
    if not len(gaps) or not gaps[0] > 0 or (gaps != gaps[0]).any():
        raise ValueError(
            f"{name} needs two or more timestamps, rising evenly. Fill its gaps, such as with "
            "missing='interpolate'."
        )
    return series.index[0].to_pydatetime(warn=False), float(gaps[0])


def _seconds(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
