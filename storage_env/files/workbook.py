"""The rows of an xlsx workbook's sheet."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

from storage_env.files.cells import Cell, Row, fold, listing, require_few_cells
from storage_env.files.layout import HEADER_DEPTH, find_header
from storage_env.support.limits import MAX_FILE_BYTES, require_at_most

_MAX_SHEET_ROWS = 2**20  # The format's own limit.


def is_workbook(data: bytes) -> bool:
    """Judged by content, as downloads are often misnamed."""
    return data.startswith(b"PK\x03\x04")


def sheet_rows(data: bytes, wanted: Sequence[str], sheet: str | None) -> list[Row]:
    """The rows that are not blank, from `sheet` or from the one sheet with the wanted columns."""
    import openpyxl  # A tenth of a second that CSV files need not pay.

    with _damage_reported(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    require_at_most(unpacked, MAX_FILE_BYTES, "the unpacked size in bytes", "Save it as CSV.")
    if not any(part.filename.startswith("xl/") for part in parts):
        raise ValueError(
            "this is a zip archive but no xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it drops, none of which holds a value.
        warnings.simplefilter("ignore")
        with _damage_reported():
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
        with closing(book):
            return list(_rows(_choose(book.worksheets, wanted, sheet)))


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A damaged part can fail in any way, in zip, zlib, XML or openpyxl.
        raise ValueError(
            f"the workbook is damaged ({type(error).__name__}). Download or save it again."
        ) from None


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
    if len(tables or fitting) > 1:
        raise ValueError(
            f"the sheets {listing(sheet.title for sheet in fitting)} could each hold the table. "
            f"Choose one, such as sheet={fitting[0].title!r}."
        )
    return (tables or fitting or [max(visible, key=lambda sheet: len(tops[sheet]))])[0]


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs state a sheet's size wrongly.
    values = sheet.iter_rows(values_only=True)
    count = 0
    for number in range(1, _MAX_SHEET_ROWS + 2):
        with _damage_reported():
            row = next(values, None)
            if row is None:
                return
            cells = ["" if value is None else _cell(value) for value in row]
        count += len(cells)
        require_few_cells(count)
        if any(isinstance(cell, float) or cell.strip() for cell in cells):
            yield number, cells
    raise ValueError(f"the sheet runs past the limit of {_MAX_SHEET_ROWS:,} rows. Save it as CSV.")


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
