"""A table of results, as CSV and in the terminal."""

import math
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from train.paper.estimates import Estimate
from train.reports.terminal import print_table

Row = dict[str, Any]
# A column whose name ends so is the column without the ending, with knife edges ignored.
IGNORING = "_ignoring"
SHORT = {"n_sellers": "N", "n_buyers": "K", "knife_edges": "edges"}


@dataclass(frozen=True, eq=False)
class Dataset:
    """Rows with the same keys, and the figure that shows them, if there is one.

    A terminal shows `text` in place of rows that are too wordy for columns.
    """

    title: str
    rows: list[Row]
    figure: Figure | None = None
    text: str = ""


def show(table: Dataset) -> None:
    if table.text:
        print(f"{table.title}\n\n{table.text}\n")
        return
    rows = [line for row in table.rows for line in lines_of(row)]
    first = rows[0]
    labels = next((at for at, value in enumerate(first.values()) if not isinstance(value, str)), 99)
    if "knife_edges" in first:  # Labels are repeated if the table must be split.
        labels = list(first).index("knife_edges") + 1
    header = [SHORT.get(name, name).replace("_percent", " %").replace("_", " ") for name in first]
    cells = [[_cell(value) for value in row.values()] for row in rows]
    print_table(header, cells, title=table.title, text_columns=labels)
    print()


def lines_of(row: Row) -> list[Row]:
    """A row with knife edges both counted and ignored takes two lines, if that changes anything."""
    ignored = {name: row[name + IGNORING] for name in row if name + IGNORING in row}
    if not ignored:
        return [row]
    shared = {name: row[name] for name in row if name.removesuffix(IGNORING) not in ignored}
    measured = {name: shared.pop(name) for name in row if isinstance(shared.get(name), Estimate)}
    counted, ignored = measured | {name: row[name] for name in ignored}, measured | ignored
    if all(_cell(counted[name]) == _cell(ignored[name]) for name in counted):
        return [shared | {"knife_edges": "either"} | counted]
    return [
        shared | {"knife_edges": "counted"} | counted,
        dict.fromkeys(shared, "") | {"knife_edges": "ignored"} | ignored,
    ]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.4g}"
    return str(value)


def flat(row: Row) -> Row:
    """An estimate takes three columns: name, name_low and name_high. What is undefined is empty."""
    cells: Row = {}
    for name, value in row.items():
        if isinstance(value, Estimate):
            cells |= dict(zip((name, f"{name}_low", f"{name}_high"), value, strict=True))
        else:
            cells[name] = value
    return {name: "" if value != value else value for name, value in cells.items()}
