"""The metrics' labels, formats and meanings, and the layout of a game's tables."""

from dataclasses import dataclass, field
from typing import NamedTuple

from train.benchmark.results import Window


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


COMMON_METRICS = {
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


def columns(*metrics: str) -> list[Column]:
    """Columns from texts such as "utility" and "difference greedy"."""
    return [Column(*metric.split()) for metric in metrics]


@dataclass(frozen=True)
class Layout:
    """How one game's results are shown. The first window and the first table are the headline.

    Attributes:
        cases: What a suite is made of, such as "markets".
        self_play, seats: The columns of the self-play tables, by title, and of the seat study's.
        equilibrium: What the reference is called, and what its certificates are counted in.
        metrics: The game's own, beside the common ones.
    """

    cases: str
    windows: dict[Window, str]
    self_play: dict[str, list[Column]]
    seats: list[Column]
    equilibrium: tuple[str, str] | None = None
    metrics: dict[str, Metric] = field(default_factory=dict)
