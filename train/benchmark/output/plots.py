"""The report's plots, each as an SVG image in a data URI."""

import base64
import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from storage_env.rendering.style import COLOURS, house_style
from train.benchmark.arenas import METRICS
from train.benchmark.output.tables import Row, Table
from train.benchmark.results import PolicyRecord, Score
from train.reports.terminal import printable

WIDTH, LABEL_WIDTH = 9.0, 34
CURVES = {"utility": "Utility", "regret": "Regret", "trade_share": "Share with trade"}


@contextmanager
def _drawing() -> Iterator[None]:
    """Text stays text, so the browser's fonts draw any script that matplotlib's own lack."""
    options = {"svg.fonttype": "none", "svg.hashsalt": "report"}
    with house_style(), matplotlib.rc_context(options), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _uri(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(
        image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def interval_plot(table: Table) -> str:
    """A panel for each column: each policy's figure, its interval, and its single seeds."""
    rows = [row for row in table.rows if row.cells]
    labels = [_label(row) for row in rows]
    lines = max(label.count("\n") + 1 for label in labels)
    with _drawing():
        figure = Figure(figsize=(WIDTH, 0.7 + len(rows) * (0.1 + 0.13 * lines)))
        panels = figure.subplots(1, len(table.header), sharey=True, squeeze=False)[0]
        for column, (axes, title) in enumerate(zip(panels, table.header, strict=True)):
            for place, row in enumerate(rows):
                if score := row.cells[column].score:
                    reference = any(tag.startswith("reference") for tag in row.tags)
                    _mark(axes, place, score, "#666666" if reference else COLOURS[0])
            axes.set_xlabel(title)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.grid(axis="y", color="#eeeeee")
            axes.set_axisbelow(True)
        panels[0].set_yticks(range(len(rows)), labels)
        panels[0].set_ylim(len(rows) - 0.5, -0.5)
        return _uri(figure)


def _label(row: Row) -> str:
    name = printable(row.policy)
    name = name if len(name) <= LABEL_WIDTH else "…" + name[1 - LABEL_WIDTH :]
    return "\n".join([name, *textwrap.wrap(printable("; ".join(row.tags)), LABEL_WIDTH)])


def _mark(axes: Axes, place: int, score: Score, colour: str) -> None:
    scale = 100 if METRICS[score.metric].percent else 1
    value, low, high, *seeds = scale * np.array(
        [score.value, score.low, score.high, *score.per_seed], dtype=float
    )
    if score.metric == "difference":
        axes.axvline(0, color="#bbbbbb", linewidth=0.8, zorder=1)
    axes.plot([low, high], [place, place], color=colour, linewidth=1.5)
    axes.plot(value, place, "o", color=colour, markersize=4)
    if len(seeds) > 1:
        axes.plot(seeds, [place + 0.25] * len(seeds), "|", color=COLOURS[1], markersize=5)


def learning_curves(policy: PolicyRecord) -> str | None:
    """A line for each seed, from its training log. None if the logs have nothing to draw."""
    runs = [run for run in policy.runs if run.curve.get("steps")]
    shown = [c for c in CURVES if any(v is not None for r in runs for v in r.curve.get(c, ()))]
    if not shown:
        return None
    with _drawing():
        figure = Figure(figsize=(WIDTH, 2.2))
        panels = figure.subplots(1, len(shown), squeeze=False)[0]
        for axes, column in zip(panels, shown, strict=True):
            for run in runs:
                gaps = [None] * len(run.curve["steps"])
                points = np.array([run.curve["steps"], run.curve.get(column, gaps)], dtype=float)
                points = points[:, np.isfinite(points).all(axis=0)]
                axes.plot(*points, ".-", linewidth=1, markersize=2, label=f"seed {run.seed}")
            axes.set(xlabel="Training steps", ylabel=CURVES[column])
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        if len(runs) <= len(COLOURS):
            figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
        return _uri(figure)
