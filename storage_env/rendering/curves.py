"""An auction reduced to what a picture of it shows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from storage_env.auction.rules import (
    ORDER_PRICINGS,
    PAY_AS_BID,
    in_merit_order,
    pricing_code,
    settle,
)
from storage_env.rendering.text import as_text
from storage_env.support.compiled import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        from storage_env.rendering.figure import draw_curves  # It loads matplotlib.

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
