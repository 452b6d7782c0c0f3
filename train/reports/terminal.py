"""Tables and progress bars for the terminal. Users' text is shown as it is, never as markup."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

NARROWEST, WIDEST = 80, 10_000
# Between columns: in a table that fits with room, and in one that does not.
LOOSE, TIGHT = 3, 2
# The widths that text and headings are wrapped to, from the first that is tried to the last.
WRAPPINGS = ((WIDEST, WIDEST), (40, 18), (30, 18), (30, 1), (20, 18), (20, 1))
Cell = str | tuple[str, ...]
"""Text, or several lines of it."""


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def short(text: str, longest: int) -> str:
    """Printable, and if need be without its middle: names often differ only at the end."""
    text, start = printable(text), longest // 3
    return text if len(text) <= longest else f"{text[:start]}…{text[start + 1 - longest :]}"


def print_text(*paragraphs: str) -> None:
    """Print each on lines of its own, wrapped between words."""
    for paragraph in paragraphs:
        print(*_wrapped(printable(paragraph), _room()), sep="\n")


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[Cell]], *, title: str = "", text_columns: int = 1
) -> None:
    """Print a table. The first `text_columns` are set left, and the numbers after them right.

    It fits 80 columns, or a wider terminal: headings and text are wrapped, and then the numbers
    are shared among several tables. A number or a word is never cut.
    """
    body = [[*row, *[""] * (len(header) - len(row))] for row in rows]
    columns = [
        [
            [printable(line) for line in ([cell] if isinstance(cell, str) else cell)]
            for cell in cells
        ]
        for cells in zip(header, *body, strict=True)
    ]
    gap = LOOSE if _span(columns, LOOSE) <= _room() else TIGHT
    labels, parts = _fitted(columns[:text_columns], columns[text_columns:], gap)
    if title:
        print_text(title)
    for at, part in enumerate(parts):
        print(end="\n" * bool(at))
        table = Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=gap == TIGHT
        )
        texts = [[Text("\n".join(lines)) for lines in column] for column in labels + part]
        for index, column in enumerate(texts):
            table.add_column(column[0], justify="left" if index < text_columns else "right")
        for row in list(zip(*texts, strict=True))[1:]:
            table.add_row(*row)
        # Wider than any table: rich would cut a number that does not fit.
        Console(width=WIDEST).print(table)


def progress_bar(*, shown: bool = True) -> Progress:
    """A bar on standard error, so that standard output holds only results."""
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), disable=not shown)


_Column = list[list[str]]


def _room() -> int:
    return max(shutil.get_terminal_size().columns if sys.stdout.isatty() else 0, NARROWEST)


def _wrapped(text: str, width: int) -> list[str]:
    if len(text) <= width:
        return [text]
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def _width(column: _Column) -> int:
    return max((cell_len(line) for lines in column for line in lines), default=0)


def _span(columns: list[_Column], gap: int) -> int:
    return sum(map(_width, columns)) + gap * (len(columns) - 1)


def _fitted(
    labels: list[_Column], numbers: list[_Column], gap: int
) -> tuple[list[_Column], list[list[_Column]]]:
    """The labels, and the fewest even shares of `numbers` that fit beside them, wrapped least."""
    for count in range(1, max(len(numbers), 1) + 1):
        size = max(-(-len(numbers) // count), 1)
        for text_width, heading_width in WRAPPINGS:
            left = [_narrowed(column, len(column), text_width) for column in labels]
            right = [_narrowed(c, 1, max(_width(c[1:]), heading_width)) for c in numbers]
            parts = [right[at : at + size] for at in range(0, len(right) or 1, size)]
            if all(_span(left + part, gap) <= _room() for part in parts):
                return left, parts
    return labels, [numbers]


def _narrowed(column: _Column, count: int, width: int) -> _Column:
    """`column`, with its first `count` cells wrapped."""
    first = [[part for line in lines for part in _wrapped(line, width)] for lines in column[:count]]
    return first + column[count:]
