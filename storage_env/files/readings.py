"""One file's column of values, with the time at which each row starts."""

import datetime as dt
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.cells import fold, is_figure, is_missing, listing, quote
from storage_env.files.table import Table
from storage_env.files.time_columns import TimeColumns, numbers_slots
from storage_env.files.timeline import interval_starts, zone_advice
from storage_env.files.timestamps import block_of, utc_offset
from storage_env.files.wall_times import WallTimes, read_wall_times

_IDENTIFIER = re.compile(r"id\b|meter|seq|zone|node|unit|site|area|channel|version|scenario|case")


@dataclass(frozen=True, eq=False)
class Readings:
    """The values under `header`, NaN where blank, in the file's order."""

    table: Table
    header: str
    columns: TimeColumns | None
    values: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Dated(Readings):
    """Readings with their starts."""

    columns: TimeColumns
    wall: WallTimes
    starts: pd.DatetimeIndex

    def take(self, keep: NDArray[np.bool_]) -> "Dated":
        table, wall = self.table.take(keep), self.wall.take(keep)
        return Dated(table, self.header, self.columns, self.values[keep], wall, self.starts[keep])

    def time_error(self, at: int, fault: str) -> ValueError:
        return self.table.error(at, self.columns.finest, fault)

    def zone_advice(self) -> str:
        """How to account for a change of the clocks, if one explains a gap or a repeat."""
        if self.starts.tz:
            return ""
        real = ~np.isnan(self.values)  # A blank row may stand for the hour that the clocks skip.
        real |= self.starts.duplicated(keep=False) | ~real.any()
        return zone_advice(self.table.take(real), self.columns, self.wall.take(real))


def value_headers(table: Table, columns: TimeColumns | None, *, every: bool) -> list[str]:
    """The one column of numbers, or `every` one."""
    numeric = _numeric(table, columns)
    if not numeric or (len(numeric) > 1 and not every):
        raise ValueError(_choose_column(table, numeric))
    return numeric


def no_values(readings: Readings) -> ValueError:
    choice = _choose_column(readings.table, _numeric(readings.table, readings.columns))
    return ValueError(
        f"{readings.table.path}: column {quote(readings.header)} has no values, so {choice}"
    )


def row_times(
    table: Table,
    columns: TimeColumns,
    zone: dt.tzinfo | None,
    dayfirst: bool | None,
    stamp: str | None,
) -> tuple[WallTimes, pd.DatetimeIndex]:
    """Each row's time as written, and the start of its interval."""
    wall = read_wall_times(table, columns, dayfirst, stamp)
    starts = interval_starts(table, columns, wall, zone)
    if wall.stamp or not columns.end:
        return wall, starts
    # Unmarked times are ends if a column of ends, perhaps in another zone, has the same instants.
    twin = replace(columns, clock=columns.end) if columns.clock else TimeColumns((columns.end,))
    ends = None
    with suppress(ValueError):  # A column that cannot be read shows nothing.
        ends = interval_starts(table, twin, read_wall_times(table, twin, dayfirst, "start"), zone)
    if ends is not None and (ends.tz is None) != (starts.tz is None):
        warnings.warn(
            f"{table.path}: the times in column {quote(columns.finest)} are taken as starts, but "
            f"may be the ends in column {quote(columns.end)}. Give timezone= or stamp=.",
            stacklevel=7,
        )
    elif ends is not None and np.mean(ends == starts) > 0.5:
        return row_times(table, columns, zone, dayfirst, "end")
    return wall, starts


def checked(found: Dated) -> Dated:
    """The rows whose times exist. A time may repeat, if its value does too or is blank."""
    # Some publishers keep a blank row for the hour that the clocks skip.
    found = found.take(~(found.starts.isna() & np.isnan(found.values)))
    if found.starts.hasnans:
        raise _skipped(found)
    again = found.starts.duplicated()
    if again.any():
        firsts = pd.Series(found.values).groupby(found.starts).transform("first").to_numpy()
        differs = (found.values != firsts) & ~np.isnan(found.values)
        # Equal values may also be those of an hour that comes twice, or of times cut short.
        if differs.any() or 2 * again.sum() > len(again) or found.zone_advice():
            raise _repeated(found, int((differs if differs.any() else again).argmax()))
    return found


def _numeric(table: Table, columns: TimeColumns | None) -> list[str]:
    return [
        header
        for header in table.headers
        if columns is None or header not in columns.headers
        if any(map(_is_number, islice(table.distinct(header), 20)))
    ]


def _is_number(text: str) -> bool:
    """A mistyped one too, so that it is reported. But no date or time."""
    return is_figure(text) and not re.search(r":|\d[-/]\d+[-/]\d|\.\d\d?\.\d{4}", text)


def _choose_column(table: Table, numeric: list[str]) -> str:
    if not numeric:
        return f"choose a column with column=, from {listing(table.headers)}."
    # Row numbers, the number of a meter and the like are seldom what is wanted.
    measured = (h for h in numeric if not all(map(str.isdigit, islice(table.distinct(h), 200))))
    example = next(measured, numeric[-1])
    return f"choose a column, such as column={example!r:.200}, from {listing(numeric)}."


def _skipped(found: Dated) -> ValueError:
    at, zone = int(found.starts.isna().argmax()), found.starts.tz
    before = dt.datetime(1970, 1, 1) + dt.timedelta(days=int(found.wall.days[at]) - 1)
    offset = f"{before.replace(tzinfo=zone):%z}"
    return found.time_error(
        at,
        f"the clocks skip this time in {zone}. If the file keeps one offset all year, give that, "
        f"such as timezone='{offset[:3]}:{offset[3:5]}'.",
    )


def _repeated(found: Dated, at: int) -> ValueError:
    first = int(np.argmax(found.starts == found.starts[at]))
    zones = found.wall.zones
    if utc_offset(zones[at]) != utc_offset(zones[first]):
        odd, usual = sorted(
            (at, first), key=lambda n: zones[max(n - 50, 0) : n + 50].count(zones[n])
        )
        return found.time_error(
            odd,
            f"its offset {quote(zones[odd].upper())} makes it the same instant as row "
            f"{found.table.rows[usual]}, which has {quote(zones[usual].upper())}. "
            "Correct the offset.",
        )
    fix = (
        _choose_product(found)
        or found.zone_advice()
        or _complete_time(found)
        or _choose_rows(found)
    )
    if not fix and 4 * found.starts.duplicated().sum() >= len(found.starts) > 3:
        fix = "Give time=False to read the rows in order, or name finer time columns with time=."
    fix = f"{fix} Otherwise remove one of the rows." if fix else "Remove one of the rows."
    fault = f"row {found.table.rows[first]} also starts at {found.starts[at]}. {fix}"
    return found.time_error(at, fault)


def _complete_time(found: Dated) -> str:
    """The `time` that adds a column which numbers the parts of a day or an hour."""
    table, columns = found.table, found.columns
    if columns.count is None and found.wall.seconds.any():
        return ""
    fitting = (4, 6, 12) if columns.count else (23, 24, 25, 48, 96, 288)
    for header in _telling(found):
        if numbers_slots(table, header) in fitting and not _IDENTIFIER.search(fold(header)):
            return (
                f"If column {quote(header)} numbers the parts of "
                f"{'an hour' if columns.count else 'a day'}, give "
                f"time={[*columns.headers, header]}. If it tells series apart, give where=."
            )
    return ""


def _choose_product(found: Dated) -> str:
    """The `where` for labels such as POS_04_08, whose words tell series apart."""
    header = found.columns.finest
    blocks = map(block_of, found.table.distinct(header) if found.columns.count else ())
    labels = list(dict.fromkeys(block.label for block in blocks if block))
    if len(labels) < 2:
        return ""
    where = {**found.table.chosen, header: labels[0]}
    return f"The column has {listing(labels)}: choose one, such as where={where!r:.400}."


def _choose_rows(found: Dated) -> str:
    """The `where` that leaves the longest series of a long table."""
    chosen: dict[str, str] = {}
    said = []
    while len(chosen) < 4 and (header := next(_label_columns(found), None)):
        texts = found.table.text(header)
        counts = Counter(texts)
        chosen[header] = max(counts, key=counts.__getitem__)
        said.append(f"{quote(header)} has {listing(counts)}")
        found = found.take(np.array([text == chosen[header] for text in texts]))
        if not found.starts.has_duplicates or found.zone_advice():
            break
    if not chosen:
        return ""
    where = {**found.table.chosen, **chosen}
    return f"Column {', and column '.join(said)}: choose one, such as where={where!r:.400}."


def _label_columns(found: Dated) -> Iterator[str]:
    """Words come first. Numbers are labels only if they are whole, and each is on several rows."""
    numbered = []
    for header in _telling(found):
        labels = list(found.table.distinct(header))
        if not all(is_figure(label) or is_missing(label) for label in labels[:50]):
            yield header
        elif all(map(str.isdigit, labels)) and 2 * len(labels) <= len(found.table):
            numbered.append(header)
    yield from numbered


def _telling(found: Dated) -> list[str]:
    """The columns that tell rows with the same start apart, the best first."""
    repeated = found.starts.duplicated(keep=False)
    table, starts = found.table.take(repeated), found.starts[repeated]
    merits = {}
    for header in table.headers:
        if header not in (found.header, *found.columns.headers):
            codes, labels = pd.factorize(np.array(table.text(header), dtype=object))
            left = pd.MultiIndex.from_arrays([starts, codes]).duplicated().sum()
            if left < starts.duplicated().sum():
                merits[header] = left, len(labels)
    return sorted(merits, key=merits.__getitem__)
