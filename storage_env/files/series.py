"""Reading one column of a file, or of several, as a time series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.joining import Joined, at_finest_step, joined, on_grid
from storage_env.files.paths import FilePaths, files_named
from storage_env.files.readings import Dated, Readings, checked, no_values, row_times, value_headers
from storage_env.files.table import Table, read_table, warn_of_unused
from storage_env.files.text import naming
from storage_env.files.time_columns import TimeColumns, find_time_columns
from storage_env.files.timestamps import named_zone
from storage_env.files.wall_times import WallTimes, shared_dayfirst
from storage_env.files.wide import stacked

STAMPS = ("start", "middle", "end")
_MISSING = ("error", "keep", "drop", "interpolate", "previous", "zero")
_FILLS = (
    "missing='previous' to hold the last value, 'zero', or 'interpolate', which draws on the next "
    "value before its time"
)


@dataclass(frozen=True)
class Use:
    """What a caller knows of a series that the file does not say."""

    # Which of the intervals must have a value.
    needed: Callable[[pd.Index], NDArray[np.bool_]] = lambda index: np.ones(len(index), dtype=bool)
    # What to do about missing values at either end of these, if not to drop or keep them.
    edge_advice: Callable[[pd.Series], str] | None = None
    # Whether a value is an amount in its interval, such as energy or a price for a whole block.
    # It is then shared among the interval's steps, by real time. Else the header must say.
    amounts: bool | None = None


def read_series(
    path: FilePaths,
    column: str | int | None = None,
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
    dates. If the step changes, longer intervals are held flat over the shortest step. Whatever the
    file leaves open is an error that names the option that settles it.

    Args:
        path: A CSV, xlsx or Parquet file; or several with dates, as a list or a pattern such as
            "prices_*.csv".
        column: A header, or a part of just one; or the number, from 1, of a column with no header.
            Not needed if only one column holds numbers, or each hour of the day has its own.
        timezone: The zone of local timestamps, such as "Europe/Berlin" or "+10:00". Timestamps
            that state their own zone are converted to it.
        where: The rows to read from a long table, such as {"Name": "WEST"}.
        time: The column of timestamps, or a list such as ["Date", "Hour"], if several could be
            meant. False ignores timestamps and reads the rows in order.
        dayfirst: Whether 01/02/2024 is in February, if no date in the file shows it.
        stamp: Whether a timestamp is the "start", the "middle" or the "end" of its interval.
        missing: What to do about blank values and absent rows: "error", "keep" (as NaN), "drop"
            (which leaves the index uneven), "interpolate" (linearly), "previous" or "zero".
        sheet: A workbook's sheet, if several could hold the table.
        encoding: The code page, unless the text is Unicode or Western European.
        separator: The character between cells, if the one detected is wrong.
        decimal: "." or ",", if no number in the file shows which it is.
    """
    times = {"timezone": timezone, "time": time, "dayfirst": dayfirst, "stamp": stamp}
    table = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal}
    options: dict[str, Any] = times | table
    return read_for(Use(), path, column, where=where, missing=missing, **options)


def read_for(use: Use, path: FilePaths, column: str | int | None, **options: Any) -> pd.Series:
    """`read_series`, for a caller that knows more. Intervals that it does not need may be NaN."""
    return _read(use, path, column, options, every=False)[0]


def read_columns(path: FilePaths, **options: Any) -> pd.DataFrame:
    """Every column of numbers, from one parse of the table. The options are `read_series`'s."""
    return pd.concat(_read(Use(), path, None, options, every=True), axis=1)


def _read(
    use: Use, path: FilePaths, column: str | int | None, options: dict[str, Any], *, every: bool
) -> list[pd.Series]:
    timezone, where, time, dayfirst, stamp = (
        options.pop(name, None) for name in ("timezone", "where", "time", "dayfirst", "stamp")
    )
    missing = options.pop("missing", "error")
    _require_choice("missing", missing, _MISSING)
    _require_choice("stamp", stamp, (None, *STAMPS))
    _require_choice("dayfirst", dayfirst, (None, True, False))
    named = [time] if isinstance(time, str) else None if time is False else time
    if named is not None and not (isinstance(named, list | tuple) and named):
        raise ValueError(f"time={time!r} must be a header, a list of headers, or False.")
    zone = None if timezone is None else named_zone(timezone)
    numbered = type(column) is int and column > 0
    wanted: list[Any] = [] if column is None else [f"column {column}" if numbered else column]
    parts = []
    for name in files_named(path):
        with naming(name):
            table = chosen = read_table(name, wanted, **options).where(where)
            header = table.header(wanted[0], option="column=") if wanted else None
            if time is False or every:
                columns = None if time is False else find_time_columns(table, None, named)
            else:
                table, header, columns = stacked(table, header, named)
            if columns is None:
                of_times = {"timezone": timezone, "dayfirst": dayfirst, "stamp": stamp}
                warn_of_unused(name, "is read without dates", **of_times)
            chosen.warn_of_strays([h for h in chosen.headers if columns and h in columns.headers])
            headers = [header] if header else value_headers(table, columns, every=every)
            parts.append(
                [Readings(table, h, columns, table.numbers(h, allow_missing=True)) for h in headers]
            )
            if every and headers != [file.header for file in parts[0]]:
                raise ValueError("its columns differ from the first file's. Read each by itself.")
    firsts = [part[0] for part in parts]
    if dayfirst is None and len(parts) > 1:
        dates = (file.table.distinct(file.columns.date[0]) for file in firsts if file.columns)
        dayfirst = shared_dayfirst(chain.from_iterable(dates))
    times = cache(lambda table, columns: row_times(table, columns, zone, dayfirst, stamp))
    found = []
    for files in zip(*parts, strict=True):
        with naming(files[0].table.path):
            if all(np.isnan(file.values).all() for file in files):
                raise no_values(files[0])
            if len(files) == 1 and files[0].columns is None:
                found.append(_in_order(files[0], missing, use).rename(files[0].header))
                continue
        rows = joined([_dated(file, times) for file in files], named=column is not None)
        with naming(*(file.table.path for file in files)):
            found.append(_in_time(rows, missing, use).rename(files[0].header))
    return found


def _require_choice(option: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        known = ", ".join(repr(choice) for choice in choices if choice is not None)
        raise ValueError(f"{option}={value!r} is unknown. Use one of {known}.")


def _dated(
    file: Readings, times: Callable[[Table, TimeColumns], tuple[WallTimes, pd.DatetimeIndex]]
) -> Dated:
    with naming(file.table.path):
        if file.columns is None:
            raise ValueError(
                "it has no dates, so its place among the other files is unknown. Join the "
                "files into one, or read each by itself."
            )
        wall, starts = times(file.table, file.columns)
        return checked(Dated(file.table, file.header, file.columns, file.values, wall, starts))


def _in_time(rows: Joined, missing: str, use: Use) -> pd.Series:
    if missing == "drop":
        return pd.Series(rows.values, rows.starts).dropna()
    cut = at_finest_step(rows, use.amounts)
    series = _filled(on_grid(cut), missing)
    if missing != "keep" and (lacking := _lacking(series, use)).any():
        raise _no_value(cut, series, lacking, missing, use)
    return series


def _in_order(file: Readings, missing: str, use: Use) -> pd.Series:
    """Undated values. In a lone column, a blank line is how a spreadsheet saves a missing one."""
    table = file.table
    rows = sorted(table.rows + table.blank_rows) if len(table.headers) == 1 else table.rows
    series = pd.Series(file.values, table.rows).reindex(rows).reset_index(drop=True)
    if missing == "drop":
        return series.dropna(ignore_index=True)
    series = _filled(series, missing)
    if missing == "keep" or not (lacking := _lacking(series, use)).any():
        return series
    row, remedy = rows[lacking.argmax()], _remedy(series, use, even=True)
    if missing != "error":
        raise _unfilled(missing, f"in row {row}", remedy)
    if row in table.blank_rows:
        raise ValueError(
            f"row {row} is blank, and with no dates it may be a missing value that would shift "
            f"all later ones. {remedy} Remove the row if it stands for nothing."
        )
    fault = f"the value is missing ({lacking.sum():,} in all). {remedy}"
    raise table.error(table.rows.index(row), file.header, fault)


def _filled(series: pd.Series, missing: str) -> pd.Series:
    if missing == "zero":
        return series.fillna(0.0)
    if missing == "previous":
        return series.ffill()
    return series.interpolate(limit_area="inside") if missing == "interpolate" else series


def _lacking(series: pd.Series, use: Use) -> NDArray[np.bool_]:
    return series.isna().to_numpy() & use.needed(series.index)


def _no_value(
    rows: Joined, series: pd.Series, lacking: NDArray[np.bool_], missing: str, use: Use
) -> ValueError:
    first, remedy = series.index[lacking][0], _remedy(series, use, even=rows.step is None)
    if missing != "error":
        return _unfilled(missing, f"at {first}", remedy)
    at = int(rows.starts.searchsorted(first))
    file, row = rows.origin(at)
    advice = file.zone_advice() if first.hour <= 4 or first.hour == 23 else ""
    fix = f"{advice} Otherwise {remedy[0].lower()}{remedy[1:]}" if advice else remedy
    count = f"({lacking.sum():,} in all)"
    if rows.starts[at] == first:
        return file.table.error(row, file.header, f"the value is missing {count}. {fix}")
    return file.time_error(row, f"there is a gap, with no row for {first} {count}. {fix}")


def _unfilled(missing: str, place: str, remedy: str) -> ValueError:
    return ValueError(
        f"missing={missing!r} cannot fill the value {place}, at the edge of the series. {remedy}"
    )


def _remedy(series: pd.Series, use: Use, *, even: bool) -> str:
    """What to do about missing values, beginning with what invents least and leaks nothing."""
    needed = use.needed(series.index)
    known = series.notna().to_numpy()
    inside = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    if not (needed & ~inside).any():
        others = "" if use.edge_advice else "; or 'keep' (as NaN) or 'drop'"
        return f"Give {_FILLS}{others}."
    if use.edge_advice:
        return use.edge_advice(series.ffill().where(inside)[needed])
    if even and (known == inside).all():
        return "They are all at the edges: give missing='drop' to leave them out, or 'zero'."
    return "Give missing='keep' to get them as NaN, or 'drop', which leaves the times uneven."
