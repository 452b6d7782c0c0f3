"""A table of results, as CSV and in the terminal."""

import csv
import io
import math
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from train.paper.estimates import Estimate
from train.reports.terminal import print_table

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Table:
    """Rows with the same keys, and the figure that shows them, if there is one."""

    title: str
    rows: list[Row]
    figure: Figure | None = None


def to_csv(table: Table) -> str:
    """An estimate takes three columns: name, name_low and name_high. What is undefined is empty."""
    rows = [_flat(row) for row in table.rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def show(table: Table) -> None:
    first = table.rows[0]
    labels = next((at for at, value in enumerate(first.values()) if not isinstance(value, str)), 99)
    header = [name.replace("_percent", " %").replace("_", " ") for name in first]
    cells = [[_cell(value) for value in row.values()] for row in table.rows]
    print_table(header, cells, title=table.title, text_columns=labels)
    print()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.4g}"
    return str(value)


def _flat(row: Row) -> Row:
    flat: Row = {}
    for name, value in row.items():
        if isinstance(value, Estimate):
            flat |= dict(zip((name, f"{name}_low", f"{name}_high"), value, strict=True))
        else:
            flat[name] = value
    return {name: "" if value != value else value for name, value in flat.items()}
