"""The report's plots, each as an SVG image in a data URI, and narrow enough for a phone."""

import base64
import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from policies.scoring.plot import draw_panel, panels_of
from storage_env.rendering.style import COLOURS, house_style
from train.arena.metrics import MONEY, Metric
from train.arena.results import Example, PolicyRecord, Score, SuiteRecord
from train.benchmark.output.tables import Listing, Row, metric_of, unit_of
from train.reports.terminal import printable

WIDTH, LABEL_WIDTH, MOST_PLOTTED = 3.5, 26, 3
CURVES = {
    "utility": "Utility (money)",
    "regret": "Regret (money)",
    "trade_share": "Share with trade",
}
ENERGY, PRICE = "{energy}", "{money}/{energy}"
UNITS = {
    "offer": ENERGY,
    "traded": ENERGY,
    "stored": ENERGY,
    "limit": PRICE,
    "price": PRICE,
    "reward": MONEY,
}


@contextmanager
def _drawing() -> Iterator[None]:
    """Text stays text, so the browser's fonts draw any script that matplotlib's own lack."""
    options = {"svg.fonttype": "none", "svg.hashsalt": "report"}
    with house_style(), matplotlib.rc_context(options), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _panel(height: float) -> Axes:
    return Figure(figsize=(WIDTH, height)).subplots()


def _uri(axes: Axes) -> str:
    image = io.BytesIO()
    cast(Figure, axes.figure).savefig(
        image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
    )
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def interval_plots(suite: SuiteRecord, table: Listing) -> list[str]:
    """For each of the first columns: each policy's figure, its interval, and its single seeds."""
    rows = [row for row in table.rows if row.cells]
    labels = [_label(row) for row in rows]
    lines = max((label.count("\n") + 1 for label in labels), default=1)
    images: list[str] = []
    with _drawing():
        for column, title in enumerate(table.header[:MOST_PLOTTED]):
            axes = _panel(0.7 + len(rows) * (0.1 + 0.13 * lines))
            for place, row in enumerate(rows):
                if score := row.cells[column].score:
                    reference = any(tag.startswith("reference") for tag in row.tags)
                    _mark(axes, suite, place, score, "#666666" if reference else COLOURS[0])
            axes.set(xlabel=printable(title), ylim=(len(rows) - 0.5, -0.5))
            axes.set_yticks(range(len(rows)), labels)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.grid(axis="y", color="#eeeeee")
            axes.set_axisbelow(True)
            images.append(_uri(axes))
    return images


def has_ticks(table: Listing) -> bool:
    cells = (cell for row in table.rows for cell in row.cells[:MOST_PLOTTED])
    return any(cell.score and len(cell.score.per_seed) > 1 for cell in cells)


def _label(row: Row) -> str:
    name = printable(row.policy)
    name = name if len(name) <= LABEL_WIDTH else "…" + name[1 - LABEL_WIDTH :]
    return "\n".join([name, *textwrap.wrap(printable("; ".join(row.tags)), LABEL_WIDTH)])


def _mark(axes: Axes, suite: SuiteRecord, place: int, score: Score, colour: str) -> None:
    scale = 100 if metric_of(suite, score.metric).percent else 1
    value, low, high, *seeds = scale * np.array(
        [score.value, score.low, score.high, *score.per_seed], dtype=float
    )
    if score.metric == "difference":
        axes.axvline(0, color="#bbbbbb", linewidth=0.8, zorder=1)
    axes.plot([low, high], [place, place], color=colour, linewidth=1.5)
    axes.plot(value, place, "o", color=colour, markersize=4)
    if len(seeds) > 1:
        axes.plot(seeds, [place + 0.25] * len(seeds), "|", color=COLOURS[1], markersize=5)


def example_plots(suite: SuiteRecord, example: Example) -> list[str]:
    """One for each quantity that was recorded, over the steps."""
    steps = {name: np.array(values, dtype=float) for name, values in example.steps.items()}
    images: list[str] = []
    with _drawing():
        for name in panels_of(steps):
            axes = _panel(2.1)
            draw_panel(axes, steps, name)
            if unit := unit_of(suite, Metric("", "", unit=UNITS.get(name, ""))):
                axes.set_ylabel(f"{axes.get_ylabel()} ({printable(unit)})")
            axes.set_xlabel("Step")
            if not images and len(axes.lines) == len(example.agents) <= len(COLOURS):
                names = [printable(agent)[:LABEL_WIDTH] for agent in example.agents]
                axes.legend(axes.lines, names, loc="upper left", bbox_to_anchor=(1, 1))
            images.append(_uri(axes))
    return images


def learning_curves(policy: PolicyRecord) -> list[str]:
    """One for each column of the training logs that has figures, with a line for each seed."""
    runs = [run for run in policy.runs if run.curve.get("steps")]
    shown = [c for c in CURVES if any(v is not None for r in runs for v in r.curve.get(c, ()))]
    images: list[str] = []
    with _drawing():
        for column in shown:
            axes = _panel(2.1)
            for run in runs:
                gaps = [None] * len(run.curve["steps"])
                points = np.array([run.curve["steps"], run.curve.get(column, gaps)], dtype=float)
                points = points[:, np.isfinite(points).all(axis=0)]
                axes.plot(*points, ".-", linewidth=1, markersize=2, label=f"seed {run.seed}")
            axes.set(xlabel="Training steps", ylabel=CURVES[column])
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            if not images and len(runs) <= len(COLOURS):
                axes.legend()
            images.append(_uri(axes))
    return images
