"""One episode of an evaluation, drawn over its steps."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from storage_env.rendering.style import COLOURS, house_style
from storage_env.support.compiled import Floats

# One panel for each of these that the game records, with a line for each agent.
PANELS = {
    "offer": "Offer",
    "limit": "Stated price",
    "stored": "Charge",
    "price": "Price",
    "regret": "Regret",
}
MOST_NAMED, MOST_MARKED = 16, 48


def steps_figure(steps: dict[str, Floats], agents: list[str], episode: int) -> Figure:
    """`steps` are [steps, agents]. The price is left out where nothing traded."""
    names = [name for name in PANELS if name in steps] or ["reward"]
    with house_style():
        figure = Figure(figsize=(6.5, 0.7 + 1.5 * len(names)))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for axes, name in zip(panels, names, strict=True):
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
        panels[0].set_title(f"Episode {episode}")
        panels[-1].set_xlabel("Step")
        panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
        if len(panels[0].lines) == len(agents) <= MOST_NAMED:
            figure.legend(panels[0].lines, agents, loc="outside right upper")
    return figure
