"""An auction as a picture, in characters or with matplotlib."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from storage_env.auction.rules import (
    ORDER_PRICINGS,
    PAY_AS_BID,
    in_merit_order,
    pricing_code,
    settle,
)
from storage_env.support.compiled import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROWS, COLUMNS = 14, 64


@dataclass(frozen=True, eq=False)
class Staircase:
    """Step i has the height `prices[i]` and runs from `edges[i]` to `edges[i + 1]`."""

    prices: Floats
    edges: Floats

    def at(self, quantities: Floats) -> Floats:
        """The price at each quantity; NaN past the end."""
        return np.append(self.prices, np.nan)[np.searchsorted(self.edges[1:], quantities)]


class Curves:
    """Supply and demand of a book in any order, and where they clear."""

    def __init__(
        self, asks: Floats, offers: Floats, bids: Floats, demands: Floats, pricing: str, title: str
    ) -> None:
        asks, offers = _active(asks, offers, np.argsort(asks))
        bids, demands = _active(bids, demands, np.argsort(-bids))
        self.title = title
        self.supply = Staircase(asks, np.append(0.0, np.cumsum(offers)))
        self.demand = Staircase(bids, np.append(0.0, np.cumsum(demands)))
        code = pricing_code(pricing, ORDER_PRICINGS)
        self.by_merit, self.as_bid = in_merit_order(code), code == PAY_AS_BID
        terms = settle((asks, offers, bids, demands), code, None, None)
        self.marginal_ask, self.marginal_bid, self.sell_price, self.buy_price = terms[:4]
        self.volume, self.n_selling, self.n_buying = terms[4:]

    def text(self) -> str:
        return as_text(self)

    def draw(self, axes: "Axes") -> None:
        draw_curves(axes, self)

    @property
    def width(self) -> float:
        """The quantity to show: the shorter curve and some of the longer, which can dwarf it."""
        shorter, longer = sorted((float(self.supply.edges[-1]), float(self.demand.edges[-1])))
        return (min(longer, 1.5 * shorter) if shorter else longer) or 1.0

    @property
    def summary(self) -> str:
        if not self.volume:
            return "no trade"
        price = f"price {self.sell_price:.6g}"
        if self.buy_price != self.sell_price:
            price = f"sellers get {self.sell_price:.6g}, buyers pay {self.buy_price:.6g}"
        price += " on average" * self.as_bid
        margin = f"marginal ask {self.marginal_ask:.6g}, marginal bid {self.marginal_bid:.6g}"
        return f"{price}, volume {self.volume:.6g}; {margin}"


def _active(limits: Floats, quantities: Floats, order: np.ndarray) -> tuple[Floats, Floats]:
    order = order[quantities[order] > 0.0]
    return limits[order].astype(np.float64), quantities[order].astype(np.float64)


def as_text(curves: Curves) -> str:
    """Supply as S, demand as D, both as X, and the price as dashes out to the volume traded."""
    quantities = (np.arange(COLUMNS) + 0.5) * curves.width / COLUMNS
    supply, demand = curves.supply.at(quantities), curves.demand.at(quantities)
    shown = np.concatenate([supply, demand, [curves.sell_price] if curves.volume else []])
    shown = shown[~np.isnan(shown)]
    low, high = (shown.min(), shown.max()) if len(shown) else (0.0, 0.0)
    step = (high - low) / (ROWS - 1) or 1.0
    grid = np.full((ROWS, COLUMNS), " ")
    if curves.volume:
        grid[round((curves.sell_price - low) / step), quantities <= curves.volume] = "-"
    for mark, heights in (("S", supply), ("D", demand)):
        for column in np.flatnonzero(~np.isnan(heights)):
            cell = round((heights[column] - low) / step), column
            grid[cell] = "X" if grid[cell] == "S" else mark
    rows = [f"{low + row * step:10.4g} |{''.join(grid[row])}".rstrip() for row in range(ROWS)]
    axis = [f"{'+':>12}{'-' * COLUMNS}", f"{0:>12}{curves.width:>{COLUMNS}.6g}"]
    key = "S supply, D demand, - price; price against quantity"
    return "\n".join([f"{curves.title}: {curves.summary}", *reversed(rows), *axis, key])


def draw_curves(axes: "Axes", curves: Curves, units: tuple[str, str] | None = None) -> None:
    """Draw supply, demand, the margin and the price. `units` are those of quantity and price."""
    from storage_env.rendering.style import COLOURS  # It loads matplotlib.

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


def _shade(axes: "Axes", trading: Staircase, price: float, colour: str, who: str) -> None:
    """Mark the traders who share the volume."""
    style: dict[str, Any] = {"step": "post", "color": colour, "alpha": 0.12, "linewidth": 0}
    heights = np.append(trading.prices, price)
    axes.fill_between(trading.edges, heights, price, label=f"{who} who trade", **style)
