"""The times in a pandas index, whatever its type. They are read or refused, never dropped."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta, timezone
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_DATE = re.compile(r"\d[-/.]\w+[-/.]\d|\d{4}[-/]\d\d|\d\W+[^\W\d]{3,}\W+\d{4}|\d, \d{4}|^\d{8}")
_CLOCK = re.compile(r"(\d\d?):(\d\d)")
_LEAST_STAMP = 10**8  # Unix time, or 2024013113. No table has so many rows.
_IN_ORDER = "To take the values in order, give its .to_numpy()."


def with_times(name: str, values: Any, minutes: int | None = None) -> Any:
    """`values`, with a DatetimeIndex if it has dates. Other times must be `minutes` apart."""
    if hasattr(values, "dims"):  # xarray
        values = values.to_series()
    if not hasattr(values, "iloc"):
        return values
    if values.ndim == 2:
        if values.shape[1] != 1:
            raise ValueError(
                f"{name} has {values.shape[1]} columns. Give one, with any times as its index, "
                "such as table.set_index('time')['price']."
            )
        values = values.iloc[:, 0]
    if is_dated(values):
        return values
    levels = [values.index.get_level_values(at) for at in range(values.index.nlevels)]
    dates = [found for level in levels if (found := _dates(name, level)) is not None]
    if dates and not dates[0].has_duplicates:
        return values.set_axis(dates[0])
    if dates or {"year", "month", "day"} <= {str(level.name).lower() for level in levels}:
        raise ValueError(
            f"{name} has an index whose times repeat, or are split over several levels. Give each "
            f"value its own timestamp, in one DatetimeIndex. {_IN_ORDER}"
        )
    for step in filter(None, map(_minutes_apart, levels)):
        if minutes and step != minutes:
            raise ValueError(
                f"{name} has times {step:g} minutes apart and no dates, but a step is {minutes} "
                f"minutes. Give it a DatetimeIndex, or set step_minutes. {_IN_ORDER}"
            )
    return values


def is_dated(values: Any) -> bool:
    """Whether this is a pandas Series with a DatetimeIndex. Asking does not load pandas."""
    return hasattr(getattr(values, "index", None), "tz")


def _dates(name: str, index: "pd.Index") -> "pd.DatetimeIndex | None":
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.IntervalIndex):
        return _dates(name, index.left)
    if index.dtype.kind in "iuf":
        if not len(index) or not index.min() >= _LEAST_STAMP:
            return None
    elif not any(isinstance(at, date) or _DATE.search(str(at)) for at in index[:100]):
        return None
    moments = [_moment(label) for label in index]
    for label, moment in zip(index, moments, strict=True):
        if moment is None or (moment.tzinfo is None) != (getattr(moments[0], "tzinfo", 0) is None):
            raise ValueError(
                f"{name} has an index of times, but {label!r:.60} is not like 2024-01-31 13:00, "
                "with a zone on all or on none. Convert the index with pandas.to_datetime, or "
                f"read the file with read_series. {_IN_ORDER}"
            )
    first = moments[0]
    if first is None or (offset := first.utcoffset()) is None:
        return pd.DatetimeIndex(np.array(moments, dtype="datetime64[us]"))
    # Bare offsets do not name a zone. The first one keeps midnight within an hour of its place.
    zone = first.tzinfo if len({getattr(at, "tzinfo", 0) for at in moments}) == 1 else None
    return pd.to_datetime(pd.Index(moments), utc=True).tz_convert(zone or timezone(offset))


def _moment(label: object) -> datetime | None:
    if isinstance(label, datetime):
        return label if label == label else None
    with suppress(ValueError):
        # Python would read 2024013113 as 3 o'clock, taking the 1 for a separator.
        if not str(label).isdigit():
            return datetime.fromisoformat(str(label).strip())
    return None


def _minutes_apart(index: "pd.Index") -> float | None:
    """The step of durations, or of times of day."""
    shown = []
    for label in index[:2]:
        if isinstance(label, timedelta):
            shown.append(label.total_seconds() / 60)
        elif isinstance(label, str | time) and (clock := _CLOCK.match(str(label))):
            shown.append(60 * int(clock[1]) + int(clock[2]))
    return (shown[1] - shown[0]) % (24 * 60) if len(shown) == 2 else None
