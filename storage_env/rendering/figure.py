"""An auction drawn with matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from storage_env.rendering.curves import Curves
from storage_env.rendering.style import COLOURS, house_style

SIZE = (5.0, 3.5)


def draw_curves(axes: Axes, curves: Curves, units: tuple[str, str] | None = None) -> None:
    """Draw supply, demand, the margin and the price. `units` are those of quantity and price."""
    sides = (
        ("supply", curves.supply, "marginal ask", curves.marginal_ask, "-"),
        ("demand", curves.demand, "marginal bid", curves.marginal_bid, "--"),
    )
    visible = []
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
            axes.plot(ends, [level, level], color=colour, linewidth=6, alpha=0.35, label=label)
    if curves.volume:
        paid = sorted({curves.sell_price, curves.buy_price})
        label = f"price {' and '.join(f'{p:.4g}' for p in paid)}, volume {curves.volume:.6g}"
        axes.hlines(paid, 0.0, curves.volume, color="black", linestyle=":", label=label)
        axes.plot([curves.volume] * len(paid), paid, "o", color="black", markersize=4)
    if visible:
        pad = 0.06 * float(np.ptp(visible)) or 1.0
        axes.set_ylim(min(visible) - pad, max(visible) + pad)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=3, columnspacing=1.0)
    axes.set_xlim(0.0, curves.width)
    axes.set_xlabel(f"Quantity ({units[0]})" if units else "Quantity")
    axes.set_ylabel(f"Price ({units[1]})" if units else "Price")
    axes.set_title(curves.title if curves.volume else f"{curves.title}: no trade")


def as_pixels(curves: Curves) -> np.ndarray:
    """An RGB image, [height, width, 3]."""
    with house_style():
        canvas = FigureCanvasAgg(Figure(figsize=SIZE, dpi=128))
        draw_curves(canvas.figure.add_subplot(), curves)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()
