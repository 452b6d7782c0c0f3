"""Results as one HTML page that needs no other file, no script and no network."""

import json
from importlib.resources import files

import jinja2

from train.arena.results import Results
from train.benchmark.output import plots, summary, tables
from train.games.arenas import layout_of
from train.reports.terminal import printable


def to_html(results: Results) -> str:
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
    return page.render(results=results, metrics=metrics, **helpers)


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
