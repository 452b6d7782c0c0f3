"""One episode of an evaluation, drawn over its steps."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from policies.scoring import PANELS
from storage_env.rendering.style import COLOURS, house_style
from storage_env.support.compiled import Floats

MOST_NAMED, MOST_MARKED = 16, 48


def steps_figure(steps: dict[str, Floats], agents: list[str], episode: int) -> Figure:
    """`steps` are [steps, agents]."""
    names = panels_of(steps)
    with house_style():
        figure = Figure(figsize=(6.5, 0.7 + 1.5 * len(names)))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
            draw_panel(axes, steps, name)
        panels[0].set_title(f"Episode {episode}")
        panels[-1].set_xlabel("Step")
        if len(panels[0].lines) == len(agents) <= MOST_NAMED:
            figure.legend(panels[0].lines, agents, loc="outside right upper")
    return figure


def panels_of(steps: dict[str, Floats]) -> list[str]:
    names = [n for n in PANELS if n in steps and not (n == "traded" and "offer" in steps)]
    return names or [name for name in steps if name == "reward"]


def draw_panel(axes: Axes, steps: dict[str, Floats], name: str) -> None:
    """A line for each agent, or one for a price that all share. Without trade it has a gap."""
    values = steps[name]
    if name == "price" and "volume" in steps:
        values = np.where(steps["volume"] > 0.0, values, np.nan)
    shared = name == "price" and (np.nan_to_num(values - values[:, :1]) == 0.0).all()
    for seat, line in enumerate(values.T[:1] if shared else values.T):
        dashes = "-" if seat // len(COLOURS) % 2 == 0 else "--"
        style = ("." if len(line) <= MOST_MARKED else "") + dashes
        axes.plot(line, style, color="black" if shared else None, lw=1, markersize=3)
    if np.isnan(values).all():
        axes.text(0.5, 0.5, "not defined", ha="center", transform=axes.transAxes)
    axes.set_ylabel(PANELS.get(name, "Reward"))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
