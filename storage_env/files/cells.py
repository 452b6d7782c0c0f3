"""One cell of a table: its tidy text, and what kind of thing it holds."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from storage_env.support.limits import require_at_most

# A float is a workbook's number cell, whose decimal mark is never in doubt.
Cell = str | float
# A row's number in the file, counted from 1, and its cells.
Row = tuple[int, list[Cell]]

MAX_CELLS = 30_000_000
MAX_COLUMNS = 16_384
MAX_LINES = 5_000_000
_AROUND_TABLE = 400

_MISSING = frozenset(
    {"", "-", "--", "–", "—", "−", ".", "..", "...", "?", "n/a", "n/e", "na", "n.a.", "nan", "nat"}
    | {"null", "none", "#n/a", "#nv", "<na>", "k.a."}
)
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u2060]")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_FIGURE = re.compile(r"[-+−(]?[€$£]?[.,]?\d[-+\d\s.,:/'()€$£etz]*")


class RowLimit(NamedTuple):
    """The most rows that the caller can use, and the words in which to refuse more."""

    rows: int
    what: str
    fix: str

    def require(self, seen: int, around: int = _AROUND_TABLE) -> None:
        """Refuse a file once it has shown more rows than titles and footers could explain."""
        if seen > self.rows + around:
            raise ValueError(f"{self.what} is past the limit of {self.rows:,}. {self.fix}")


def tidy(cell: Cell) -> str:
    """The text that a person sees in the cell, with single spaces and composed accents."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def fold(cell: Cell) -> str:
    """The form in which cells are compared: tidy, in one letter case and one letter width."""
    text = tidy(cell).casefold()
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def words(text: str) -> list[str]:
    """The words of a header: `HourUTC`, `hour_utc` and `Hour (UTC)` have the same two."""
    return re.findall(
        r"[^\W\d_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", text))
    )


def is_missing(cell: Cell) -> bool:
    """Whether the cell is blank, or holds a usual mark for "no value"."""
    return fold(cell) in _MISSING


def is_figure(cell: Cell) -> bool:
    """Whether the cell looks like a number, a date or a time, rather than a label."""
    return _FIGURE.fullmatch(fold(cell)) is not None


def quote(cell: Cell) -> str:
    """The cell for a message: short, and with control characters escaped."""
    text = tidy(cell)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listing(cells: Iterable[Cell]) -> str:
    """The first few cells for a message."""
    shown = [quote(cell) for cell in islice(cells, 41)]
    return ", ".join(shown[:40]) + (", ..." if len(shown) > 40 else "")


def require_few_columns(count: int) -> None:
    require_at_most(count, MAX_COLUMNS, "the number of columns", "Remove some.")


def require_few_cells(count: int) -> None:
    """Refuse a table too large to hold as text."""
    require_at_most(count, MAX_CELLS, "the number of cells", "Remove columns, or split the file.")
