"""Results as one HTML page that needs no other file, no script and no network."""

import base64
import csv
import io
import json
import re
import warnings
from importlib.resources import files
from typing import cast

import jinja2
import matplotlib
from matplotlib.figure import Figure

from storage_env.rendering.style import house_style
from train.arena.results import Results
from train.benchmark.output import plots, summary, tables
from train.games.arenas import layout_of
from train.reports.spreadsheets import inert
from train.reports.terminal import printable

INDEX = "index.csv"


class Gallery:
    """The report's figures as `files`: each drawing, its numbers, and an index of captions."""

    def __init__(self, form: str = "svg") -> None:
        self._form, self._drawn = form, dict[str, str | bytes]()
        self._index: plots.Numbers = [["format_version", "figure", "numbers", "caption"]]

    @property
    def files(self) -> dict[str, str | bytes]:
        return {INDEX: _csv(self._index), **self._drawn}

    def add(self, plot: plots.Plot) -> tuple[str, str]:
        """Its file's name, and its image as a data URI."""
        stem = f"{len(self._index):02}-{re.sub('[^a-z_]', '', plot.name.replace('[', '_'))[:40]}"
        name, numbers, svg = f"{stem}.{self._form}", f"{stem}.csv", _image(plot, "svg")
        self._drawn[name] = svg if self._form == "svg" else _image(plot, self._form)
        self._drawn[numbers] = _csv(plot.numbers)
        self._index.append([1, name, numbers, plot.caption])
        return name, "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _image(plot: plots.Plot, form: str) -> bytes:
    """In SVG text stays text, so the reader's fonts draw any script that matplotlib's own lack."""
    image, undated = io.BytesIO(), {"Date" if form == "svg" else "CreationDate": None}
    with warnings.catch_warnings():
        if form == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
        cast(Figure, plot.axes.figure).savefig(image, format=form, metadata=undated)
    return image.getvalue()


def _csv(rows: plots.Numbers) -> str:
    text = io.StringIO()
    cells = ([inert(c) if isinstance(c, str) else c if c == c else "" for c in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()


def to_html(results: Results, gallery: Gallery | None = None) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_finalized,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["json"] = lambda value: json.dumps(value, ensure_ascii=False)
    environment.filters["shade"] = _shade
    page = environment.from_string((files(__package__) / "report.html").read_text("utf-8"))
    rows = [(s, r) for s in results.suites for t in tables.tables_of(results, s) for r in t.rows]
    used = [(s, cell.score.metric) for s, row in rows for cell in row.cells if cell.score]
    metrics = dict.fromkeys(tables.metric_of(*each) for each in used)
    helpers = {"tables": tables, "plots": plots, "summary": summary, "layout_of": layout_of}
    with house_style(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        return page.render(
            results=results, metrics=metrics, gallery=gallery or Gallery(), **helpers
        )


def _finalized(value: object) -> object:
    """A macro's markup stays as it is. Its own values have been through here."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


def _shade(table: tables.Listing, row: tables.Row, column: int) -> float:
    """From 0 for the worst reply to a column's opponents, to 1 for the best."""

    def value(of: tables.Row) -> float | None:
        score = of.cells[column].score if of.cells else None
        return score.value if score else None

    own, values = value(row), [v for v in map(value, table.rows) if v is not None]
    # By rank, as one ruinous policy would leave all the others the same colour.
    return 0.0 if own is None else sum(v < own for v in values) / max(len(values) - 1, 1)
