"""Reading one column of a CSV or xlsx file as a time series."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.cells import is_figure, is_missing, listing, quote
from storage_env.files.table import Table, read_table
from storage_env.files.text import FilePath, naming
from storage_env.files.time_columns import TimeColumns, find_time_columns
from storage_env.files.timeline import even_grid, interval_starts
from storage_env.files.timestamps import named_zone
from storage_env.files.wall_times import read_wall_times

_MISSING = ("error", "keep", "drop", "interpolate", "previous", "zero")
_REMEDY = "say what to do: missing='interpolate', 'previous', 'zero', 'keep' (as NaN) or 'drop'."


def read_series(
    path: FilePath,
    column: str | None = None,
    *,
    timezone: str | None = None,
    where: Mapping[str, object] | None = None,
    time: str | Sequence[str] | Literal[False] | None = None,
    dayfirst: bool | None = None,
    stamp: str | None = None,
    missing: str = "error",
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> pd.Series:
    """Read a column of numbers, in the file's units, indexed by the start of each interval.

    The index is an evenly spaced DatetimeIndex, oldest first, or a RangeIndex if the file has no
    dates. Whatever the file leaves open is an error that names the option that settles it.

    Args:
        path: A CSV or xlsx file.
        column: A header, or a part of just one. Not needed if only one column holds numbers.
        timezone: The zone of local timestamps, such as "Europe/Berlin" or "+10:00". Timestamps
            that state their own zone are converted to it.
        where: The rows to read from a long table, such as {"Name": "WEST"}.
        time: The column of timestamps, or a list such as ["Date", "Hour"], if several could be
            meant. False ignores timestamps and reads the rows in order.
        dayfirst: Whether 01/02/2024 is in February, if no date in the file shows it.
        stamp: Whether a timestamp is the "start" or the "end" of its interval.
        missing: What to do about blank values and absent rows: "error", "keep" (as NaN), "drop"
            (which leaves the index uneven), "interpolate" (linearly), "previous" or "zero".
        sheet: A workbook's sheet, if several could hold the table.
        encoding: The code page, unless the text is Unicode or Western European.
        separator: The character between cells, if the one detected is wrong.
        decimal: "." or ",", if no number in the file shows which it is.
    """
    _require_choice("missing", missing, _MISSING)
    _require_choice("stamp", stamp, (None, "start", "end"))
    _require_choice("dayfirst", dayfirst, (None, True, False))
    named = [time] if isinstance(time, str) else None if time is False else time
    if named is not None and not (isinstance(named, list | tuple) and named):
        raise ValueError(f"time={time!r} must be a header, a list of headers, or False.")
    zone = None if timezone is None else named_zone(timezone)
    wanted = [] if column is None else [column]
    with naming(path):
        table = read_table(
            path, wanted, sheet=sheet, encoding=encoding, separator=separator, decimal=decimal
        ).where(where)
        header = None if column is None else table.header(column)
        columns = None if time is False else find_time_columns(table, header, named)
        header = header or _only_numbers(table, columns)
        values = table.numbers(header, allow_missing=True)
        if np.isnan(values).all():
            raise ValueError(f"column {quote(header)} has no values. Choose another column.")
        starts = None
        if columns is not None:
            wall = read_wall_times(table, columns, dayfirst, stamp)
            starts = interval_starts(table, columns, wall, zone)
            # Some publishers keep a blank row for the hour that the clocks skip.
            real = ~(starts.isna() & np.isnan(values))
            table, values, starts = table.take(real), values[real], starts[real]
            _require_distinct(table, columns, starts)
        if missing == "error" and np.isnan(values).any():
            blank = np.isnan(values)
            fault = f"the value is missing ({blank.sum():,} in all). Fill it in, or {_REMEDY}"
            raise table.error(int(blank.argmax()), header, fault)
        if columns is None or starts is None:
            series = _in_order(table, values, missing)
        else:
            series = _on_grid(table, columns, pd.Series(values, index=starts), missing)
        return _filled(series, missing).rename(header)


def _require_choice(option: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        known = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise ValueError(f"{option}={value!r} is unknown. Use one of {known}.")


def _only_numbers(table: Table, columns: TimeColumns | None) -> str:
    others = [h for h in table.headers if columns is None or h not in columns.headers]
    numeric = [
        header
        for header in others
        if any(is_figure(text) and ":" not in text for text in islice(table.distinct(header), 20))
    ]
    if len(numeric) != 1:
        raise ValueError(f"choose a column with column=, from {listing(table.headers)}.")
    return numeric[0]


def _require_distinct(table: Table, columns: TimeColumns, starts: pd.DatetimeIndex) -> None:
    if starts.hasnans:
        raise table.error(
            int(starts.isna().argmax()),
            columns.finest,
            f"the clocks skip this time in {starts.tz}. If the file keeps one offset all year, "
            "give that, such as timezone='+10:00'.",
        )
    repeated = starts.duplicated()
    if not repeated.any():
        return
    at = int(repeated.argmax())
    first = int(np.argmax(starts == starts[at]))
    fix = "Otherwise remove one of the rows, or name the time columns with time=."
    # In a long table, each time comes once for every label.
    if repeated.sum() >= len(table) / 4:
        fix = f"{_choose_label(table, first, at)} {fix}"
    if starts.tz is None and starts[at].hour <= 3 and np.sum(starts == starts[at]) == 2:
        fix = f"If the clocks went back, give the zone, such as timezone='Europe/Berlin'. {fix}"
    fault = f"row {table.rows[first]} also starts at {starts[at]}. {fix}"
    raise table.error(at, columns.finest, fault)


def _choose_label(table: Table, first: int, second: int) -> str:
    for header in table.headers:
        texts = table.text(header)
        label = texts[first]
        if label != texts[second] and not (is_figure(label) or is_missing(label)):
            return (
                f"Column {quote(header)} has {listing(table.distinct(header))}: choose one, "
                f"such as where={{{quote(header)}: {quote(label)}}}."
            )
    return "If the table holds several series, choose one with where=."


def _in_order(table: Table, values: NDArray[np.float64], missing: str) -> pd.Series:
    """Undated values. In a lone column, a blank line is how a spreadsheet saves a missing one."""
    if len(table.headers) > 1 or not table.blank_rows:
        return pd.Series(values)
    if missing == "error":
        raise ValueError(
            f"row {table.blank_rows[0]} is blank, and with no dates it may be a missing value "
            f"that would shift all later ones. Remove it, or {_REMEDY}"
        )
    series = pd.Series(values, index=table.rows)
    return series.reindex(sorted(table.rows + table.blank_rows)).reset_index(drop=True)


def _on_grid(table: Table, columns: TimeColumns, series: pd.Series, missing: str) -> pd.Series:
    """The series oldest first, with NaN for absent rows."""
    if missing == "drop":
        return series.sort_index()
    starts = pd.DatetimeIndex(series.index)
    grid = even_grid(starts.sort_values())
    stray = ~starts.isin(grid)
    if stray.any():
        raise table.error(
            int(stray.argmax()),
            columns.finest,
            f"{starts[stray][0]} is out of step with the other times. Split the file where its "
            "step changes, or give missing='drop' to take the rows as they are.",
        )
    absent = grid[~grid.isin(starts)]
    if len(absent) and missing == "error":
        fix = "Add"
        if starts.tz is None and absent[0].hour <= 3:
            fix = "If the clocks went forward, give timezone=, such as 'Europe/Berlin'. Else add"
        at = int(np.argmax(starts == starts[starts > absent[0]].min()))
        fault = f"there is a gap, with no row for {absent[0]} ({len(absent):,} in all). {fix}"
        raise table.error(at, columns.finest, f"{fault} the rows, or {_REMEDY}")
    return series.reindex(grid)


def _filled(series: pd.Series, missing: str) -> pd.Series:
    if missing == "drop":
        return series.dropna(ignore_index=not isinstance(series.index, pd.DatetimeIndex))
    if missing == "zero":
        return series.fillna(0.0)
    if missing in ("error", "keep"):
        return series
    series = series.ffill() if missing == "previous" else series.interpolate(limit_area="inside")
    if series.hasnans:
        raise ValueError(
            f"missing={missing!r} cannot fill the value at {series.isna().idxmax()}, at the edge "
            "of the series. Remove those rows, or give missing='drop' or 'zero'."
        )
    return series
