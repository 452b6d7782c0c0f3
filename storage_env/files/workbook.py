"""The rows of an xlsx workbook's sheet."""

import datetime as dt
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import IO, Any

from storage_env.files.cells import Cell, Row, RowLimit, fold, listing, require_few_cells
from storage_env.files.layout import HEADER_DEPTH, find_header, has_figures
from storage_env.files.text import damage_reported
from storage_env.support.limits import MAX_FILE_BYTES, require_at_most

_MAX_SHEET_ROWS = 2**20  # The format's own limit.
_TOO_LONG = f"the sheet runs past the limit of {_MAX_SHEET_ROWS:,} rows. Save it as CSV."


def is_workbook(start: bytes) -> bool:
    """Judged by content, as downloads are often misnamed."""
    return start.startswith(b"PK\x03\x04")


def sheet_rows(
    file: Path, wanted: Sequence[str], sheet: str | None, limit: RowLimit | None
) -> list[Row]:
    """The rows that are not blank, from `sheet` or from the one sheet with the wanted columns."""
    import openpyxl  # A tenth of a second that CSV files need not pay.

    with file.open("rb") as stream, warnings.catch_warnings():
        _require_small(stream, limit)
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        warnings.simplefilter("ignore")
        with damage_reported("workbook"):
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        rows = []
        with closing(book):
            for row in _rows(_choose(book.worksheets, wanted, sheet)):
                rows.append(row)
                if limit:
                    limit.require(len(rows))
        return rows


def _require_small(stream: IO[bytes], limit: RowLimit | None) -> None:
    """Counting tags in a sheet's XML is a hundred times quicker than parsing it."""
    with damage_reported("workbook"):
        archive = zipfile.ZipFile(stream)
    unpacked = sum(part.file_size for part in archive.infolist())
    require_at_most(unpacked, MAX_FILE_BYTES, "the unpacked size in bytes", "Save it as CSV.")
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise ValueError(
            "this is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/sheet")]
    if len(sheets) != 1:  # Of several, the large one may not be the one that is wanted.
        return
    rows = cells = 0
    for chunk in _unpacked(archive, sheets[0]):
        rows += chunk.count(b"</c></row>")
        cells += chunk.count(b"<c")
        require_few_cells(cells)
        if limit:
            limit.require(rows)
        if rows > _MAX_SHEET_ROWS:
            raise ValueError(_TOO_LONG)


def _unpacked(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with damage_reported("workbook"), archive.open(name) as part:
        yield from iter(lambda: part.read(2**20), b"")


def _choose(sheets: list[Any], wanted: Sequence[str], name: str | None) -> Any:
    if not sheets:
        raise ValueError("the workbook has no sheet of cells. Download or save it again.")
    if name is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(str(name)):
                return sheet
        raise ValueError(f"no sheet {name!r}. The sheets are {listing(s.title for s in sheets)}.")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    tops = {sheet: list(islice(_rows(sheet), HEADER_DEPTH)) for sheet in visible}
    fitting = [sheet for sheet, top in tops.items() if find_header(top, wanted) is not None]
    # A sheet of notes may mention a column, but holds no table.
    tables = [sheet for sheet in fitting if any(len(cells) > 1 for _, cells in tops[sheet])]
    fitting = tables or fitting
    if len(fitting) > 1:
        filled = [sheet for sheet in fitting if any(has_figures(row) for _, row in tops[sheet])]
        raise ValueError(
            f"the sheets {listing(sheet.title for sheet in fitting)} could each hold the table. "
            f"Choose one, such as sheet={(filled or fitting)[0].title!r}."
        )
    return (fitting or [max(visible, key=lambda sheet: len(tops[sheet]))])[0]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs state a sheet's size wrongly.
    values = sheet.iter_rows(values_only=True)
    count = 0
    for number in range(1, _MAX_SHEET_ROWS + 2):
        with damage_reported("workbook"):
            row = next(values, None)
            if row is None:
                return
            cells = ["" if value is None else _cell(value) for value in row]
        count += len(cells)
        require_few_cells(count)
        if any(isinstance(cell, float) or cell.strip() for cell in cells):
            yield number, cells
    raise ValueError(_TOO_LONG)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    # Times are stored as fractions of a day, and a filled-down column drifts off the second.
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime):
        moment = (value + dt.timedelta(seconds=0.5)).replace(microsecond=0)
        # A time of 24:00 is stored as day one of the calendar.
        return "24:00:00" if moment == dt.datetime(1900, 1, 1) else str(moment)
    return str(value)
