"""The last day's prices with and without the batteries, or the network, and what they hold."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from storage_env.batteries.exchange import Exchange
from storage_env.support.compiled import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS, BAR = 16, 40


@dataclass(frozen=True, eq=False)
class LastDay:
    """The series have a value for each step played, and the newest last."""

    title: str
    price_unit: str
    step_hours: float
    reference: Floats
    prices: Floats
    fleet_charges: Floats
    charges: Floats
    trades: Floats

    def text(self) -> str:
        lines = [self.title]
        if len(self.prices):
            price, idle = self.prices[-1], self.reference[-1]
            lines[0] += f": price {price:.6g}, and {idle:.6g} without trades"
        for seat, charge in enumerate(self.charges[:MOST_BARS]):
            trade, bar = self.trades[seat], "#" * round(charge * BAR)
            action = f"{'sold' if trade > 0 else 'bought'} {abs(trade):.4g}" if trade else "idle"
            lines.append(f"unit_{seat:<3}|{bar:<{BAR}}|{charge:5.0%} {action}")
        if len(self.charges) > MOST_BARS:
            lines.append(f"and {len(self.charges) - MOST_BARS:,} more units")
        return "\n".join(lines)

    def draw(self, axes: "Axes") -> None:
        hours, charge = np.arange(-len(self.prices), 1) * self.step_hours, axes.twinx()
        if len(self.prices):
            charge.stairs(100 * self.fleet_charges, hours, fill=True, color="C2", alpha=0.2)
            axes.stairs(self.reference, hours, baseline=None, color="k", label="without batteries")
            axes.stairs(self.prices, hours, baseline=None, color="C1", label="with batteries")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
        axes.set(xlim=(-24, 0), xlabel="Hours from now", ylabel=f"Price ({self.price_unit})")
        charge.set(ylim=(0, 100), ylabel="The fleet's charge (%, shaded)")
        axes.set_title(self.title)


@dataclass(frozen=True, eq=False)
class OnNetwork:
    """The scenario's step `row`, which is the one last played, or before any, the first."""

    day: LastDay
    exchange: Exchange
    row: int

    def text(self) -> str:
        model, lines = self.exchange.model, replace(self.day, prices=np.empty(0)).text().split("\n")
        prices = model.prices(np.array([self.row]), self.day.trades[None])[0]
        for seat, unit in enumerate(self.exchange.scenario.units[:MOST_BARS]):
            idle = model.references[self.row, model.places[seat]]
            lines[1 + seat] += f" at bus {unit.bus}: {prices[seat]:.6g} ({idle:.6g} without trades)"
        return "\n".join(lines)

    def draw(self, axes: "Axes") -> None:
        from storage_env.networks.picture import draw_map, map_of
        from storage_env.networks.prices import NodalPrices

        model = self.exchange.model
        assert isinstance(model, NodalPrices)
        found = model.dispatch(self.row, self.day.trades)
        draw_map(axes, map_of(model.network, found, model.buses))
        axes.set_title(self.day.title)
