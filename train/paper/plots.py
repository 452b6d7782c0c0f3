"""The parts that the paper's figures share. All are drawn for one column of a journal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from storage_env.rendering.style import COLOURS, MARKERS
from train.paper.tables import IGNORING, Row

COLUMN = 3.5  # inches
# Each method's label, and its place in the palette, the same in every figure.
METHODS = {
    "sequential": ("sequential, w = 0.5", 0),
    "parallel": ("parallel, w = 0.1", 1),
    "greedy": ("greedy, strongest reading", 2),
    "classical": ("classical, w = 0", 3),
    "nash": ("certified equilibrium", 6),
}
AXES = {"n_sellers": "Sellers N", "n_buyers": "Buyers K", "wear": "Wear τ ($/MWh²)"}


class Panel(NamedTuple):
    title: str
    rows: list[Row]
    column: str


def draw_line(
    axes: Axes, rows: Sequence[Row], x: str, y: str, look: int, label: str = "", line: str = "-"
) -> None:
    """Column `y` against column `x`, with a band for its interval if it has one."""
    xs, ys = [row[x] for row in rows], np.array([row[y] for row in rows], float)
    if ys.ndim == 2:
        axes.fill_between(xs, ys[:, 1], ys[:, 2], color=COLOURS[look], alpha=0.15, linewidth=0)
        ys = ys[:, 0]
    marks = {"marker": MARKERS[look], "markersize": 3, "markevery": max(len(xs) // 10, 1)}
    axes.plot(xs, ys, line, color=COLOURS[look], linewidth=1, label=label, **marks)  # type: ignore[arg-type]


def log_scale(axes: Axes) -> None:
    """A logarithmic y-axis labelled in plain numbers, since the house style sets no maths."""
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def draw_ignoring(axes: Axes, rows: Sequence[Row], x: str, y: str, look: int) -> None:
    """Column `y` with knife edges ignored, as a dotted line without a band."""
    ys = np.array([row[y + IGNORING] for row in rows], float).reshape(len(rows), -1)[:, 0]
    axes.plot([row[x] for row in rows], ys, ":", color=COLOURS[look], linewidth=1.2)


def legend_above(figure: Figure, axes: Axes) -> None:
    """The lines of `axes`, then what the dotted lines and the bands mean."""
    keys = [
        *axes.get_legend_handles_labels()[0],
        Line2D(
            [], [], linestyle=":", color="black", linewidth=1.2, label="dotted: knife edges ignored"
        ),
        Patch(color="black", alpha=0.15, linewidth=0, label="bands: 95% intervals"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)


def sweep_figure(
    panels: Sequence[Panel], x: str, label: str, *, one_scale: bool = True, both_means: bool = False
) -> Figure:
    """Means over the runs that converged, above the share of runs that did not.

    The share is also drawn with knife edges ignored, and with `both_means` so are the means.
    """
    figure = Figure(figsize=(COLUMN, 3.9))
    grid = figure.subplots(
        2,
        len(panels),
        sharex=True,
        sharey="row" if one_scale else False,
        squeeze=False,
        height_ratios=(2, 1),
    )
    for (top, bottom), panel in zip(grid.T, panels, strict=True):
        for method in dict.fromkeys(row["method"] for row in panel.rows):
            rows = [row for row in panel.rows if row["method"] == method]
            name, look = METHODS[method]
            draw_line(top, rows, x, panel.column, look, name)
            if both_means:
                draw_ignoring(top, rows, x, panel.column, look)
            if method != "greedy":
                draw_line(bottom, rows, x, "not_converged_percent", look)
                draw_ignoring(bottom, rows, x, "not_converged_percent", look)
        top.set_title(panel.title)
        if x != "wear":
            bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    highest = max(grid[1, 0].get_ylim()[1], 5.0)
    for top, bottom in grid.T:
        top.set_ylim(bottom=0)
        bottom.set_ylim(-0.08 * highest, highest)
    # Three labels side by side would touch.
    for bottom in grid[1] if len(panels) < 3 else grid[1, 1::2]:
        bottom.set_xlabel(AXES[x])
    grid[0, 0].set_ylabel(f"{label},\nconverged runs")
    grid[1, 0].set_ylabel("Not converged\n(% of runs)")
    legend_above(figure, grid[0, 0])
    return figure
