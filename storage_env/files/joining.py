"""The dated rows of one file or several, in order of time and on one even grid."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.cells import fold, quote, words
from storage_env.files.readings import Dated
from storage_env.files.steps import Seconds, interval_lengths
from storage_env.files.timeline import even_grid, interval_starts, seconds_of
from storage_env.files.wall_times import stated_lengths
from storage_env.support.limits import MAX_ROUNDS, require_at_most

_UNITS = re.compile(r"(?<![a-z])(?:[kmg]?wh?|ct|eur|usd|gbp|aud|chf|[dsn][keo]k)(?![a-z])|[$£]")
_ENERGY = re.compile(r"(?<![a-z])[kmg]?wh(?![a-z])")
_NO_AMOUNT = re.compile(r"/|\bper\b|pri[cxs]|prec|preis|tarif|cost|rate|eur|usd|gbp|aud|[$€£¢]|co2")


@dataclass(frozen=True, eq=False)
class Joined:
    """Sorted, distinct starts, each with its value and the row that it came from."""

    files: Sequence[Dated]
    starts: pd.DatetimeIndex
    values: NDArray[np.float64]
    rows: NDArray[np.int64]  # Counted through all the files.
    step: int | None = None  # In seconds, once longer intervals have been cut into it.

    def origin(self, at: int) -> tuple[Dated, int]:
        """The file that a position's value came from, and its position there."""
        row = int(self.rows[at])
        for file in self.files:
            if row < len(file.values):
                break
            row -= len(file.values)
        return file, row

    def take(self, at: NDArray[np.int64]) -> "Joined":
        return replace(self, starts=self.starts[at], values=self.values[at], rows=self.rows[at])


def joined(files: Sequence[Dated], *, named: bool) -> Joined:
    """Where files overlap they must agree, though a value fills another file's blank."""
    for file in files[1:]:
        _require_alike(files[0], file, named)
    zones = {file.starts.tz for file in files}
    zone = files[0].starts.tz if len(zones) == 1 else "UTC"
    first, *others = (file.starts.tz_convert(zone) if zone else file.starts for file in files)
    values = np.concatenate([file.values for file in files])
    rows = Joined(files, pd.DatetimeIndex(first.append(others)), values, np.arange(len(values)))
    rows = rows.take(np.lexsort((np.isnan(values), seconds_of(rows.starts))))
    again = rows.starts.duplicated()
    differs = again & (rows.values != np.roll(rows.values, 1)) & ~np.isnan(rows.values)
    if differs.any():
        at = int(differs.argmax())
        (file, row), (other, other_row) = rows.origin(at), rows.origin(at - 1)
        raise file.table.error(
            row,
            file.header,
            f"the value for {rows.starts[at]} is {rows.values[at]:.15g}, but row "
            f"{other.table.rows[other_row]} of {other.table.path} has {rows.values[at - 1]:.15g}. "
            "Leave out the file that is out of date, or remove the overlap from it.",
        )
    return rows.take(np.flatnonzero(~again))


def _require_alike(first: Dated, other: Dated, named: bool) -> None:
    if (first.starts.tz is None) != (other.starts.tz is None):
        bare, zoned = (first, other) if first.starts.tz is None else (other, first)
        raise ValueError(
            f"{bare.table.path}: its times have no zone, though those of {zoned.table.path} do. "
            "Give its zone with timezone=."
        )
    units = [set(_UNITS.findall(fold(f.header).replace("€", " eur "))) for f in (first, other)]
    if all(units) and units[0] != units[1]:
        fix = "Convert one, or read the files separately."
    elif not named and words(first.header) != words(other.header):
        fix = "If they are one series, give column= a part that both have, or rename one."
    else:
        return
    raise ValueError(
        f"{other.table.path}: its column is {quote(other.header)}, but that of "
        f"{first.table.path} is {quote(first.header)}. {fix}"
    )


def _lengths(rows: Joined) -> Seconds | None:
    """Each row's length, if the step changes."""
    starts, local = seconds_of(rows.starts), rows.starts.tz_localize(None)
    blocks = [_block_ends(f, f.wall.blocks) for f in rows.files if f.wall.blocks is not None]
    if len(blocks) == len(rows.files):
        return np.concatenate(blocks)[rows.rows] - starts
    if len(np.unique(np.diff(starts))) < 2 or (local == local.normalize()).all():
        return None
    stated = [stated_lengths(file.table, file.columns, file.wall) for file in rows.files]
    known = [lengths for lengths in stated if lengths is not None]
    lengths = np.concatenate(known)[rows.rows] if len(known) == len(stated) else None
    return interval_lengths(starts, lengths, naive=rows.starts.tz is None)


def _block_ends(file: Dated, blocks: Seconds) -> Seconds:
    ends = replace(file.wall, seconds=file.wall.seconds + blocks)
    return seconds_of(interval_starts(file.table, file.columns, ends, file.starts.tz))


def at_finest_step(rows: Joined, amounts: bool | None) -> Joined:
    """Longer intervals cut into the shortest step. A rate is held flat, and an amount shared."""
    lengths = _lengths(rows)
    if lengths is None:
        return rows
    step = int(np.gcd.reduce(lengths))
    parts = lengths // step
    require_at_most(int(parts.sum()), MAX_ROUNDS, "the number of intervals", "Read fewer rows.")
    header = rows.files[0].header
    if (
        amounts is None
        and parts.max() > 1
        and _ENERGY.search(fold(header))
        and not _NO_AMOUNT.search(fold(header))
    ):
        amounts = True
        warnings.warn(
            f"{rows.files[0].table.path}: the step changes, and column {quote(header)} seems to "
            "hold each interval's energy, so that of a longer interval is shared among its parts. "
            "To take the rows as they are, give missing='drop'.",
            stacklevel=6,
        )
    whole = np.repeat(np.arange(len(parts)), parts)
    within = np.arange(len(whole)) - (np.cumsum(parts) - parts)[whole]
    cut = replace(rows, values=rows.values / parts if amounts else rows.values).take(whole)
    cut = replace(cut, starts=cut.starts + pd.to_timedelta(within * step, "s"), step=step)
    overlaps = np.diff(seconds_of(cut.starts)) <= 0
    if overlaps.any():
        raise _out_of_step(cut, int(overlaps.argmax()) + 1)
    return cut


def on_grid(rows: Joined) -> pd.Series:
    """The values at every step from the first to the last, with NaN for absent rows."""
    grid = even_grid(rows.starts, rows.step)
    stray = ~rows.starts.isin(grid)
    if stray.any():
        # The grid begins at the first row, which may itself be the one that is out of step.
        rest = rows.starts[1:]
        first_strays = len(rest) > 1 and rest.isin(even_grid(rest, rows.step)).all() and stray[1]
        raise _out_of_step(rows, 0 if first_strays else int(stray.argmax()))
    return pd.Series(rows.values, rows.starts).reindex(grid)


def _out_of_step(rows: Joined, at: int) -> ValueError:
    file, row = rows.origin(at)
    return file.time_error(
        row,
        f"{rows.starts[at]} is out of step with the other times. Correct its time or remove the "
        "row, or give missing='drop' to take the rows as they are.",
    )
