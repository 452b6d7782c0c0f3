"""Where the table lies among a file's rows: its header, and the titles and footers around it."""

import re
from collections.abc import Sequence
from itertools import takewhile

from storage_env.files.cells import Cell, Row, fold, is_figure, is_missing, listing, tidy

HEADER_DEPTH = 200

_UNIT = re.compile(r"^[\[(].*[\])]$|[€$£¢%°]|\b(?:units?|[kmg]wh?|wh|w/m.?|m/s|eur|usd|gbp|aud)\b")
# A digit that is part of a unit, as in tCO2, W/m^2, EUR/1000 m3 and MWh per 30 min.
_IN_UNIT = re.compile(
    r"(?<=[a-z^])\d(?![\d.,]\d)|/10+|(?<=[ (/@])[\d.]+[- ]?(?:m|min\w*|h|hours?|s)\b"
)
# The names that `read_table` gives to columns with no header of their own.
_NUMBERED = re.compile(r"^column \d+$| \(column \d+\)$", re.IGNORECASE)
_PRICED = re.compile(r"(?:eur|usd|gbp|aud|chf)\d")
_TOTAL = re.compile(r"(?:grand |sub)?(?:totals?|totale|sum|summe|gesamt|mean|average):?")
_NOTE = re.compile(
    r"(?:sources?|quelle|fuente|notes?|exported|generated|created|end)(?: at| on| by)?(?::|$)"
    "|[©`]|# "
)


def matches(headers: Sequence[str], name: str) -> list[int]:
    """The positions of the headers that are `name`, or else of those that contain it."""
    if name in headers:
        return [headers.index(name)]
    folded, part = [fold(header) for header in headers], fold(name)
    whole = [at for at, header in enumerate(folded) if header == part]
    return whole or [at for at, header in enumerate(folded) if part in header]


def written_names(wanted: Sequence[str]) -> list[str]:
    """What the header row itself says of the wanted columns: nothing, of "column 5"."""
    return list(filter(None, (_NUMBERED.sub("", name.strip()) for name in wanted)))


def find_header(rows: Sequence[Row], wanted: Sequence[str]) -> int | None:
    """The position of the row that names every wanted column; with none wanted, the table's top.

    A title may mention a column too. The header is wider, or nearer to the data.
    """
    top = [[fold(cell) for cell in cells] for _, cells in rows[:HEADER_DEPTH]]
    if not top:
        return None
    widths = [max((at + 1 for at, text in enumerate(row) if text), default=0) for row in top]
    labels = [not has_figures(row) for row in top]
    data = [at for at, label in enumerate(labels) if not label] or [len(top) - 1]
    usual = sorted(widths[at] for at in data)[len(data) // 2]
    first_wide = next(at for at, width in enumerate(widths) if width >= usual)
    if not wanted:
        # A header is narrower than its rows when a decimal comma was taken for a separator.
        above = first_wide > 0 and labels[first_wide - 1] and not labels[first_wide]
        return first_wide - (above and not _is_title(widths[first_wide - 1], top[first_wide]))
    names = [fold(name) for name in wanted]

    def is_candidate(at: int) -> bool:
        if labels[at]:
            return all(matches(top[at], name) for name in names)
        # Some headers hold figures, such as meter numbers.
        return at == first_wide and all(
            any(text == name or (name in text and not is_figure(text)) for text in top[at])
            for name in names
        )

    def merit(at: int) -> tuple[bool, int, int, int]:
        exact = sum(name in top[at] for name in names)
        return at < data[-1], min(widths[at], usual), exact, at

    best = max(filter(is_candidate, range(len(top))), key=merit, default=None)
    if best is None and (written := written_names(wanted)) != list(wanted):
        return find_header(rows, written)
    return None if best is None else top.index(top[best])


def _is_title(width: int, below: list[str]) -> bool:
    """Whether one cell stands above a row that cannot be one number, split at its commas."""
    filled = list(filter(None, below))
    dated = re.search(r"\d:\d\d|\d[-/.]\d+[-/.]\d", filled[0])
    return width == 1 and len(filled) > 1 and (len(filled) > 3 or dated is not None)


def no_header(rows: Sequence[Row], wanted: Sequence[str]) -> ValueError:
    """The error for rows in which `find_header` found nothing."""
    if not rows:
        return ValueError("the file is empty. Export or download it again.")
    require_no_markup(fold(rows[0][1][0]))
    tops = [[tidy(cell) for cell in cells] for _, cells in rows[:HEADER_DEPTH]]
    found = [sum(bool(matches(top, name)) for name in wanted) * (len(top) > 1) for top in tops]
    at = found.index(max(found)) if max(found) > 1 else find_header(rows, ()) or 0
    absent = [name for name in wanted if not matches(tops[at], name)] or wanted
    fix = "Name one of those, or correct the header."
    if has_figures(tops[at]):
        last = max(place + 1 for place, text in enumerate(tops[at]) if is_figure(text))
        number = wanted[0] if re.fullmatch(r"[1-9]\d?", wanted[0]) else last
        fix = (
            "The file has no header row. Give a series' column by its number, such as "
            f"column='column {number}', or add a row that names each column."
        )
    return ValueError(
        f"no column {listing(absent)}. Row {rows[at][0]} has {listing(filter(None, tops[at]))}. "
        + fix
    )


def require_no_markup(start: str) -> None:
    """Name the true fault of a file that failed as a table."""
    if start.lower().startswith(("<!doctype", "<html", "<?xml", "{", "[{")):
        raise ValueError("this is a web page, XML or JSON, not a table. Download the CSV or xlsx.")


def has_figures(cells: Sequence[Cell]) -> bool:
    """Whether the row looks like data."""
    return any(map(is_figure, cells))


def is_header(cells: Sequence[Cell], below: Sequence[Cell]) -> bool:
    """A header may hold figures, as in Date,1,2,3. A word above a figure then comes before them."""
    leading = takewhile(lambda cell: not re.search(r"\d", fold(cell)), cells)
    named = (is_figure(b) and not is_missing(cell) for cell, b in zip(leading, below, strict=False))
    return not has_figures(cells) or any(named)


def data_rows(header: list[Cell], below: list[Row]) -> list[Row]:
    """The rows below the header, less a row of units, repeats of the header, and the footer."""
    rows = [row for row in below if row[1] != header]
    if rows and _is_units([fold(cell) for cell in rows[0][1]], rows[:2][-1][1]):
        del rows[0]
    del rows[_legend(rows) :]
    while len(rows) > 1 and _is_footer(rows[-1][1], rows[0][1], len(header)):
        rows.pop()
    return rows


def _legend(rows: list[Row]) -> int:
    """Where prose begins after a blank line, below rows that lead with figures; or their end."""
    start = len(rows)
    for at in range(len(rows) - 1, 0, -1) if rows and is_figure(rows[0][1][0]) else ():
        number, cells = rows[at]
        if not fold(cells[0])[:1].isalpha():
            break
        if number > rows[at - 1][0] + 1 and not has_figures(cells):
            start = at
    return start


def _is_units(texts: list[str], below: list[Cell]) -> bool:
    if not re.search(r"\d", "".join(texts)):
        return any(map(_UNIT.search, texts))
    over_figures = (text for text, cell in zip(texts, below, strict=False) if is_figure(cell))
    return any(map(_UNIT.search, over_figures)) and not any(
        re.search(r"\d", _IN_UNIT.sub("", text)) or _PRICED.match(text) for text in texts
    )


def _is_footer(cells: list[Cell], first: list[Cell], width: int) -> bool:
    """A total or a remark, judged against the first row. When in doubt, the row is data."""
    filled = [(at, fold(cell)) for at, cell in enumerate(cells) if fold(cell)]
    if not filled:
        return True
    (at, label), others = filled[0], [text for _, text in filled[1:]]
    model = fold(first[at]) if at < len(first) else ""
    if is_figure(label) or is_missing(label) or label == model:
        return False
    if "end of report" in others or (_NOTE.match(label) and len(others) < 2):
        return True
    statistic = is_figure(model) and re.match(r"(?:total|min|max|avg|count|mittel)", label)
    if _TOTAL.fullmatch(label) or statistic:
        return all(is_figure(text) or is_missing(text) for text in others)
    # One word alone may be a row that was cut off, and "May 5, 2024" one with no value.
    dated = re.search(r"\d", label) and _shape(label) == _shape(model)
    return width > 1 and not (others or dated or label.isalnum() or label.startswith("#"))


def _shape(text: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))
