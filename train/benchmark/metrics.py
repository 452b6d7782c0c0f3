"""The metrics' labels, formats and meanings, and which table shows which."""

from dataclasses import dataclass
from typing import NamedTuple

from train.benchmark.results import GameName, Window
from train.benchmark.suites import TUNED


@dataclass(frozen=True)
class Metric:
    label: str
    meaning: str
    percent: bool = False
    digits: int = 1
    signed: bool = False

    def format(self, value: float) -> str:
        sign = "+" if self.signed else ""
        return f"{value * (100 if self.percent else 1):{sign}z.{self.digits}f}"


METRICS = {
    "utility": Metric(
        "Utility",
        "The mean for one seller in a round, or one battery in a day, in money.",
        digits=2,
    ),
    "difference": Metric(
        "Lead over",
        "Utility less the named policy's, paired: on the same markets or days, in the same seats, "
        "among the same opponents.",
        digits=2,
        signed=True,
    ),
    "utility_to_nash": Metric(
        "Utility / Nash", "Mean utility over that of nash in the same place.", percent=True
    ),
    "utility_to_greedy": Metric(
        "Utility / greedy", "Mean utility over that of greedy in the same place.", percent=True
    ),
    "regret": Metric(
        "Regret", "What one seller could gain by changing only its own offer; exact.", digits=2
    ),
    "regret_to_nash": Metric(
        "Regret / Nash", "Mean regret per seller over the mean Nash utility.", percent=True
    ),
    "nash_conv": Metric("NashConv", "The sum of the sellers' regrets.", digits=2),
    "utility_to_plan": Metric(
        "Share of plan",
        "A battery's mean reward over that of its perfect-foresight plan, made against the offers "
        "that the others really made. Undefined unless the plan earns something.",
        percent=True,
    ),
    "gain_to_plan": Metric(
        "Share of plan's gain",
        "The same share, with idle's reward taken from both. It leaves out what a site's own load "
        "and solar would cost or earn anyway.",
        percent=True,
    ),
    "plan_regret": Metric("Regret to plan", "The plan's reward less the battery's.", digits=2),
    "trade_share": Metric(
        "With trade",
        "The share of auctions in which anything is sold. Read it beside regret: nobody offering "
        "anything is an equilibrium too.",
        percent=True,
    ),
    "price": Metric(
        "Price", "What sellers get for a unit of energy, where there is trade.", digits=2
    ),
    "volume": Metric(
        "Volume", "The energy sold in a round, or in a day, outside traders' included.", digits=2
    ),
    "buyer_surplus": Metric("Buyers' surplus", "Buyers' bids less what they pay, in total."),
    "welfare": Metric("Welfare", "All sellers' utility plus buyers' surplus."),
    "collusion_index": Metric(
        "Collusion index",
        "Where mean utility lies between Nash (0) and the sellers' joint-profit maximum (1). "
        "Below 0, sellers earn less than at Nash.",
        digits=2,
    ),
}


class Column(NamedTuple):
    metric: str
    baseline: str = ""

    @property
    def label(self) -> str:
        metric = METRICS[self.metric]
        return f"{metric.label} {self.baseline}".strip() + (" (%)" if metric.percent else "")


def _columns(*metrics: str) -> list[Column]:
    return [Column(*metric.split()) for metric in metrics]


# The first table of each game is its headline.
SELF_PLAY: dict[GameName, dict[str, list[Column]]] = {
    "market": {
        "Self-play": _columns(
            "utility", "utility_to_nash", "regret_to_nash", "trade_share", "difference greedy"
        ),
        "Equilibrium and collusion": _columns(
            "utility_to_greedy", "difference nash", "regret", "nash_conv", "collusion_index"
        ),
        "The market": _columns("price", "volume", "buyer_surplus", "welfare"),
    },
    "battery": {
        "Self-play": _columns(
            "utility", "difference myopic", f"difference {TUNED}", "utility_to_plan"
        ),
        "Foresight and the market": _columns(
            "gain_to_plan", "plan_regret", "price", "volume", "trade_share"
        ),
    },
}
SEATS: dict[GameName, list[Column]] = {
    "market": _columns("utility", "utility_to_nash", "regret", "difference greedy"),
    "battery": _columns("utility", "utility_to_plan", "gain_to_plan", f"difference {TUNED}"),
}
# The first window of each game is its headline.
WINDOWS: dict[GameName, dict[Window, str]] = {
    "market": {"last": "last round", "episode": "mean over the episode"},
    "battery": {"episode": "whole day"},
}
CASES: dict[GameName, str] = {"market": "markets", "battery": "days"}
EQUILIBRIUM: dict[GameName, tuple[str, str]] = {
    "market": ("Nash reference", "markets"),
    "battery": ("myopic equilibrium", "auctions played"),
}
