"""Tables with a row for each day, and a column for each hour or period of it."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from storage_env.files.cells import fold, quote, words
from storage_env.files.table import Table
from storage_env.files.time_columns import (
    TimeColumns,
    counts_hours,
    find_time_columns,
    marked_stamp,
)
from storage_env.files.wall_times import periods_a_day, stamp_of

_CLOCK = re.compile(r"\d\d?:\d\d(?::00)?(?: ?[ap]m)?(?: ?(?:[-–]|to) ?\d\d?:\d\d)?")
_NUMBER = re.compile(r"\d{1,3}(?: ?[-–] ?\d\d?|[*x])?")
_UNIT = re.compile(r"\(.*\)|\[.*\]|\b[kmg]wh?\b")
_WORDS = {"h", "hh", "p", "sp", "period", "interval", "ending", "beginning"}


def stacked(
    table: Table, header: str | None, named: Sequence[str] | None
) -> tuple[Table, str | None, TimeColumns | None]:
    """A row for each value, the values' header, and their times. Other tables stay as they are."""
    slots = _slots(table)
    if not slots:
        return table, header, find_time_columns(table, header, named)
    others = [name for name in table.headers if name not in slots]
    rest = table.cells[[table.headers.index(name) for name in others]]
    rest.columns = pd.RangeIndex(len(others))
    days = _days(replace(table, cells=rest, headers=others), named)
    if days is None or header:
        if days and header in slots and not header.isdigit():  # Bare numbers may well be buses.
            warnings.warn(
                f"{table.path}: column {quote(header)} holds only one part of each day. Leave "
                "column out to read whole days.",
                stacklevel=5,
            )
        return table, header, days or find_time_columns(table, header, named)
    values = np.column_stack([table.numbers(name, allow_missing=True) for name in slots])
    # Blanks in these hours may stand for one that the day lacks. If not, they leave gaps.
    hours = np.arange(len(slots)) * 24 // (periods_a_day(len(slots)) or 24)
    kept = ~(np.isnan(values) & np.isin(hours, (1, 2, 3, 23, 24)))
    rows, at = np.nonzero(kept)
    cells = rest.iloc[rows]
    labels = np.array(list(slots.values()), dtype=object)[at]
    grid = np.column_stack([cells, labels, values[kept].astype(object)])
    cells = pd.DataFrame(grid, cells.index, dtype=object)
    first, *_, last = slots
    mark = f" ({stamp})" if (stamp := marked_stamp(first)) else ""
    slot = f"{'hour' if len(slots) <= 25 else 'period'} of the day{mark}"
    header = f"{first} to {last}"
    table = replace(table, cells=cells, unfiltered=cells, headers=[*others, slot, header])
    by_clock = ":" in slots[first]
    return table, header, replace(days, clock=slot) if by_clock else replace(days, count=slot)


def _slots(table: Table) -> dict[str, str]:
    """The time of day or the number in each header that has one, if they make up a day."""
    slots = {}
    for header in table.headers:
        text = _UNIT.sub("", fold(header))
        if clock := _CLOCK.search(text):
            slots[header] = clock[0]
        elif (number := _NUMBER.search(text)) and all(
            word in _WORDS or counts_hours(word) for word in words(text.replace(number[0], " "))
        ):
            slots[header] = number[0]
    highest = max((int(label) for label in slots.values() if label.isdigit()), default=0)
    return slots if periods_a_day(len(slots)) and highest <= len(slots) else {}


def _days(table: Table, named: Sequence[str] | None) -> TimeColumns | None:
    """The columns of dates, if no row has a time of day. A lone date counts, whatever its name."""
    columns = find_time_columns(table, None, named)
    dates = [h for h in table.headers if re.search(r"\d[-/.]\w+[-/.]\d", next(table.distinct(h)))]
    if columns is None and dates:
        columns = find_time_columns(table, None, dates)
    if columns is None or columns.clock or columns.count:
        return None
    stamps = map(stamp_of, table.distinct(columns.finest))
    return None if any(stamp and stamp.seconds for stamp in stamps) else columns
