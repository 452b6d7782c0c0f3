"""From wall-clock times to the instant at which each row's interval starts."""

import datetime as dt
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.cells import listing, quote
from storage_env.files.steps import HOUR, Seconds, lengths_before, usual_step
from storage_env.files.table import Table
from storage_env.files.time_columns import TimeColumns
from storage_env.files.timestamps import COMMON_ZONES, DAY, header_zone, utc_offset, zones_called
from storage_env.files.wall_times import WallTimes
from storage_env.support.limits import MAX_ROUNDS, require_at_most

_NEVER = np.iinfo(np.int64).min  # How NumPy stores "not a time".


def interval_starts(
    table: Table, columns: TimeColumns, wall: WallTimes, timezone: dt.tzinfo | None
) -> pd.DatetimeIndex:
    """Each row's start, in the file's order; NaT for a time that the clocks skipped."""
    stated = header_zone(columns.finest) or header_zone(columns.date[0])
    stated = table.zones.get(columns.date[0], stated)
    zone = stated or timezone
    offsets = _offsets(table, columns, wall, zone)
    local = wall.days * DAY + wall.seconds
    stamp = wall.stamp or _unmarked_stamp(local, columns.finest)
    counted = wall.counted and stamp == "start"
    if counted and zone and (elapsed := _elapsed(wall, offsets, zone)) is not None:
        starts = elapsed
    elif counted and wall.seconds.max() >= DAY:
        fix = "" if zone else zone_advice(table, columns, wall)
        fix = fix or "Correct the number, or check timezone= if the clocks went back."
        fault = f"the day is over 24 hours long. {fix}"
        raise table.error(int(wall.seconds.argmax()), columns.finest, fault)
    elif stamp != "start":
        step = lengths_before(local)
        if step is None:
            raise ValueError(f"one {stamp} time gives no interval's length. Add rows.")
        step = np.minimum(step, HOUR) if wall.counted else step  # However few are given.
        back = step // 2 if stamp == "middle" else step
        ends = _instants(local, offsets, zone)
        # Where the clocks change, some publishers write the true time of the end, others the
        # start's time plus one step, and some the first in spring and the second in autumn.
        true = np.where(ends == _NEVER, _NEVER, ends - back)
        added = _instants(local - back, offsets, zone)
        options = true, added, np.where(added == _NEVER, true, added)
        starts = min(options, key=lambda o: np.sum(np.diff(np.sort(o)) != step[np.argsort(o)][:-1]))
    else:
        starts = _instants(local, offsets, zone)
        if wall.blocks is not None:  # One that begins in the skipped hour begins after it.
            starts = np.where(starts == _NEVER, _instants(local + HOUR, offsets, zone), starts)
    shown = timezone or stated
    if shown is None and not np.isnan(offsets[0]):
        shown = dt.timezone(dt.timedelta(seconds=0 if np.ptp(offsets) else offsets[0]))
    index = _index(starts)
    return index if shown is None else index.tz_localize("UTC").tz_convert(shown)


def zone_advice(table: Table, columns: TimeColumns, wall: WallTimes) -> str:
    """The zones whose change of the clocks mends times that have none, as advice; or ""."""

    def faults(seconds: Seconds) -> tuple[int, int]:
        """The number of repeats, and of breaks in the step."""
        gaps = np.diff(np.sort(seconds[seconds != _NEVER]))
        return int(np.sum(gaps == 0)), int(np.count_nonzero(np.diff(gaps)))

    noons = _index(np.arange(wall.days.min() - 1, wall.days.max() + 1) * DAY + DAY // 2)
    found = {}
    for name in COMMON_ZONES:
        # Most zones keep one offset through a short file, and need no trial.
        if np.ptp(seconds_of(noons.tz_localize("UTC").tz_convert(name).tz_localize(None)) % DAY):
            with suppress(ValueError):
                starts = interval_starts(table, columns, wall, ZoneInfo(name))
                found[name] = faults(seconds_of(starts))
    best = min(found.values(), default=None)
    too_long = wall.counted and wall.seconds.max() >= DAY
    if best is None or best[0] or not (too_long or best < faults(wall.days * DAY + wall.seconds)):
        return ""
    first, *others = (name for name in found if found[name] == best)
    also = f" The clocks also change then in {listing(others)}." if others else ""
    return f"If the clocks changed, give the file's zone, such as timezone={first!r}.{also}"


def even_grid(starts: pd.DatetimeIndex, step: int | None = None) -> pd.DatetimeIndex:
    """Every interval from the first of the sorted, distinct `starts` to the last."""
    local = starts.tz_localize(None)
    # Days and months follow the calendar, whose steps are of unequal length.
    by_calendar = bool((local == local.normalize()).all())
    step = step or usual_step(seconds_of(local if by_calendar else starts))
    if step is None:
        return starts
    span = int((starts[-1] - starts[0]).total_seconds())
    fix = f"Check the first and last times, {starts[0]} and {starts[-1]}."
    require_at_most(span // step, MAX_ROUNDS, "the number of intervals", fix)
    if not by_calendar:
        return pd.date_range(starts[0], starts[-1], freq=pd.Timedelta(seconds=step), unit="ns")
    monthly = (local.day == 1).all()
    frequency = f"{max(round(step / DAY / 30.4), 1)}MS" if monthly else f"{step // DAY}D"
    days = pd.date_range(local[0], local[-1], freq=frequency, unit="ns")
    first = np.ones(len(days), dtype=bool)
    return days.tz_localize(starts.tz, ambiguous=first, nonexistent="shift_forward")


def _unmarked_stamp(local: Seconds, header: str) -> str:
    """Times that run from one step after midnight up to midnight look like ends."""
    lengths = None if local.max() % DAY else lengths_before(local)
    if lengths is None or local.min() % DAY != lengths[local.argmin()]:
        return "start"
    if lengths.min() < 3600:
        return "end"
    # Whole days in UTC, shown in a zone an hour ahead, run so too.
    raise ValueError(
        f"the times in column {quote(header)} begin one step after midnight and stop at midnight, "
        "so they may mark the end of each interval. Give stamp='end' if the first interval starts "
        "at midnight, or else stamp='start'."
    )


def _offsets(
    table: Table, columns: TimeColumns, wall: WallTimes, zone: dt.tzinfo | None
) -> NDArray[np.float64]:
    """Each row's own offset from UTC in seconds, or NaN."""
    known = {name: utc_offset(name) for name in set(wall.zones)}
    if "cdt" in known and "cst" in known:
        known["cst"] = -6 * 3600  # Beside CDT it is America's, not China's.
    offsets = np.array([known[name] for name in wall.zones], dtype=np.float64)
    if zone is None and any(known) and np.isnan(offsets).any():
        at = int(np.isnan(offsets).argmax())
        meant = zones_called(wall.zones[at] or next(filter(None, known)))
        example = f", such as {' or '.join(f'timezone={z!r}' for z in meant)}" if meant else ""
        raise table.error(
            at,
            columns.zone or columns.finest,
            "the time's zone is absent or has no single meaning. Name the zone of local times"
            f"{example or ' with timezone='}.",
        )
    return offsets


def _instants(local: Seconds, offsets: NDArray[np.float64], zone: dt.tzinfo | None) -> Seconds:
    """UTC seconds. Of an hour that comes twice, the rows that are older by position come first."""
    instants = local
    if zone is not None:
        index = _index(local)
        either = [
            seconds_of(index.tz_localize(zone, np.full(len(index), summer), nonexistent="NaT"))
            for summer in (True, False)
        ]
        newest_first = np.sign(np.diff(local)).sum() < 0
        again = index.duplicated(keep="last" if newest_first else "first")
        instants = np.where(again, np.maximum(*either), np.minimum(*either))
    return np.where(np.isnan(offsets), instants, local - np.nan_to_num(offsets).astype(np.int64))


def _elapsed(wall: WallTimes, offsets: NDArray[np.float64], zone: dt.tzinfo) -> Seconds | None:
    """UTC seconds, if hours are counted from midnight, so that a day has 23, 24 or 25."""
    local, unknown = wall.days * DAY + wall.seconds, np.full(len(wall.days), np.nan)
    skipped = _instants(local, unknown, zone) == _NEVER
    if wall.seconds.max() < DAY and not skipped.any():
        return None
    days, day_of_row = np.unique(wall.days, return_inverse=True)
    midnight, following = (
        _instants((days + ahead) * DAY, unknown[: len(days)], zone)[day_of_row] for ahead in (0, 1)
    )
    starts = midnight + wall.seconds
    unfit = (midnight == _NEVER) | (starts >= following) | pd.Index(starts).duplicated()
    # Other days follow the clock. With no hour ending 2, the one ending 3 began at 01:00.
    by_clock = np.isin(day_of_row, day_of_row[unfit])
    if (wall.seconds[by_clock] >= DAY).any():
        return None
    early = skipped & ~np.isin(local - HOUR, local)
    return np.where(by_clock, _instants(local - HOUR * early, offsets, zone), starts)


def _index(seconds: Seconds) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]")).as_unit("ns")


def seconds_of(index: pd.DatetimeIndex) -> Seconds:
    return index.to_numpy(dtype="datetime64[s]").astype(np.int64)
