"""One market, solved or only cleared: as data, as tables and as a plot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from storage_env import Equilibrium, Market, Outcome, clear, deviation_gains, nash_equilibrium
from storage_env.rendering.curves import Curves, draw_curves
from storage_env.support.compiled import Floats
from train.reports.terminal import print_table

FORMAT_VERSION = 1
# Of a longer side, a table shows this many traders, around the margin.
MOST_ROWS = 30


@dataclass(frozen=True, eq=False)
class Solution:
    """`found` and `seed` are None if the book was only cleared, at full capacities."""

    market: Market
    pricing: str
    seed: int | None
    found: Equilibrium | None
    offers: Floats
    outcome: Outcome
    credit: str | None

    @property
    def status(self) -> str:
        if self.found is None:
            return "cleared"
        return "certified" if self.found.certified else "uncertified"

    @property
    def verdict(self) -> str:
        found = self.found
        if found is None:
            return "Cleared with every seller offering its capacity. No equilibrium was sought."
        gain = f"{_number(found.max_gain)} (tolerance {_number(found.tolerance)})"
        if not found.certified:
            fault = f"a seller can still gain {gain}" if found.has_trade else "nothing trades"
            failure = "UNCERTIFIED: no equilibrium with trade was found."
            return f"{failure} At the best offers seen, {fault}."
        if not found.trade_possible:
            return "No offers can trade in this market, so any offers are an equilibrium."
        return f"Certified equilibrium: the most that a seller can gain is {gain}."

    def curves(self, title: str) -> Curves:
        market = self.market
        return Curves(market.asks, self.offers, market.bids, market.demands, self.pricing, title)

    def sellers(self) -> dict[str, Any]:
        market = self.market
        columns = {
            "name": market.seller_names,
            "ask": market.asks,
            "capacity": market.capacities,
            "wear": market.wear,
            "offer": self.offers,
            "sold": self.outcome.sold,
            "utility": self.outcome.utilities,
        }
        if self.found is not None:
            columns["gain"] = deviation_gains(market, self.offers, self.pricing)
        return columns

    def buyers(self) -> dict[str, Any]:
        market = self.market
        return {
            "name": market.buyer_names,
            "bid": market.bids,
            "demand": market.demands,
            "bought": self.outcome.bought,
        }

    def to_dict(self) -> dict[str, object]:
        search = ("certified", "max_gain", "tolerance", "trade_possible")
        auction = ("sell_price", "buy_price", "marginal_ask", "marginal_bid", "volume")
        return {
            "format_version": FORMAT_VERSION,
            "status": self.status,
            "pricing": self.pricing,
            "seed": self.seed,
            **{name: getattr(self.found, name, None) for name in search},
            **{
                name: getattr(self.outcome, name) for name in (*auction, "buyer_surplus", "welfare")
            },
            "credit": self.credit,
            "sellers": _records(self.sellers()),
            "buyers": _records(self.buyers()),
        }

    def show(self) -> None:
        """The verdict comes last, so that it stays on the screen."""
        market, outcome = self.market, self.outcome
        bid = outcome.marginal_bid
        _print_side("seller", self.sellers(), market.asks, outcome.marginal_ask)
        _print_side("buyer", self.buyers(), -market.bids, None if bid is None else -bid)
        print(f"Auction ({self.pricing} pricing): {self.curves('').summary}.")
        print(self.verdict)
        if self.status == "uncertified":
            print("Another --seed may find one. Check too that the wear suits the file's units.")
        if self.credit:
            print(self.credit)

    def save_plot(self, path: Path) -> None:
        # Matplotlib takes longer to import than most markets take to solve.
        from matplotlib.figure import Figure

        from storage_env.rendering.renderer import SIZE
        from storage_env.rendering.style import house_style, save_figure

        titles = {
            "cleared": "Everything offered",
            "certified": "Certified equilibrium",
            "uncertified": "UNCERTIFIED: the best offers seen",
        }
        with house_style():
            figure = Figure(figsize=SIZE)
            draw_curves(figure.add_subplot(), self.curves(titles[self.status]))
            if self.credit:
                figure.supxlabel(self.credit, x=0.99, ha="right", fontsize=6)
            save_figure(figure, path)


def solve(market: Market, pricing: str, seed: int | None, credit: str | None = None) -> Solution:
    """Search for an equilibrium with `seed`; with None, offer everything."""
    found = None if seed is None else nash_equilibrium(market, seed, pricing)
    offers = market.capacities if found is None else found.offers
    return Solution(market, pricing, seed, found, offers, clear(market, offers, pricing), credit)


def _print_side(side: str, columns: dict[str, Any], ranks: Floats, margin: float | None) -> None:
    count = len(ranks)
    shown, title = np.arange(count), ""
    if count > MOST_ROWS:
        order = np.argsort(ranks, kind="stable")
        middle = 0 if margin is None else int(np.searchsorted(ranks[order], margin))
        start = min(max(middle - MOST_ROWS // 2, 0), count - MOST_ROWS)
        shown = order[start : start + MOST_ROWS]
        place = "with the best prices" if margin is None else "nearest the margin"
        title = f"The {MOST_ROWS} of {count:,} {side}s {place}; --json lists all."
    names, *numbers = columns.values()
    rows = ([names[at], *(_number(column[at]) for column in numbers)] for at in shown)
    print_table([side, *list(columns)[1:]], rows, title=title)
    print()


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def _records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
