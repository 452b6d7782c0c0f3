"""An auction drawn with matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from storage_env.rendering.curves import Curves, Staircase
from storage_env.rendering.renderer import Picture
from storage_env.rendering.style import COLOURS, house_style

SIZE = (5.0, 3.5)


def draw_curves(axes: Axes, curves: Curves, units: tuple[str, str] | None = None) -> None:
    """Draw supply, demand, the margin and the price. `units` are those of quantity and price."""
    sides = (
        ("supply", curves.supply, "marginal ask", curves.marginal_ask, "-"),
        ("demand", curves.demand, "marginal bid", curves.marginal_bid, "--"),
    )
    visible: list[float] = []
    for colour, (name, stairs, margin, level, line) in zip(COLOURS, sides, strict=False):
        if not len(stairs.prices):
            continue
        heights = np.append(stairs.prices, stairs.prices[-1])
        axes.step(stairs.edges, heights, line, where="post", color=colour, label=name)
        visible.extend(stairs.prices[stairs.edges[:-1] < curves.width])
        if curves.volume:
            steps = np.flatnonzero(stairs.prices == level)
            ends = stairs.edges[[steps[0], steps[-1] + 1]]
            label = f"{margin} {level:.4g}"
            style: dict[str, Any] = {"linewidth": 6, "alpha": 0.35, "solid_capstyle": "butt"}
            axes.plot(ends, [level, level], color=colour, label=label, **style)
    if curves.volume:
        paid = sorted({curves.sell_price, curves.buy_price})
        label = f"price {' and '.join(f'{p:.4g}' for p in paid)}, volume {curves.volume:.6g}"
        label = "mean " * curves.as_bid + label
        axes.hlines(paid, 0.0, curves.volume, color="black", linestyle=":", label=label)
        axes.plot([curves.volume] * len(paid), paid, "o", color="black", markersize=4)
        reach = curves.volume if curves.by_merit else np.inf
        for stairs, count, price, colour, who in (
            (curves.supply, curves.n_selling, curves.sell_price, COLOURS[0], "sellers"),
            (curves.demand, curves.n_buying, curves.buy_price, COLOURS[1], "buyers"),
        ):
            trading = Staircase(stairs.prices[:count], np.minimum(stairs.edges[: count + 1], reach))
            _shade(axes, trading, price, colour, who)
    if visible:
        pad = 0.06 * float(np.ptp(visible)) or 1.0
        axes.set_ylim(min(visible) - pad, max(visible) + pad)
        handles = axes.get_legend_handles_labels()[0]
        if curves.volume:  # A row each for the sellers, the buyers and the price.
            handles = [handles[at] for at in (0, 2, 4, 1, 3, 5, 6)]
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}
        axes.legend(handles=handles, ncols=3, columnspacing=0.9, handlelength=1.5, **place)
    axes.set_xlim(0.0, curves.width)
    axes.set_xlabel(f"Quantity ({units[0]})" if units else "Quantity")
    axes.set_ylabel(f"Price ({units[1]})" if units else "Price")
    axes.set_title(curves.title if curves.volume else f"{curves.title}: no trade")


def _shade(axes: Axes, trading: Staircase, price: float, colour: str, who: str) -> None:
    """Mark the traders who share the volume."""
    style: dict[str, Any] = {"step": "post", "color": colour, "alpha": 0.12, "linewidth": 0}
    heights = np.append(trading.prices, price)
    axes.fill_between(trading.edges, heights, price, label=f"{who} who trade", **style)


def as_pixels(picture: Picture) -> np.ndarray:
    """An RGB image, [height, width, 3]."""
    with house_style():
        canvas = FigureCanvasAgg(Figure(figsize=SIZE, dpi=128))
        picture.draw(canvas.figure.add_subplot())
        canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()
