"""What the clock on the wall said in each row of a table, before any time zone applies."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress, takewhile

import numpy as np
from numpy.typing import NDArray

from storage_env.files.cells import fold, quote
from storage_env.files.table import Table
from storage_env.files.time_columns import TimeColumns, counts_hours, marked_stamp, numbers_slots
from storage_env.files.timestamps import (
    DAY,
    Stamp,
    block_of,
    interval_end,
    is_interval,
    parse_day,
    split_stamp,
)

_EXCEL_EPOCH = 25_569  # A spreadsheet's number for 1 January 1970.
# The Australian market operator stamps the end of each interval under these headers.
_AEMO_HEADERS = ("settlementdate", "interval_datetime")


@dataclass(frozen=True)
class WallTimes:
    """Each row's date and time of day, as written."""

    days: NDArray[np.int64]  # Since 1970.
    seconds: NDArray[np.int64]  # Since midnight.
    zones: list[str]  # "" where a row names none.
    stamp: str | None  # "start", "middle" or "end", if the user or the file says which.
    counted: bool  # From numbered hours, which may run on through a change of the clocks.
    blocks: NDArray[np.int64] | None  # Each row's seconds on the clock, if ranges span hours.

    def take(self, keep: NDArray[np.bool_]) -> "WallTimes":
        zones = list(compress(self.zones, keep))
        blocks = None if self.blocks is None else self.blocks[keep]
        return replace(
            self, days=self.days[keep], seconds=self.seconds[keep], zones=zones, blocks=blocks
        )


def read_wall_times(
    table: Table, columns: TimeColumns, dayfirst: bool | None, stamp: str | None
) -> WallTimes:
    """Parse the time columns of every row."""
    header = columns.date[-1]
    texts = ["-".join(parts) for parts in zip(*map(table.text, columns.date), strict=True)]
    if len(columns.date) > 1:  # A table of floats writes the year as 2024.0.
        texts = [re.sub(r"\.0\b", "", text) for text in texts]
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
    joined = _are_ranges(clocks)
    ranged = joined or is_interval(texts[0])
    firsts, blocks = _blocks(table, columns.finest) if ranged or columns.count else (None, None)
    if joined:
        zones = [""] * len(zones)
    if ranged or firsts is not None:
        seconds, stamp = seconds if firsts is None else firsts, "start"
    elif columns.count:
        seconds, stamp = _counted_seconds(table, columns, columns.count, dates, stamp)
    elif stamp is None and seconds.any():
        ends = fold(header) in _AEMO_HEADERS or (seconds.max() == DAY and seconds.min() > 0)
        stamp = marked_stamp(columns.finest) or ("end" if ends else None)
    if columns.zone:
        zones = [own or fold(z) for own, z in zip(zones, table.text(columns.zone), strict=True)]
    days = _days(table, header, [date.date for date in dates], seconds, dayfirst)
    return WallTimes(days, seconds, zones, stamp, bool(columns.count) and blocks is None, blocks)


def stated_lengths(table: Table, columns: TimeColumns, wall: WallTimes) -> NDArray[np.int64] | None:
    """The seconds on the wall clock from each row's start to its end, if the file gives ends."""
    texts = table.text(columns.end or columns.finest)
    if columns.end:
        stamps = map(stamp_of, texts)
        ends = [(stamp.seconds or 0) if stamp else None for stamp in stamps]
    elif interval_end(texts[0]) is not None:
        ends = list(map(interval_end, texts))
    else:
        return None
    lengths = np.nan_to_num((np.array(ends, dtype=np.float64) - wall.seconds) % DAY)
    # Some end at 00:59 or 00:59:59.
    minutes = np.ceil(lengths / 60).astype(np.int64)
    return 60 * (minutes + (minutes % 15 == 14))


def shared_dayfirst(texts: Iterable[str]) -> bool | None:
    """The order of day and month that several files show together, as one of a day seldom can."""
    found = (re.match(r"\d\d?([-/])\d\d?\1\d{4}|\d\d?/\d\d?/\d\d", text) for text in texts)
    dates = {date[0] for date in found if date}
    parsed = {order: {parse_day(date, order) or 0 for date in dates} for order in (True, False)}
    valid = [order for order, days in parsed.items() if 0 not in days]
    if len(valid) == 2 and dates:  # Then it is the one in which the days run on unbroken.
        valid = [o for o in valid if max(parsed[o]) - min(parsed[o]) == len(parsed[o]) - 1]
    return valid[0] if len(valid) == 1 else None


def _stamps(table: Table, header: str, texts: list[str]) -> list[Stamp]:
    stamps = {}
    for text in dict.fromkeys(texts):
        stamp = stamp_of(text)
        if stamp is None:
            raise _unreadable(table, texts.index(text), header, text)
        stamps[text] = stamp
    return [stamps[text] for text in texts]


def stamp_of(text: str) -> Stamp | None:
    """A written timestamp, a spreadsheet's day number, or Unix time in seconds or milliseconds."""
    if re.fullmatch(r"[2-7]\d{4}(?:[.,]\d+)?", text):
        moment, zone = round((float(text.replace(",", ".")) - _EXCEL_EPOCH) * DAY / 60) * 60, ""
    # Ten digits from 19 or 20 on are a date and an hour, as in 2024013113.
    elif re.fullmatch(r"(?:9|1[0-8])\d{8}(?:\d{3})?", text):
        moment, zone = int(text) // (1000 if len(text) > 10 else 1), "utc"
    else:
        return split_stamp(text)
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


def _blocks(table: Table, header: str) -> NDArray[np.int64] | tuple[None, None]:
    """The start and the length of each row's range of hours, if most are longer than one."""
    found = {text: block_of(text) for text in table.distinct(header)}
    ranges = {block[1:] for block in found.values() if block}
    # Among single hours, 01:00-03:00 is only where the clocks change.
    if len(ranges) < 2 or 2 * sum(hours > 1 for _, hours in ranges) < len(ranges):
        return None, None
    rows = []
    for at, text in enumerate(table.text(header)):
        if (block := found[text]) is None:
            raise table.error(at, header, f"{quote(text)} is no range of hours, such as 04-08.")
        rows.append(block[1:])
    return 3600 * np.array(rows, dtype=np.int64).T


def _counted_seconds(
    table: Table, columns: TimeColumns, header: str, dates: list[Stamp], stamp: str | None
) -> tuple[NDArray[np.int64], str | None]:
    """The time of each numbered hour or period, in seconds since midnight, and what it marks."""
    texts = table.text(header)
    counts = np.empty(len(texts), dtype=np.int64)
    for at, text in enumerate(texts):
        if block := block_of(text):
            counts[at], stamp = block.first, "start"
            continue
        # A star or an X marks the hour that comes twice.
        parts = re.fullmatch(r"(?:he?)? ?(\d{1,3})(?:\.0|[*x])?", fold(text))
        if parts is None:
            raise _unreadable(table, at, header, text)
        counts[at] = int(parts[1])
    hourly = counts_hours(header) or columns.part is not None or bool(block)
    if (hourly and counts.max() > 25) or not (hourly or periods_a_day(counts.max())):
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
    lengths = np.full(len(counts), 3600) if hourly else _period_lengths(dates, counts)
    within = _within_the_hour(table, columns)
    stamp = stamp or marked_stamp(header)
    unsure = ValueError(
        f"column {quote(header)} does not show whether it numbers starts or ends. Give "
        "stamp='end' if hour 1 ends at 01:00, or stamp='start' if it starts then."
    )
    with_minutes = columns.minute and within.any()
    from_0 = counts.min() == 0 and columns.part is None
    if from_0 or (with_minutes and counts.max() < 24 and marked_stamp(header) != "end"):
        # These are the readings of a clock, and may mark ends as any other time may.
        seconds = counts * lengths + within
        if stamp == "start" or not _midnight_ends_its_date(dates, seconds):
            return seconds, stamp
        if stamp is None:
            raise unsure
        return np.where(seconds == 0, DAY, seconds), stamp
    if stamp is None and counts.min() == 0 and (counts[0], counts[-1]) != (1, 0):
        stamp = "start"
    if stamp is None and counts.min() > 0 and (not hourly or counts.max() >= 24):
        stamp = "end"
    if stamp is None:
        raise unsure
    if stamp == "end" and with_minutes:
        raise ValueError(
            f"hours in column {quote(header)} that count from 1 cannot be joined with minutes. "
            "Write them as one time of day, or give time=False to read the rows in order."
        )
    return (counts - (stamp == "end")) * lengths + within, "start" if stamp == "end" else stamp


def periods_a_day(highest: int) -> int | None:
    """A day on which the clocks change has an hour's worth of periods more or fewer."""
    return next((n for n in (24, 48, 96, 288) if abs(highest - n) <= n // 24), None)


def _period_lengths(dates: list[Stamp], counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """A market that shortens its periods numbers more of them from that day on."""
    days = [date.date for date in dates]
    highest: dict[str, int] = {}
    for day, count in zip(days, counts.tolist(), strict=True):
        highest[day] = max(count, highest.get(day, 0))
    finest = periods_a_day(counts.max()) or 24
    periods = dict.fromkeys(highest, finest)
    # Only the oldest days can be coarser: a short newest day is one that is not yet over.
    ends = [(parse_day(days[0], order), parse_day(days[-1], order)) for order in (True, False)]
    rising = {first < last for first, last in ends if first is not None and last is not None}
    if len(rising) != 1:
        return np.full(len(days), DAY // finest)
    earlier = list(highest if rising.pop() else reversed(highest))
    coarse = periods_a_day(highest[earlier[0]])
    for day in takewhile(lambda day: periods_a_day(highest[day]) == coarse, earlier):
        periods[day] = coarse or finest
    return DAY // np.array([periods[day] for day in days], dtype=np.int64)


def _within_the_hour(table: Table, columns: TimeColumns) -> NDArray[np.int64]:
    if columns.part:
        parts = table.numbers(columns.part).astype(np.int64)
        return (parts - parts.min()) * (3600 // (numbers_slots(table, columns.part) or 1))
    if columns.minute is None:
        return np.zeros(len(table), dtype=np.int64)
    minutes = table.numbers(columns.minute)
    for at in np.flatnonzero((minutes < 0) | (minutes >= 60))[:1]:
        raise _unreadable(table, int(at), columns.minute, f"{minutes[at]:g}")
    return (60 * minutes).astype(np.int64)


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
    # Those who write AM and PM mostly put the month first.
    likelier = -1 if re.search(r"(?i)\d ?[ap]m", table.text(header)[0]) else 1
    choices = [
        f"dayfirst={order} if it is {np.datetime64(days[unsure] or 0, 'D').item():%d %B %Y}"
        for order, days in zip(orders, valid, strict=True)
    ]
    raise table.error(
        dates.index(unsure),
        header,
        f"{quote(unsure)} could have the day or the month first. "
        f"Give {', or '.join(choices[::likelier])}.",
    )


def _unreadable(table: Table, at: int, header: str, text: str) -> ValueError:
    return table.error(
        at,
        header,
        f"{quote(text)} is not a valid date or time. Write it like the other rows, or like "
        "2024-01-31 13:00, and check dayfirst= if you gave it.",
    )
