"""The stretch of a file's series that a scenario uses. Values outside it may be missing."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.timeline import seconds_of
from storage_env.scenarios.clock import UNDATED, Clock


@dataclass(frozen=True)
class Window:
    """From `start` up to `stop`, where these are known. Undated rows are `minutes` apart."""

    start: datetime | None
    stop: datetime | None
    minutes: int | None

    def times(self, index: pd.Index) -> pd.DatetimeIndex:
        """A series' own times, or those that its rows stand for."""
        if isinstance(index, pd.DatetimeIndex):
            return index
        if self.minutes is None:
            raise ValueError(
                "the file has no timestamps. Give step_minutes here: the time from row to row."
            )
        start, rows = self.start or UNDATED, int(index[-1]) + 1
        Clock(start, self.minutes, rows)  # Refuses dates that run out of range.
        times = pd.date_range(start, periods=rows, freq=f"{self.minutes}min", unit="s")
        return times[index[0] :]

    def needed(self, index: pd.Index) -> NDArray[np.bool_]:
        """Which intervals reach into the scenario's time."""
        times = self.times(index)

        def seconds_after(moment: datetime) -> NDArray[np.float64]:
            # A time with no zone is in the series' own. The clock refuses any other mismatch.
            moment = moment.replace(tzinfo=(moment.tzinfo or times.tz) if times.tz else UTC)
            return seconds_of(times) - np.float64(moment.timestamp())

        needed = np.ones(len(times), dtype=bool)
        if self.start:
            needed &= np.append(seconds_after(self.start)[1:] > 0, True)
        if self.stop:
            needed &= seconds_after(self.stop) < 0
        return needed

    def shorter(self, series: pd.Series) -> str:
        """How to leave the missing values at the edges of `series` out of the scenario."""
        times = self.times(series.index)
        if times.tz and self.start and self.start.tzinfo:
            times = times.tz_convert(self.start.tzinfo)
        known = np.flatnonzero(series.notna())
        otherwise = "missing='zero', or remove those rows."
        if not len(known):
            return f"It has none in the scenario's time. Check start and end, or give {otherwise}"
        keys = [f"start = {times[known[0]].isoformat()}"] if known[0] else []
        if known[-1] + 1 < len(times):
            last_day = times[known[-1] + 1].date() - timedelta(days=1)
            if last_day < times[known[0]].date():
                return "Remove the rows from there on, or give missing='previous' or 'zero'."
            keys.append(f"end = {last_day}")
        return f"Put {' and '.join(keys)} at the top of the scenario. Or give {otherwise}"
