"""The parts that the paper's figures share. All are drawn for one column of a journal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from storage_env.rendering.style import COLOURS, MARKERS
from train.paper.tables import Row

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


def legend_above(figure: Figure, axes: Axes, columns: int = 2) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def sweep_figure(panels: Sequence[Panel], x: str, label: str) -> Figure:
    """Means over the runs that converged, above the share of runs that did not."""
    figure = Figure(figsize=(COLUMN, 3.5))
    grid = figure.subplots(
        2, len(panels), sharex=True, sharey="row", squeeze=False, height_ratios=(5, 2)
    )
    for (top, bottom), panel in zip(grid.T, panels, strict=True):
        for method in dict.fromkeys(row["method"] for row in panel.rows):
            rows = [row for row in panel.rows if row["method"] == method]
            name, look = METHODS[method]
            draw_line(top, rows, x, panel.column, look, name)
            if method != "greedy":
                draw_line(bottom, rows, x, "not_converged_percent", look)
        top.set_title(panel.title)
        bottom.set_xlabel(AXES[x])
        if x != "wear":
            bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    top, bottom = grid[:, 0]
    top.set(ylabel=label, ylim=(0, None))
    highest = max(bottom.get_ylim()[1], 5.0)
    bottom.set(ylabel="Not con-\nverged (%)", ylim=(-0.08 * highest, highest))
    legend_above(figure, top)
    return figure
