"""Figures with their intervals, one on each row of a plot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from storage_env.rendering.style import COLOURS
from storage_env.support.compiled import Floats


def draw_interval(axes: Axes, place: float, figures: Floats, colour: str) -> None:
    """`figures` are the value, the interval's ends, and each training seed's value."""
    value, low, high, *seeds = figures
    axes.plot([low, high], [place, place], color=colour, linewidth=1.5)
    axes.plot(value, place, "o", color=colour, markersize=4)
    if len(seeds) > 1:
        axes.plot(seeds, np.full(len(seeds), place + 0.25), "|", color=COLOURS[1], markersize=5)


def label_intervals(axes: Axes, label: str) -> None:
    axes.set(xlabel=label, axisbelow=True)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.grid(axis="y", color="#eeeeee")
