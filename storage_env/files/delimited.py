"""CSV and its relatives: finding the separator, and splitting text into rows."""

import csv
import io
import os
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import cast

from storage_env.files.cells import (
    MAX_COLUMNS,
    MAX_LINES,
    Row,
    RowLimit,
    require_few_cells,
    require_few_columns,
)
from storage_env.files.layout import HEADER_DEPTH, data_rows, find_header, require_no_markup
from storage_env.support.limits import require_at_most

# In order of preference: a comma may be a decimal mark, and the others never are.
_SEPARATORS = "\t;|,"
_END = "\x03end"
# Leaves of each line only a zero for each digit, and its end.
_FIGURES_AND_ENDS = (
    bytes.maketrans(b"123456789\r", b"000000000\n"),
    bytes(code for code in range(256) if code not in b"0123456789\r\n"),
)
_BETWEEN_QUOTED = re.compile(f'[{_SEPARATORS}] ?"')


def require_small_text(
    file: Path, wanted: Sequence[str], separator: str | None, limit: RowLimit | None
) -> None:
    """Refuse a file past a limit from counts of its bytes, before any of it is held as text."""
    with file.open("rb") as stream:
        # Separators and digits are the same in every encoding, once UTF-16's zeros are gone.
        chunks = (chunk.replace(b"\0", b"") for chunk in iter(lambda: stream.read(2**20), b""))
        first = next(chunks, b"")
        end = b"\n" if b"\n" in first or b"\r" not in first else b"\r"
        marks = [mark for mark in _SEPARATORS if separator in (None, mark) and ord(mark) in first]
        for line in first.split(end, HEADER_DEPTH)[:HEADER_DEPTH]:
            if (width := 1 + max((line.count(ord(m)) for m in marks), default=0)) > MAX_COLUMNS:
                require_no_markup(first[:20].decode("latin-1"))
                require_few_columns(width)
        if file.stat().st_size < 2**20:
            return
        start = _sample(first, end)
        between = max(marks, key=lambda mark: _fit(start, mark, wanted), default="\0")
        lines = cells = with_figures = 0
        figures = b""
        for chunk in chain([first], chunks):
            lines += chunk.count(end)
            cells += chunk.count(ord(between))
            if limit:
                figures = figures[-1:] + chunk.translate(*_FIGURES_AND_ENDS)
                with_figures += figures.count(b"0\n")
                limit.require(with_figures)
        with_figures += figures.endswith(b"0")
        if limit and with_figures > limit.rows:  # Only just, so the titles and footers decide.
            stream.seek(-(2**16), os.SEEK_END)
            last = stream.read().replace(b"\0", b"")
            around = _around_table(start, _sample(last, end).partition("\n")[2], between, wanted)
            if around is not None:
                limit.require(with_figures, around)
    _require_few(lines, cells + lines)


def _sample(data: bytes, end: bytes) -> str:
    return data.replace(end, b"\n").replace(b"\r", b"").decode("latin-1")


def _around_table(start: str, close: str, separator: str, wanted: Sequence[str]) -> int | None:
    """How many lines with a digit, at the start and the close of a file, are not data."""
    try:
        rows = [*islice(_rows(start, separator), HEADER_DEPTH), *_rows(close, separator)]
    except ValueError:  # A sample may begin inside quotes.
        return None
    top = find_header(rows, wanted)
    if top is None:
        return None

    def with_figures(rows: list[Row]) -> int:
        lines = (line for _, cells in rows for line in "".join(map(str, cells)).split("\n"))
        return sum(re.search("[0-9]", line) is not None for line in lines)

    return with_figures(rows) - with_figures(data_rows(rows[top][1], rows[top + 1 :]))


def split_rows(text: str, wanted: Sequence[str], separator: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator."""
    if separator is not None and not (
        isinstance(separator, str) and len(separator) == 1 and separator not in '"\n\r\0'
    ):
        raise ValueError(f"separator={separator!r} must be one character, such as ';'.")
    text = text.replace("\0", "")
    if hint := re.match(r'"?sep=([^"\n])"?[;,\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[hint.end() :], separator or hint[1]
    if separator is None:
        start = text[: 2**20]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(start, candidate, wanted))
    lines = text.count("\n")
    _require_few(lines, text.count(separator) + lines)
    return list(_rows(text, separator)), separator


def _require_few(lines: int, cells: int) -> None:
    require_at_most(lines, MAX_LINES, "the number of lines", "Split the file.")
    require_few_cells(cells)


def _fit(text: str, separator: str, wanted: Sequence[str]) -> tuple[bool, bool, bool, int]:
    """How well a separator explains the top of the file."""
    rows: list[Row] = []
    try:
        for row in islice(_rows(text, separator), HEADER_DEPTH):
            rows.append(row)
    except ValueError:
        pass  # The sample may end inside quotes. A real fault shows when the whole text is split.
    at = find_header(rows, wanted)
    found = at is not None
    if at is None:
        at = find_header(rows, ())
    width = 0 if at is None else len(rows[at][1])
    if at is None or width == 1:
        return False, False, found, 0
    # The wrong separator leaves quotes among the text, where the right one takes them off.
    unquoted = not any(_BETWEEN_QUOTED.search(str(cell)) for cell in rows[at][1])
    return True, unquoted, found, sum(len(cells) == width for _, cells in rows[at:])


def _rows(text: str, separator: str) -> Iterator[Row]:
    # The csv module closes an open quote at the end without a word; it then swallows our last line.
    lines = chain(io.StringIO(text, newline="\n"), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if reader.line_num > line and _swallowed_rows(cells, separator):
                break
            if "".join(cells).strip():
                yield line, cast(list[str | float], cells)
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"row {line} has a cell of over {csv.field_size_limit():,} characters. "
            'Look there for a quote (") that is never closed.'
        ) from None
    raise ValueError(f'row {line} opens a quote (") that it never closes. Close or remove it.')


def _swallowed_rows(cells: list[str], separator: str) -> bool:
    """Whether a cell of several lines is really rows of the table, between two stray quotes."""
    spans = (cell for cell in cells if "\n" in cell)
    return any(
        cell.endswith(_END) or cell.count(separator) >= max(len(cells) - 1, 2) for cell in spans
    )
