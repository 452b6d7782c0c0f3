"""Dates, times of day and zones as people write them. Nothing here guesses the order of a date."""

import datetime as dt
import difflib
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from storage_env.files.cells import fold

DAY = 86_400

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# Hours ahead of UTC. CST, IST and others that stand for several zones are left out.
_ABBREVIATIONS = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2},
    **{"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11, "jst": 9},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
}
_HEADER_ZONES = {
    "cet/cest": "Europe/Brussels",
    "eet/eest": "Europe/Athens",
    "wet/west": "Europe/Lisbon",
}
# Zones that large markets keep, to suggest. One stands for all that change their clocks alike.
COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "Australia/Sydney", "Australia/Adelaide"),
    *("Pacific/Auckland", "America/Santiago", "Asia/Kolkata", "Asia/Shanghai", "Asia/Tokyo"),
    *("Asia/Jerusalem", "Europe/Dublin"),
)
_OFFSET = r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?"
_HALF = r"[ap]\.? ?m\b\.?"
_CLOCK = rf"\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?{_HALF})?|\d\d? ?{_HALF}"
_STAMP = re.compile(
    rf"(?:(?P<date>.*?)(?:[t_]|,? | - ))??(?P<clock>{_CLOCK})(?: uhr| h)?"
    rf" ?\(?(?P<zone>{_OFFSET}|[a-z]{{1,5}})?\)?"
)
# Times with no colon, which only the date before them makes recognisable.
_TERSE = re.compile(
    r"(\d{8}|\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}(?= ))[t:_ ]?"
    r"(\d\d|\d(?=\.)|(?<= )\d(?!\d))(?:\.?(\d\d))?(?:\.?(\d\d))?(z|[-+][\d:]+)?\*?"
)
_RANGE = re.compile(r" (?:-|to|bis) | ?[–—] ?|(?<=[\dz])/(?=\d{4}-\d\d-\d\dt)")
_HOURS = re.compile(
    r"(?:(\D*[^\W\d_])[-_ ]*)?(\d\d?)(?::00)? ?(?:[-–_]|to) ?(\d\d?)(?::00)?(?: ?h)?"
)


class Block(NamedTuple):
    """A range of hours on the wall clock, and the words before it, as in POS_04_08."""

    label: str
    first: int
    hours: int


class Stamp(NamedTuple):
    """A timestamp's parts. Any may be absent."""

    date: str
    seconds: int | None = None
    zone: str = ""


def split_stamp(text: str) -> Stamp | None:
    """The parts of a timestamp, or of an interval's start. None for an impossible time of day."""
    text = fold(text)
    if len(text) > 100:
        return None
    start = _RANGE.split(text, maxsplit=1)[0]
    # In "1 May 2024 - 13:00" the dash only leads to the time.
    if ":" in start or text.count(":") == 0:
        text = start + " utc" * bool(re.search(r"\d$", start) and re.search(r"utc\)?$", text))
    if terse := _TERSE.fullmatch(text):
        date, hour, minute, second, zone = terse.groups(default="")
        text = f"{date} {hour}:{minute or '00'}:{second or '00'}{zone}"
    parts = _STAMP.fullmatch(text)
    if parts is None:
        return None if ":" in text else Stamp(text)
    seconds = _seconds(parts["clock"])
    return None if seconds is None else Stamp(parts["date"] or "", seconds, parts["zone"] or "")


def is_interval(text: str) -> bool:
    """Whether the text is "start - end", with a time of day at both."""
    parts = _RANGE.split(fold(text))
    return len(parts) == 2 and all(":" in part for part in parts)


def interval_end(text: str) -> int | None:
    """The time of day, in seconds, at which "start - end" ends."""
    text = fold(text)
    if is_interval(text):
        end = split_stamp(_RANGE.split(text)[1])
    else:
        joined = re.search(r"\d:\d\d ?-(\d\d?:\d\d)$", text)
        end = split_stamp(joined[1]) if joined else None
    return end.seconds if end else None


@lru_cache(maxsize=2048)
def block_of(text: str) -> Block | None:
    """The range of hours that ends a short text. It may run past midnight."""
    parts = _HOURS.fullmatch(text) if len(text) <= 100 else None
    if parts is None or int(parts[2]) > 24 or int(parts[3]) > 25:
        return None
    return Block(parts[1] or "", int(parts[2]), (int(parts[3]) - int(parts[2])) % 24 or 24)


@lru_cache(maxsize=2048)
def _seconds(clock: str) -> int | None:
    digits = re.findall(r"\d+(?:[.,]\d+)?", clock)
    hour, minute, second = [*(float(part.replace(",", ".")) for part in digits), 0, 0][:3]
    if "m" in clock:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * ("p" in clock)
    seconds = round(hour * 3600 + minute * 60 + second)
    return seconds if minute < 60 and second < 60 and seconds <= DAY else None


def parse_day(date: str, dayfirst: bool) -> int | None:
    """Days since 1970, or None if `date` is no date. `dayfirst` only orders 01/02/2024."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", date))
    if re.fullmatch(r"\d{8}", plain):
        plain = f"{plain[:4]}-{plain[4:6]}-{plain[6:]}"
    numbers = re.findall(r"\d+", plain)
    # Other words are weekdays and the like. "mar" may be a Tuesday, so the last month counts.
    months = list(filter(None, map(_month, re.findall("[a-z]{3,}", plain))))
    if len(numbers) == 2 and months:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        month = str(months[-1])
    elif len(numbers) != 3 or re.search(r"\d[^-/.\d 年月년월]+\d", plain):
        return None
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if dayfirst else (numbers[1], numbers[0], numbers[2])
    if len(year) == 2:
        year = ("20" if int(year) < 70 else "19") + year
    try:
        found = dt.date(int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return (found - dt.date(1970, 1, 1)).days if 1900 <= found.year <= 2200 else None


def _month(word: str) -> int | None:
    found = [at + 1 for at, names in enumerate(_MONTH_NAMES) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 else None


def utc_offset(zone: str) -> int | None:
    """Seconds ahead of UTC for "+01:00", "utc+1" or "cet"; None if `zone` doesn't say."""
    if zone in _ABBREVIATIONS:
        return _ABBREVIATIONS[zone] * 3600
    parts = re.fullmatch(_OFFSET, zone)
    if parts is None or int(parts[2]) > 14:
        return None
    return int(f"{parts[1]}1") * (int(parts[2]) * 3600 + int(parts[3] or 0) * 60)


def named_zone(name: str) -> dt.tzinfo:
    """The zone for a name such as "Europe/Berlin", or for a fixed offset such as "+10:00"."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError, ImportError):
        # An abbreviation such as "CEST" is not taken: people use one for the whole year.
        offset = utc_offset(fold(str(name))) if re.search(r"(?i)\d|utc", str(name)) else None
    if offset is None:
        near = zones_called(str(name)[:100])
        hint = f"Did you mean timezone={near[0]!r}? " if near else ""
        raise ValueError(
            f"timezone={name!r} is unknown. {hint}Use a name of the form 'Continent/City', or a "
            "fixed offset such as '+10:00'."
        )
    return dt.timezone(dt.timedelta(seconds=offset))


def zones_called(name: str) -> list[str]:
    """The zones that an abbreviation, a city or a misspelt name may mean."""
    said = fold(name).replace(" ", "_")
    short = {"mez": "cet", "mesz": "cest"}.get(said, said.partition("/")[0])
    abbreviated = [
        zone
        for zone in COMMON_ZONES
        for month in (1, 7)
        if short.upper() == dt.datetime(2024, month, 1, tzinfo=ZoneInfo(zone)).tzname()
    ]
    if abbreviated:
        return list(dict.fromkeys(abbreviated))
    known = {zone.lower(): zone for zone in sorted(available_timezones()) if "/" in zone}
    cities = [zone for zone in known if zone.endswith("/" + said.rpartition("/")[2])]
    return [known[zone] for zone in cities or difflib.get_close_matches(said, known, 1, 0.85)]


def header_zone(header: str) -> dt.tzinfo | None:
    """The zone that a header states, as in "MTU (CET/CEST)", "HourUTC" and "GMTSlot"."""
    text = fold(re.sub(r"(?i:\b(?:utc|gmt)(?=[a-z]))|(?:UTC|GMT)(?=[A-Z][a-z])", r"\g<0> ", header))
    for pair, name in _HEADER_ZONES.items():
        if pair in text:
            return ZoneInfo(name)
    stated = re.findall(r"(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-z])", text)
    offset = utc_offset(stated[0]) if len(stated) == 1 and "bst" not in text else None
    return None if offset is None else dt.timezone(dt.timedelta(seconds=offset))
