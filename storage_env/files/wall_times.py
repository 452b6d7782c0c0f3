"""What the clock on the wall said in each row of a table, before any time zone applies."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from storage_env.files.cells import fold, quote
from storage_env.files.table import Table
from storage_env.files.time_columns import TimeColumns, counts_hours, marked_stamp
from storage_env.files.timestamps import DAY, Stamp, is_interval, parse_day, split_stamp

_EXCEL_EPOCH = 25_569  # A spreadsheet's number for 1 January 1970.
# The Australian market operator stamps the end of each interval under these headers.
_AEMO_HEADERS = ("settlementdate", "interval_datetime")


@dataclass(frozen=True)
class WallTimes:
    """Each row's date and time of day, as written."""

    days: NDArray[np.int64]  # Since 1970.
    seconds: NDArray[np.int64]  # Since midnight.
    zones: list[str]  # "" where a row names none.
    stamp: str | None  # "start" or "end", if the user or the file says which.
    counted: bool  # From numbered hours, which may run on through a change of the clocks.


def read_wall_times(
    table: Table, columns: TimeColumns, dayfirst: bool | None, stamp: str | None
) -> WallTimes:
    """Parse the time columns of every row."""
    header = columns.date[-1]
    texts = ["-".join(parts) for parts in zip(*map(table.text, columns.date), strict=True)]
    dates = clocks = _stamps(table, header, texts)
    if columns.clock:
        texts = table.text(columns.clock)
        clocks = _stamps(table, columns.clock, texts)
        for at, clock in enumerate(clocks):
            if clock.seconds is None or clock.date:
                raise _unreadable(table, at, columns.clock, texts[at])
    zones = [clock.zone for clock in clocks]
    seconds = np.array([clock.seconds or 0 for clock in clocks], dtype=np.int64)
    if _midnight_ends_its_date(dates, seconds):
        seconds[seconds == 0] = DAY
    if _are_ranges(clocks):
        zones, stamp = [""] * len(zones), "start"
    elif is_interval(texts[0]):
        stamp = "start"
    elif columns.count:
        seconds, stamp = _counted_seconds(table, columns.count, columns.minute, stamp), "start"
    elif stamp is None and seconds.any():
        ends = fold(header) in _AEMO_HEADERS or (seconds.max() == DAY and seconds.min() > 0)
        stamp = marked_stamp(columns.finest) or ("end" if ends else None)
    if columns.zone:
        zones = [own or fold(z) for own, z in zip(zones, table.text(columns.zone), strict=True)]
    days = _days(table, header, [date.date for date in dates], seconds, dayfirst)
    return WallTimes(days, seconds, zones, stamp, counted=columns.count is not None)


def _stamps(table: Table, header: str, texts: list[str]) -> list[Stamp]:
    stamps = {}
    for text in dict.fromkeys(texts):
        stamp = _serial(text) or split_stamp(text)
        if stamp is None:
            raise _unreadable(table, texts.index(text), header, text)
        stamps[text] = stamp
    return [stamps[text] for text in texts]


def _serial(text: str) -> Stamp | None:
    """A spreadsheet's day number, or Unix time in seconds or milliseconds."""
    if re.fullmatch(r"[2-7]\d{4}(?:[.,]\d+)?", text):
        moment, zone = round((float(text.replace(",", ".")) - _EXCEL_EPOCH) * DAY / 60) * 60, ""
    # Ten digits from 19 or 20 on are a date and an hour, as in 2024013113.
    elif re.fullmatch(r"(?:9|1[0-8])\d{8}(?:\d{3})?", text):
        moment, zone = int(text) // (1000 if len(text) > 10 else 1), "utc"
    else:
        return None
    return Stamp(str(np.datetime64(moment // DAY, "D")), moment % DAY, zone)


def _midnight_ends_its_date(dates: list[Stamp], seconds: NDArray[np.int64]) -> bool:
    """Meters often write 23:45 and then 00:00 under one date, meaning 24:00."""
    midnights = np.flatnonzero(seconds == 0)
    return bool(len(midnights)) and all(
        at > 1
        and dates[at].date == dates[at - 1].date
        and DAY - seconds[at - 1] == seconds[at - 1] - seconds[at - 2] <= 3600
        for at in midnights
    )


def _are_ranges(clocks: list[Stamp]) -> bool:
    """In 05:00-06:00 the second time is an end if it moves with the first, else a UTC offset."""
    ends, lengths = set(), set()
    for seconds, zone in dict.fromkeys((clock.seconds, clock.zone) for clock in clocks[:500]):
        end = re.fullmatch(r" ?-(\d\d?):(\d\d)", zone)
        if end is None or seconds is None:
            return False
        ends.add(zone)
        lengths.add((int(end[1]) * 3600 + int(end[2]) * 60 - seconds) % DAY)
    return len(lengths) < len(ends)


def _counted_seconds(
    table: Table, header: str, minute: str | None, stamp: str | None
) -> NDArray[np.int64]:
    """The start of each numbered hour or period, in seconds since midnight."""
    texts = table.text(header)
    counts = np.empty(len(texts), dtype=np.int64)
    for at, text in enumerate(texts):
        parts = re.fullmatch(r"(?:he?)? ?(\d{1,3})(?:\.0| ?[-–] ?(\d\d?))?", fold(text))
        if parts is None:
            raise _unreadable(table, at, header, text)
        counts[at] = int(parts[1])
        stamp = "start" if parts[2] else stamp
    hourly = counts_hours(header)
    # A day on which the clocks go back has an hour's worth of periods more.
    fitting = [n for n in (24, 48, 96, 288) if n - 1 <= counts.max() <= n + n // 24]
    if (hourly and counts.max() > 25) or not (hourly or fitting):
        raise table.error(
            int(counts.argmax()),
            header,
            f"the highest number is {counts.max()}, but a whole day has 24 hours, or 48, 96 or "
            "288 periods. Correct it, or give time=False to read the rows in order.",
        )
    if hourly and counts.max() == 25:
        at = int(counts.argmax())
        if 24 not in counts[max(at - 1, 0) : at + 2]:
            fault = "hour 25 is not next to hour 24. Number the day's hours in order of time."
            raise table.error(at, header, fault)
    from_one = not hourly or counts.max() >= 24
    stamp = stamp or marked_stamp(header)
    stamp = stamp or ("start" if counts.min() == 0 else "end" if from_one else None)
    if stamp is None:
        raise ValueError(
            f"column {quote(header)} has neither hour 0 nor hour 24, so hour 1 could start or end "
            "at 01:00. Give stamp='start' or stamp='end'."
        )
    seconds = (counts - (stamp == "end")) * (3600 if hourly else DAY // fitting[0])
    if minute is None:
        return seconds
    minutes = table.numbers(minute)
    if stamp == "end" and minutes.any():
        raise ValueError(
            f"hours in column {quote(header)} that count from 1 cannot be joined with minutes. "
            "Write them as one time of day, or give time=False to read the rows in order."
        )
    for at in np.flatnonzero((minutes < 0) | (minutes >= 60))[:1]:
        raise _unreadable(table, int(at), minute, f"{minutes[at]:g}")
    return seconds + (60 * minutes).astype(np.int64)


def _days(
    table: Table, header: str, dates: list[str], seconds: NDArray[np.int64], dayfirst: bool | None
) -> NDArray[np.int64]:
    """One order of day and month holds for the whole column."""
    distinct = list(dict.fromkeys(dates))
    # Nobody puts the month first in 01.02.2024.
    if dayfirst is None and re.search(r"\d\. ?\d\d?\. ?\d", distinct[0]):
        dayfirst = True
    if dayfirst is None and re.fullmatch(r"\d\d-\d\d-\d\d", distinct[0]):
        fault = "the year could come first or last. Write it in full, or if last give dayfirst=."
        raise table.error(0, header, fault)
    orders = (True, False) if dayfirst is None else (dayfirst,)
    parsed = [{date: parse_day(date, order) for date in distinct} for order in orders]
    valid = [days for days in parsed if None not in days.values()]
    if not valid:
        nearest = min(parsed, key=lambda days: list(days.values()).count(None))
        at = dates.index(next(date for date, day in nearest.items() if day is None))
        raise _unreadable(table, at, header, table.text(header)[at])
    readings = [np.array([days[date] for date in dates], dtype=np.int64) for days in valid]
    if valid[0] == valid[-1]:
        return readings[0]
    # Hours that run on past midnight lead into the next day, never into the next month.
    unbroken = [days for days in readings if set(np.diff(np.unique(days))) == {1}]
    if len(unbroken) == 1 and np.ptp(seconds) >= DAY / 2:
        return unbroken[0]
    unsure = next(date for date in distinct if valid[0][date] != valid[1][date])
    raise table.error(
        dates.index(unsure),
        header,
        f"{quote(unsure)} could have the day or the month first. "
        "Give dayfirst=True or dayfirst=False.",
    )


def _unreadable(table: Table, at: int, header: str, text: str) -> ValueError:
    return table.error(
        at,
        header,
        f"{quote(text)} is not a valid date or time. Write it like the other rows, or like "
        "2024-01-31 13:00, and check dayfirst= if you gave it.",
    )
