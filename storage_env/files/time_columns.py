"""Which columns of a table say when each row applies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from storage_env.files.cells import fold, is_missing, listing, quote, words
from storage_env.files.table import Table
from storage_env.files.timestamps import block_of, header_zone, parse_day, split_stamp, utc_offset

_END_WORDS = {"end", "ending", "ended", "to", "until", "bis", "ende", "fin", "hasta", "he"}
_START_WORDS = {"start", "starting", "begin", "beginning", "from", "von", "beginn", "anfang", "hb"}
_DATE_WORDS = {"date", "datetime", "timestamp", "datum", "zeitstempel", "fecha"}
_TIME_WORDS = _DATE_WORDS | {"time", "zeit", "day", "unix", "epoch", "utc", "ts"}
_HOUR_WORDS = {"hour", "hours", "hr", "he", "hb", "hourending"}
_HOUR_WORDS |= {"stunde", "hora", "heure", "ora", "uur"}
_PERIOD_WORDS = {"period", "periodo", "settlementperiod", "interval", "time"}
# Words that mark a time only in a column whose numbers count through each day or hour.
_SLOT_WORDS = _HOUR_WORDS | _PERIOD_WORDS | {"slot", "quarter", "viertelstunde", "periode", "qh"}
_APPLIES = re.compile("deliver|target|valid|local|liefer|interval|period")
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
    part: str | None = None  # The number of an interval within the hour.
    end: str | None = None  # Says only how long each interval is.

    @property
    def headers(self) -> list[str]:
        """Those in use."""
        parts = (*self.date, self.clock, self.count, self.part, self.minute, self.zone)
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
    joined = re.search("end(ing|time)|(interval|period|hour)end", fold(header))
    return "end" if found & _END_WORDS or joined else None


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
    kinds |= _positional_kinds(samples) if named is None or len(named) > 2 else {}
    ties: list[list[str]] = []

    def one(*wanted: str) -> str | None:
        best = _likeliest([header for header in headers if kinds[header] in wanted], samples)
        if any(table.text(other) != table.text(best[0]) for other in best[1:]):
            ties.append(best)
        return best[0] if best else None

    def end_of(start: str) -> str | None:
        ends = (h for h in headers if kinds[h] in ("stamp", "clock") and marked_stamp(h) == "end")
        return None if marked_stamp(start) == "end" else next(ends, None)

    zone = one("zone")
    if stamp := one("stamp"):
        columns = TimeColumns((stamp,), zone=zone, end=end_of(stamp))
    else:
        day = one("date")
        date = (day,) if day else tuple(filter(None, (one("year"), one("month"), one("day"))))
        if day is None and len(date) < 3:
            _require_undated(table, samples, named)
            return None
        if clock := one("clock"):
            columns = TimeColumns(date, clock=clock, zone=zone, end=end_of(clock))
        else:
            periods = [header for header in headers if kinds[header] == "period"]
            # Of several that were named, the others may number the parts of this one.
            longest = max(periods, key=lambda h: len(samples[h]), default=None) if named else None
            count = one("hour") or longest or one("period")
            minute = one("minute") if count else None
            columns = TimeColumns(date, count=count, minute=minute, zone=zone)
            columns = _with_slots(table, columns, headers, named is not None)
    if ties:
        first, second = (
            [pick if header == ties[0][0] else header for header in columns.headers]
            for pick in ties[0][:2]
        )
        raise ValueError(
            f"the columns {listing(ties[0])} could each give the time. Choose, such as "
            + " or ".join(f"time={t if len(t) > 1 else t[0]!r:.300}" for t in (first, second))
            + "."
        )
    return columns


def numbers_slots(table: Table, header: str) -> int | None:
    """How many slots a column numbers, if it holds every whole number from 0 or 1 up."""
    texts = list(islice(table.distinct(header), 320))
    if not all(re.fullmatch(r"\d{1,3}(?:\.0)?", text) for text in texts):
        return None
    numbers = {int(float(text)) for text in texts}
    complete = min(numbers) <= 1 and max(numbers) - min(numbers) == len(numbers) - 1
    return len(numbers) if complete and len(numbers) > 1 else None


def _with_slots(table: Table, columns: TimeColumns, headers: list[str], named: bool) -> TimeColumns:
    """Add the columns that number the rows of a day, or of an hour, under whatever header."""

    def count_distinct(parts: list[str]) -> int:
        return len(set(zip(*map(table.text, parts), strict=True)))

    others = [h for h in headers if h not in columns.headers and columns.minute is None]
    others = [h for h in others if named or set(words(h)) & _SLOT_WORDS]
    for header in sorted(others, key=lambda header: not counts_hours(header)):
        slots = numbers_slots(table, header)
        parts = columns.headers
        if not slots or count_distinct([*parts, header]) < 1.5 * count_distinct(parts):
            continue
        if columns.count is None or slots > 12:
            columns = replace(columns, count=header)
        elif 60 % slots == 0:
            return replace(columns, part=header)
    return columns


def _positional_kinds(samples: dict[str, list[str]]) -> dict[str, str]:
    """With no header row, a year, a month and a day lead, and a period may follow."""
    forms = {
        "year": r"(?:19|20|21)\d\d",
        "month": r"0?[1-9]|1[0-2]",
        "day": r"[0-2]?\d|3[01]",
        "period": r"[0-2]?\d?\d",
        "minute": r"[0-5]?[05]",
    }
    kinds = {}
    for place, (kind, form) in enumerate(forms.items(), start=1):
        header = f"column {place}"
        sample = [text.removesuffix(".0") for text in samples.get(header, [])]
        if not _mostly([re.fullmatch(form, text) for text in sample]):
            break
        # Other small numbers are values. A period runs through a whole day.
        if kind == "period" and len(sample) < 23:
            break
        if kind == "minute" and sample[:2] not in (["0", n] for n in ("5", "15", "30")):
            break
        kinds[header] = kind
    return kinds if len(kinds) >= 3 else {}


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
    # Under any header, ranges of hours are times if together they make up a day.
    blocks = {block[1:] for block in map(block_of, sample) if block}
    hours = sorted((first + hour) % 24 for first, length in blocks for hour in range(length))
    if len(blocks) > 1 and (hours == list(range(24)) or named or counts_hours(header)):
        return "hour"
    if _mostly([re.fullmatch(r"(?i)(?:he?)? ?\d\d?(?: ?[-–] ?\d\d?)?", text) for text in sample]):
        return "hour" if named or counts_hours(header) else None
    return None


def _numeric_kind(said: list[str], sample: list[str], named: bool) -> str | None:
    """Bare numbers are times only under a header that says so."""
    if (said, len(sample[0].removesuffix(".0"))) == (["year"], 4):
        return "year"
    if said in (["month"], ["day"], ["minute"]) and len(sample[0]) <= 4:
        return said[0]
    # "Day-ahead load" and "Cost per hour" do not.
    if not named and any(word not in _CLOCK_WORDS and utc_offset(word) is None for word in said):
        return None
    # Whole numbers under "From" may as well be those of buses.
    if set(said) & (_START_WORDS | _END_WORDS) and _mostly(
        [re.fullmatch(r"[2-7]\d{4}[.,]\d*[1-9]\d*", text) for text in sample]
    ):
        return "stamp"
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


def _likeliest(found: list[str], samples: dict[str, list[str]]) -> list[str]:
    """Of several columns, those that vary, mark the start, and have a known zone."""

    def zoned(header: str) -> bool:
        stamp = split_stamp(samples[header][0])
        return bool(header_zone(header) or (stamp and stamp.zone))

    best = [header for header in found if len(samples[header]) > 1] or found
    best = [header for header in best if marked_stamp(header) != "end"] or best
    best = [header for header in best if marked_stamp(header) == "start"] or best
    best = [header for header in best if zoned(header)] or best
    best = [header for header in best if header_zone(header)] or best
    return sorted(best, key=lambda header: not _APPLIES.search(fold(header)))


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
