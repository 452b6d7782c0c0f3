"""The one table reader, for CSV, TSV, xlsx and Parquet files."""

import datetime as dt
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from storage_env.files.cells import (
    Cell,
    Row,
    RowLimit,
    fold,
    is_missing,
    listing,
    quote,
    require_few_cells,
    require_few_columns,
    tidy,
    words,
)
from storage_env.files.delimited import require_small_text, split_rows
from storage_env.files.layout import (
    data_rows,
    find_header,
    is_header,
    matches,
    no_header,
    require_no_markup,
    written_names,
)
from storage_env.files.numbers import currency, parse_number, shown_decimal
from storage_env.files.parquet import Column, is_parquet, parquet_columns
from storage_env.files.text import FilePath, decode, is_packed, naming, regular_file
from storage_env.files.timestamps import block_of
from storage_env.files.workbook import is_workbook, sheet_rows
from storage_env.support.limits import MAX_MAGNITUDE

# OMIE's price files have this title and no header, and count periods on Spain's clock.
_OMIE_PRICES = re.compile("marginalpdbc(?:pt)?")
# The German operators' tenders have these headers, and blocks of hours on Germany's clock.
_GERMAN_RESERVES = {"date from", "date to", "type of reserves", "product"}
# Past so many rows with a rare label, that is simply how the column is.
_MOST_STRAYS = 20


@dataclass(frozen=True, eq=False)
class Table:
    """A file's data rows under their headers.

    Wherever a method takes a column's name, it is a header or a part of just one, in any letter
    case. Errors name the file, the row and the column.
    """

    path: FilePath
    cells: pd.DataFrame  # Indexed by the rows' numbers in the file.
    unfiltered: pd.DataFrame  # Rows that `where` leaves out still show how numbers are written.
    headers: list[str]
    blank_rows: list[int]  # Between the header and the last row.
    decimal: str | None
    point_is_decimal: bool  # In a comma-separated file, nobody means a thousand by 1.000.
    zones: Mapping[str, dt.tzinfo] = field(default_factory=dict)  # That the format gives a column.
    chosen: Mapping[str, object] = field(default_factory=dict)  # What `where` has asked for.

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def rows(self) -> list[int]:
        """Each row's number in the file, counted from 1."""
        return self.cells.index.tolist()

    def header(self, name: str, option: str = "") -> str:
        """The full header that `name` stands for. An error spells its advice with `option`."""
        return self.headers[self._position(name, option)]

    def text(self, name: str) -> list[str]:
        """A column's cells as trimmed text; a blank cell is ""."""
        return [tidy(cell) for cell in self.cells[self._position(name)].tolist()]

    def distinct(self, name: str) -> Iterator[str]:
        """A column's different texts, in order of appearance."""
        return map(tidy, self.cells[self._position(name)].unique())

    def numbers(self, name: str, *, allow_missing: bool = False) -> NDArray[np.float64]:
        """A column's finite numbers. A missing value is an error, or NaN if that is allowed."""
        cells = self.cells[self._position(name)].tolist()
        distinct = list(dict.fromkeys(cells))
        decimal = self._decimal(name, distinct)
        values = {cell: parse_number(cell, decimal) for cell in distinct}
        for cell, value in values.items():
            if fault := _fault(cell, value, decimal, allow_missing):
                raise self.error(cells.index(cell), name, fault)
        signs = {sign: cell for cell in distinct if (sign := currency(cell))}
        if len(signs) > 1:
            first, second, *_ = signs.values()
            fault = f"{quote(second)} and {quote(first)} differ in currency. Convert them to one."
            raise self.error(cells.index(second), name, fault)
        return np.array([values[cell] for cell in cells], dtype=np.float64)

    def where(self, conditions: Mapping[str, object] | None) -> "Table":
        """The rows where each named column has the given value, or one of a list of values.

        A label with a range of hours, such as POS_04_08, also answers to its words alone.
        """
        if conditions is None:
            return self
        if not isinstance(conditions, Mapping):
            raise ValueError(f"where={conditions!r} must map columns to values: {{'Zone': 'A'}}.")
        table = self
        for name, given in conditions.items():
            texts = table.text(name)
            present = {text: {_comparable(text), _label(text)} for text in dict.fromkeys(texts)}
            values = given if isinstance(given, list | tuple | set) else [given]
            accepted = {_comparable(str(value)) for value in values}
            if not accepted or not accepted <= set().union(*present.values()):
                raise ValueError(
                    f"{self.path}: where={{{name!r}: {given!r}}} names a value that no row has. "
                    f"Column {quote(table.header(name))} has {listing(present)}."
                )
            table = table.take([not accepted.isdisjoint(present[text]) for text in texts])
            table = replace(table, chosen={**table.chosen, table.header(name): given})
        return table

    def warn_of_strays(self, times: Sequence[str] = ()) -> None:
        """Warn of a row that `where` may have left out only because its label is garbled.

        Such a label is rare. Given the headers of `times`, its row also has a time that no chosen
        row has. Without them, it is blank or much like a chosen label.
        """
        for header in self.chosen:
            cells = self.unfiltered[self._position(header)]
            labels = cells.map({cell: _label(tidy(cell)) for cell in cells.unique()})
            kept, counts = labels[self.cells.index], labels.map(labels.value_counts())
            rare = (counts <= 2) & (counts < len(kept) / kept.nunique()) & ~labels.isin(kept)
            if not 0 < rare.sum() <= _MOST_STRAYS:
                continue
            strays = replace(self, cells=self.unfiltered[rare])
            if times:
                taken = set(zip(*map(self.text, times), strict=True))
                own = zip(*map(strays.text, times), strict=True)
                suspect = [any(time) and time not in taken for time in own]
            else:
                suspect = [_is_garbled(label, kept.unique()) for label in labels[rare]]
            if any(suspect):
                at = suspect.index(True)
                fault = (
                    f"where leaves this row out, but hardly any other has the label "
                    f"{quote(strays.text(header)[at])}. Correct it if it means "
                    f"{self.chosen[header]!r:.80}."
                )
                warnings.warn(str(strays.error(at, header, fault)), stacklevel=2)

    def take(self, keep: Sequence[bool] | NDArray[np.bool_]) -> "Table":
        """The rows for which `keep` is true."""
        return replace(self, cells=self.cells[np.asarray(keep, dtype=bool)])

    def error(self, at: int, name: str, fault: str) -> ValueError:
        """An error to raise about the cell at position `at` (from 0) of a column."""
        return ValueError(
            f"{self.path}: row {self.cells.index[at]}, column {quote(self.header(name))}: {fault}"
        )

    def _position(self, name: str, option: str = "") -> int:
        _require_names([name])
        found = matches(self.headers, name)
        if len(found) == 1:
            return found[0]
        if not found:
            fault = f"no column {quote(name)}. The columns are {listing(self.headers)}."
        else:
            filled = (at for at in found if not all(map(is_missing, self.cells[at])))
            fault = (
                f"{quote(name)} fits {len(found)} columns: "
                f"{listing(self.headers[at] for at in found)}. Give more of one header, such as "
                f"{option}{self.headers[next(filled, found[0])]!r:.200}."
            )
        raise ValueError(f"{self.path}: {fault}")

    def _decimal(self, name: str, distinct: list[Cell]) -> str:
        if self.decimal:
            return self.decimal
        if shown := shown_decimal(chain(distinct, self.unfiltered[self._position(name)])):
            return shown
        marked = (c for c in distinct if isinstance(c, str) and ("." in c or "," in c))
        unsure = next((cell for cell in marked if (parse_number(cell, ",") or 0) ** 2 > 0), None)
        if unsure is None:
            return "."
        others = {shown_decimal(column) for _, column in self.unfiltered.head(2000).items()}
        if self.point_is_decimal and "." in unsure and "," not in others:
            return "."
        if len(marks := [mark for mark in others if mark]) == 1:
            return marks[0]
        # Where commas do not separate the cells, it is mostly because they are the decimal mark.
        readings = (
            f"decimal={mark!r} if it is {parse_number(unsure, mark) or 0:.15g}"
            for mark in (".," if self.point_is_decimal else ",.")
        )
        raise self.error(
            self.cells[self._position(name)].tolist().index(unsure),
            name,
            f"{quote(unsure)} could have a decimal mark or a thousands separator. "
            f"Give the file's decimal mark: {', or '.join(readings)}.",
        )


def read_table(
    path: FilePath,
    columns: Sequence[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    limit: RowLimit | None = None,
) -> Table:
    """Read the table whose header row has all of `columns`, each a header or a part of one.

    Titles, a row of units, blank rows, totals and footnotes are left out. A column with no header
    is called "column 1", "column 2" and so on, and a repeated header "Price (column 3)".
    A file with clearly more rows than `limit` is refused before it is parsed.
    """
    with naming(path), regular_file(path) as file:
        _require_names(columns)
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal={decimal!r} is unknown. Use '.' or ','.")
        with file.open("rb") as stream:
            start = stream.read(8)
        of_text = {"encoding": encoding, "separator": separator}
        if is_parquet(start):
            warn_of_unused(path, "is a Parquet file", sheet=sheet, **of_text)
            return _of_columns(path, parquet_columns(file, limit), decimal)
        if is_workbook(start):
            warn_of_unused(path, "is a workbook", **of_text)
            rows, separator = sheet_rows(file, columns, sheet, limit), None
        else:
            if not is_packed(start):
                require_small_text(file, columns, separator, limit)
            rows, separator = split_rows(decode(file.read_bytes(), encoding), columns, separator)
            warn_of_unused(path, "is text", sheet=sheet)
        require_few_columns(max((len(cells) for _, cells in rows), default=0))
        top = find_header(rows, columns)
        if top is None:
            raise no_header(rows, columns)
        header = rows[top][1]
        if written_names(columns) or is_header(header, rows[top : top + 2][-1][1]):
            body = data_rows(header, rows[top + 1 :])
        else:
            header = [""] * len(header)
            body = data_rows(header, rows[top:])
        if not body:
            require_no_markup(fold(rows[0][1][0]))
            raise ValueError(f"no data below the header in row {rows[top][0]}. Export it again.")
        if separator:
            _require_aligned(body, len(header), separator)
        cells, headers = _frame(header, body)
        commas = separator == "," or (separator is not None and len(header) == 1)
        filled = [number for number, _ in rows]
        blank = np.setdiff1d(np.arange(rows[top][0], body[-1][0]), filled, assume_unique=True)
        zones = _publishers_zones(rows[:top], headers)
        return Table(path, cells, cells, headers, blank.tolist(), decimal, commas, zones)


def warn_of_unused(path: FilePath, reason: str, **options: object) -> None:
    """Warn of those `options` that were given, though they mean nothing for this file."""
    if given := " and ".join(f"{name}=" for name, value in options.items() if value is not None):
        warnings.warn(f"{path} {reason}, so it has no use for {given}.", stacklevel=2)


def _publishers_zones(titles: list[Row], headers: list[str]) -> dict[str, dt.tzinfo]:
    if any(_OMIE_PRICES.fullmatch(fold(cells[0])) for _, cells in titles):
        return {headers[0]: ZoneInfo("Europe/Madrid")}
    german = {" ".join(words(header)) for header in headers} >= _GERMAN_RESERVES
    return dict.fromkeys(headers, ZoneInfo("Europe/Berlin")) if german else {}


def _of_columns(path: FilePath, columns: list[Column], decimal: str | None) -> Table:
    headers = _distinct([tidy(column.name) for column in columns])
    grid = np.column_stack([column.cells for column in columns])
    cells = pd.DataFrame(grid, index=range(1, len(grid) + 1), dtype=object)
    zones = {h: column.zone for h, column in zip(headers, columns, strict=True) if column.zone}
    return Table(path, cells, cells, headers, [], decimal, point_is_decimal=False, zones=zones)


def _frame(header: list[Cell], body: list[Row]) -> tuple[pd.DataFrame, list[str]]:
    """The cells in a rectangle, and their headers, less columns with neither header nor data."""
    width = max(len(header), max(len(cells) for _, cells in body))
    require_few_cells(width * len(body))
    blanks: list[Cell] = [""] * width
    grid = np.array([cells + blanks[len(cells) :] for _, cells in body], dtype=object)
    names = [tidy(cell) for cell in header + blanks[len(header) :]]
    used = [at for at, name in enumerate(names) if name or any(map(tidy, grid[:, at]))]
    frame = pd.DataFrame(grid[:, used], index=[number for number, _ in body], dtype=object)
    names = _distinct(names)
    return frame, [names[at] for at in used]


def _distinct(names: list[str]) -> list[str]:
    counts = Counter(names)
    return [
        f"column {at}" if not name else f"{name} (column {at})" if counts[name] > 1 else name
        for at, name in enumerate(names, start=1)
    ]


def _require_aligned(body: list[Row], width: int, separator: str) -> None:
    """Refuse rows whose cells would be read under the wrong header."""
    uneven = [row for row in body if len(row[1]) != width]
    for number, cells in uneven:
        if any(map(tidy, cells[width:])):
            raise ValueError(
                f"row {number} has {len(cells)} cells, but the header has {width}. Put quotes "
                f"around any value that contains {separator!r}, or give the right separator=."
            )
    # In a short hand-typed file, a row may well leave off its last cells.
    if len(uneven) == 1 and len(uneven[0][1]) < width and len(body) > 10:
        number, cells = uneven[0]
        raise ValueError(
            f"row {number} has {len(cells)} cells, but every other row has {width}. "
            "Complete the row; if the file was cut off, download it again."
        )


def _require_names(names: Sequence[object]) -> None:
    for name in names:
        if not isinstance(name, str) or not fold(name):
            raise ValueError(f"a column is named by its header's text, not by {name!r}.")


def _fault(cell: Cell, value: float | None, decimal: str, allow_missing: bool) -> str | None:
    if value is None:
        if parse_number(cell, "," if decimal == "." else ".") is None:
            return f"{quote(cell)} is not a number. Correct the cell."
        return (
            f"{quote(cell)} is not a number with the decimal mark {decimal!r}. "
            "Use one mark throughout, and check decimal= if you gave it."
        )
    if abs(value) > MAX_MAGNITUDE:
        return f"{quote(cell)} is past the limit of ±{MAX_MAGNITUDE:g}. Use larger units."
    if value != value and not allow_missing:
        return f"the value is missing ({quote(cell)}). Fill it in, or remove the row."
    return None


def _label(text: str) -> str:
    """What a cell is compared by, less any range of hours after its words."""
    block = block_of(text)
    return _comparable(block.label if block and block.label else text)


def _is_garbled(label: str, meant: Iterable[str]) -> bool:
    """Whether a label is blank, or one of those `meant` with a slip or with more around it."""
    return is_missing(label) or any(
        (len(each) > 2 and each in label) or SequenceMatcher(None, each, label[:100]).ratio() > 0.7
        for each in meant
    )


def _comparable(text: str) -> str:
    """1, 01 and 1.0 are one value, as spreadsheets turn each into the others."""
    key = fold(text).removesuffix(".")
    whole = key.removesuffix(".0")
    return (whole.lstrip("0") or "0") if whole.isdigit() else key
