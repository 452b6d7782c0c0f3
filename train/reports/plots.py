"""What the commands' plots share: figures with their intervals, and maps of a network."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from policies.scoring import PANELS
from policies.scoring.plot import label_of
from storage_env.networks.map import NetworkMap
from storage_env.rendering.style import COLOURS, MARKERS
from storage_env.support.compiled import Floats
from train.reports.terminal import printable, short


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


def draw_series(axes: Axes, points: Floats, index: int, count: int, line: str = "-") -> Line2D:
    """One of `count` policies over some settings, a little aside so that none hides another.

    `points` are [settings, 3]: the value, and its interval's ends.
    """
    at, lap = np.arange(len(points)) + 0.3 * ((index + 0.5) / count - 0.5), index // len(COLOURS)
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[(index + lap) % len(MARKERS)]
    axes.vlines(at, points[:, 1], points[:, 2], color=colour, lw=0.8)
    axes.set_xlim(-0.5, len(points) - 0.5)
    return axes.plot(at, points[:, 0], marker + line, color=colour, lw=0.8, markersize=3.5)[0]


def draw_network(
    axes: Axes, maps: Mapping[str, NetworkMap], title: str, units: Mapping[str, str]
) -> None:
    """The one of `maps` that has this title, in colours that span them all."""
    from storage_env.networks.picture import draw_map  # It loads the solver.

    named = replace(maps[title], names=list(map(printable, maps[title].names)))
    draw_map(axes, named, [price for each in maps.values() for price in each.prices])
    axes.figure.axes[-1].set_ylabel(printable(label_of(PANELS["price"], units)))  # The colour bar.
    axes.set_title(short(title, 52))
