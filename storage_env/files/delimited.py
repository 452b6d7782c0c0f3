"""CSV and its relatives: finding the separator, and splitting text into rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import cast

from storage_env.files.cells import MAX_LINES, Row, require_few_cells
from storage_env.files.layout import HEADER_DEPTH, find_header
from storage_env.support.limits import require_at_most

# In order of preference: a comma may be a decimal mark, and the others never are.
_SEPARATORS = "\t;|,"
_END = "\x03end"
_BETWEEN_QUOTED = re.compile(f'[{_SEPARATORS}] ?"')


def split_rows(text: str, wanted: Sequence[str], separator: str | None) -> tuple[list[Row], str]:
    """The rows that are not blank, and their separator."""
    if separator is not None and not (
        isinstance(separator, str) and len(separator) == 1 and separator not in '"\n\r\0'
    ):
        raise ValueError(f"separator={separator!r} must be one character, such as ';'.")
    lines = text.count("\n")
    require_at_most(lines, MAX_LINES, "the number of lines", "Split the file.")
    text = text.replace("\0", "")
    if hint := re.match(r'"?sep=([^"\n])"?[;,\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[hint.end() :], separator or hint[1]
    if separator is None:
        start = text[: 2**20]
        separator = max(_SEPARATORS, key=lambda candidate: _fit(start, candidate, wanted))
    require_few_cells(text.count(separator) + lines)
    return list(_rows(text, separator)), separator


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
