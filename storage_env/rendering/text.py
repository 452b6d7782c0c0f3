"""An auction drawn in characters."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from storage_env.rendering.curves import Curves

ROWS, COLUMNS = 14, 64


def as_text(curves: "Curves") -> str:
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
