"""One episode of an evaluation, drawn over its steps."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from policies.scoring import PANELS
from storage_env.rendering.style import COLOURS, house_style
from storage_env.support.compiled import Floats

MOST_NAMED, MOST_MARKED = 16, 48
REFERENCE, REWARD = "without batteries", "Reward ({money})"
# Lines that are nowhere further apart than this share of their plot's height look like one.
ALIKE = 0.005
Line = tuple[str, Floats]


def steps_figure(
    steps: dict[str, Floats],
    agents: list[str],
    episode: int,
    times: Sequence[datetime],
    units: Mapping[str, str],
) -> Figure:
    """`steps` are [steps, agents]."""
    names = panels_of(steps)
    with house_style():
        figure = Figure(figsize=(6.5, 0.7 + 1.5 * len(names)))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
            lines = list(zip(agents, shown(steps, name).T, strict=True))
            draw_panel(axes, name, lines, times, reference_in(steps, name))
            axes.set_ylabel(label_of(PANELS.get(name, REWARD), units))
            axes.label_outer()
        panels[0].set_title(f"Episode {episode}")
    return figure


def panels_of(steps: Collection[str]) -> list[str]:
    names = [n for n in PANELS if n in steps and not (n == "traded" and "offer" in steps)]
    return names or [name for name in steps if name == "reward"]


def label_of(label: str, units: Mapping[str, str]) -> str:
    """A panel's, without its unit where that is unknown."""
    known = units.keys() >= {"money", "energy"} and units["money"] != "money"
    return label.format_map(units) if known else label.partition(" ({")[0]


def shown(steps: dict[str, Floats], name: str) -> Floats:
    """An auction without trade has no price."""
    traded = name != "price" or "volume" not in steps or steps["volume"] > 0.0
    return np.where(traded, steps[name], np.nan)


def reference_in(steps: dict[str, Floats], name: str) -> Floats | None:
    """What a panel is drawn against: for prices, the agents' mean without batteries."""
    known = name == "price" and "reference_price" in steps
    return steps["reference_price"].mean(axis=1) if known else None


def draw_panel(
    axes: Axes,
    name: str,
    lines: Sequence[Line],
    times: Sequence[datetime] = (),
    reference: Floats | None = None,
    *,
    below: bool = False,
) -> None:
    """Draw and name them so that none hides another: equal ones as one, and the later thinner.

    The legend is on the right, unless it is `below`.
    """
    groups, at = _alike(lines), dates.date2num(times)
    for place, (names, values) in enumerate(groups):
        one_price = reference is not None and len(groups) == 1 < len(names)
        label = " with batteries" if one_price else _joined(names, len(lines))
        look: dict[str, Any] = {"color": COLOURS[place % len(COLOURS)], "label": label}
        dashes = "-" if place // len(COLOURS) % 2 == 0 else "--"
        width = 0.8 + 0.4 * min(len(groups) - 1, 4) * (1 - place / max(len(groups) - 1, 1))
        if not times:
            style = ("." if len(values) <= MOST_MARKED else "") + dashes
            axes.plot(values, style, lw=width, markersize=2 + 1.5 * width, **look)
        elif name == "stored":  # A charge belongs to the end of its step, and not to all of it.
            axes.plot(at[-len(values) :], values, dashes, lw=width, **look)
        else:
            axes.stairs(values, at, baseline=None, lw=width, ls=dashes, **look)
    if reference is not None:
        axes.stairs(reference, at, baseline=None, color="k", lw=0.7, ls=":", label=f" {REFERENCE}")
    if all(np.isnan(values).all() for _, values in groups) and reference is None:
        axes.text(0.5, 0.5, "not defined", ha="center", transform=axes.transAxes)
    label_times(axes, times)
    if len(groups) <= MOST_NAMED and below:
        axes.figure.legend(loc="outside lower left", ncols=2)
    elif len(groups) <= MOST_NAMED:
        axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), labelspacing=0.3)


def label_times(axes: Axes, times: Sequence[datetime]) -> None:
    """Dates on the clock of the first time, or without any, the steps' numbers."""
    if not times:
        axes.set_xlabel("Step")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        return
    zone = times[0].tzinfo or dates.UTC
    ticks = dates.AutoDateLocator(zone, minticks=2, maxticks=6)
    days = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"]
    zeros = ["%Y", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]
    axes.xaxis.set_major_locator(ticks)
    labels = dates.ConciseDateFormatter(ticks, zone, days, zero_formats=zeros, show_offset=False)
    axes.xaxis.set_major_formatter(labels)
    axes.set_xlim(*dates.date2num([times[0], times[-1]]))
    axes.set_xlabel(f"From {times[0]:%Y-%m-%d %H:%M %Z}".strip())


def _alike(lines: Sequence[Line]) -> list[tuple[list[str], Floats]]:
    every = np.concatenate([values[np.isfinite(values)] for _, values in lines])
    near, groups = ALIKE * np.ptp(every) if len(every) else 0.0, list[tuple[list[str], Floats]]()
    for name, values in lines:
        for names, first in groups[:MOST_NAMED]:
            if first.shape == values.shape and np.allclose(first, values, 0.0, near, True):
                names.append(name)
                break
        else:
            groups.append(([name], values))
    return groups


def _joined(names: list[str], count: int) -> str:
    """With a space first, since a legend leaves out a label that starts with an underscore."""
    if len(names) == count > 2:
        return f" all {count}"
    return " " + (" = ".join(names) if len(names) <= 3 else f"{names[0]} = {len(names) - 1} more")
