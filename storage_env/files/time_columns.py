"""Which columns of a table say when each row applies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from storage_env.files.cells import fold, is_missing, listing, quote, words
from storage_env.files.table import Table
from storage_env.files.timestamps import header_zone, parse_day, split_stamp, utc_offset

_END_WORDS = {"end", "ending", "ended", "to", "until", "bis", "ende", "fin", "hasta", "he"}
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "von", "beginn", "anfang", "hb"}
_DATE_WORDS = {"date", "datetime", "timestamp", "datum", "zeitstempel", "fecha"}
_TIME_WORDS = _DATE_WORDS | {"time", "zeit", "day", "unix", "epoch", "utc", "ts"}
_HOUR_WORDS = {
    "hour",
    "hours",
    "hr",
    "he",
    "hb",
    "hourending",
    "stunde",
    "hora",
    "heure",
    "ora",
    "uur",
}
_PERIOD_WORDS = {"period", "periodo", "settlementperiod", "interval", "time"}
_QUALIFIERS = {"delivery", "settlement", "trading", "opr", "local", "of", "number", "s", "ms"}
_CLOCK_WORDS = _END_WORDS | _START_WORDS | _TIME_WORDS | _HOUR_WORDS | _PERIOD_WORDS | _QUALIFIERS
_DATE_LIKE = re.compile(r"\d[-/.]\w+[-/.]\d+[ T]\d|\d{4}[-/]\d\d|\d{4}.+\d:\d\d|\d:\d\d.+\d{4}")
# When a row was written says nothing of when it applies.
_BOOKKEEPING = re.compile("updated|changed|created|modified|publish|issued|retrieved|exported")


@dataclass(frozen=True)
class TimeColumns:
    """The headers that make up a timestamp."""

    date: tuple[str, ...]  # One column, perhaps with the time of day; or year, month and day.
    clock: str | None = None  # 13:00
    count: str | None = None  # The number of an hour or a period within the day.
    minute: str | None = None
    zone: str | None = None

    @property
    def headers(self) -> list[str]:
        """Those in use."""
        parts = (*self.date, self.clock, self.count, self.minute, self.zone)
        return [header for header in parts if header]

    @property
    def finest(self) -> str:
        """The header that would say whether stamps are starts or ends."""
        return self.clock or self.count or self.date[-1]


def marked_stamp(header: str) -> str | None:
    """Whether a header says that its times are the "start" or the "end" of an interval."""
    found = set(words(header))
    if found & _START_WORDS or re.search("start|begin", fold(header)):
        return "start"
    return "end" if found & _END_WORDS or re.search("end(ing|time)", fold(header)) else None


def counts_hours(header: str) -> bool:
    """Whether a column numbers hours, rather than periods of unstated length."""
    return bool(set(words(header)) & _HOUR_WORDS)


def find_time_columns(
    table: Table, value: str | None, named: Sequence[str] | None
) -> TimeColumns | None:
    """The time columns among those `named`, or among all but `value`. None if there is no date."""
    if named is None:
        headers = [h for h in table.headers if h != value and not _BOOKKEEPING.search(fold(h))]
    else:
        headers = [table.header(name) for name in named]
    samples = {header: _sample(table, header) for header in headers}
    kinds = {header: _kind(header, samples[header], named is not None) for header in headers}

    def one(*wanted: str) -> str | None:
        found = [header for header in headers if kinds[header] in wanted]
        return _choose(found, samples) if found else None

    zone = one("zone")
    if stamp := one("stamp"):
        return TimeColumns((stamp,), zone=zone)
    day = one("date")
    date = (day,) if day else tuple(filter(None, (one("year"), one("month"), one("day"))))
    if day is None and len(date) < 3:
        _require_undated(table, samples, named)
        return None
    if clock := one("clock"):
        return TimeColumns(date, clock=clock, zone=zone)
    count = one("hour") or one("period")
    return TimeColumns(date, count=count, minute=one("minute") if count else None, zone=zone)


def _sample(table: Table, header: str) -> list[str]:
    """A column's first distinct values."""
    return [text for text in islice(table.distinct(header), 60) if not is_missing(text)]


def _kind(header: str, sample: list[str], named: bool) -> str | None:
    """Most cells decide, so that a mistyped one is reported rather than hiding its column."""
    if not sample:
        return None
    said = words(header)
    if said == ["tz"] or "".join(said).startswith(("timezone", "zeitzone")):
        return "zone" if all(re.fullmatch(r"[A-Za-z]{1,5}|.*\d", s) for s in sample) else None
    if _mostly([re.fullmatch(r"\d+(?:[.,]\d+)?", text) for text in sample]):
        return _numeric_kind(said, sample, named)
    stamps = [split_stamp(text) for text in sample]
    if _mostly([stamp and _is_date(stamp.date) for stamp in stamps]):
        timed = any(stamp and (stamp.seconds or stamp.zone) for stamp in stamps)
        return "stamp" if timed else "date"
    if _mostly([stamp and not stamp.date for stamp in stamps]):
        return "clock"
    if _mostly([re.fullmatch(r"(?i)(?:he?)? ?\d\d?(?: ?[-–] ?\d\d?)?", text) for text in sample]):
        return "hour" if named or counts_hours(header) else None
    return None


def _numeric_kind(said: list[str], sample: list[str], named: bool) -> str | None:
    """Bare numbers are times only under a header that says so."""
    if (said, len(sample[0])) == (["year"], 4):
        return "year"
    if said in (["month"], ["day"], ["minute"]) and len(sample[0]) <= 4:
        return said[0]
    # "Day-ahead load" and "Cost per hour" do not.
    if not named and any(word not in _CLOCK_WORDS and utc_offset(word) is None for word in said):
        return None
    if named or set(said) & _TIME_WORDS:
        if _mostly([re.fullmatch(r"(?:19|20)\d{6}|[2-7]\d{4}", text) for text in sample]):
            return "date"
        if _mostly([re.fullmatch(r"\d{9,14}|[2-7]\d{4}(?:[.,]\d+)?", text) for text in sample]):
            return "stamp"
    if _mostly([re.fullmatch(r"\d{1,3}(?:\.0)?", text) for text in sample]):
        if set(said) & _HOUR_WORDS:
            return "hour"
        if named or set(said) & _PERIOD_WORDS:
            return "period"
    return None


def _mostly(found: Sequence[object]) -> bool:
    return 2 * sum(map(bool, found)) > len(found)


def _is_date(text: str) -> bool:
    return parse_day(text, True) is not None or parse_day(text, False) is not None


def _choose(found: list[str], samples: dict[str, list[str]]) -> str:
    """Of several columns, the one that varies, marks the start, and has a known zone."""

    def zoned(header: str) -> bool:
        stamp = split_stamp(samples[header][0])
        return bool(header_zone(header) or (stamp and stamp.zone))

    best = [header for header in found if len(samples[header]) > 1] or found
    best = [header for header in best if marked_stamp(header) != "end"] or best
    best = [header for header in best if marked_stamp(header) == "start"] or best
    best = [header for header in best if zoned(header)] or best
    best = [header for header in best if header_zone(header)] or best
    if len(best) > 1:
        raise ValueError(
            f"the columns {listing(best)} could each give the time. "
            f"Choose, such as time={best[0]!r}, or time=[date column, time column]."
        )
    return best[0]


def _require_undated(
    table: Table, samples: dict[str, list[str]], named: Sequence[str] | None
) -> None:
    """Refuse to treat a table as undated when a column plainly means to give dates."""
    for header, sample in samples.items():
        dated = _mostly([_DATE_LIKE.search(text) for text in sample])
        titled = set(words(header)) & _DATE_WORDS and sample[:1] not in (["0"], ["1"])
        if named or (sample and (dated or titled)):
            raise table.error(
                0,
                header,
                f"{quote(table.text(header)[0])} is not a date that can be read. Write dates "
                "like 2024-01-31 13:00, or give time=False to read the rows in order.",
            )
