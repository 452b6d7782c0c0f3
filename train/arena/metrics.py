"""The metrics' labels, formats and meanings, and the layout of a game's tables."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from train.arena.results import CHANGE, Study, Window


@dataclass(frozen=True)
class Metric:
    """How a figure is shown.

    Attributes:
        unit: It may name a suite's units, as in "{money}/{energy}".
        note: What must be said wherever it is shown.
        otherwise: The metric that is shown in its place where no policy has this one, as when a
            ratio's divisor is a loss.
        formerly: The metric that is shown in its place in results that are older than this one.
        plotted: Whether it gets a figure in the report, as a suite's first three columns do.
    """

    label: str
    meaning: str
    percent: bool = False
    digits: int = 1
    signed: bool = False
    unit: str = ""
    note: str = ""
    otherwise: str = ""
    formerly: str = ""
    plotted: bool = False

    def format(self, value: float, *ends: float, signed: bool = False) -> list[str]:
        """A figure and its interval's `ends`, to two digits of the interval's half-width.

        None gets more than `digits` decimals, and within those each keeps its first digit.
        """
        scale, sign = 100 if self.percent else 1, "+" if self.signed or signed else ""
        spread = scale * (max(ends) - min(ends)) / 2 if ends else 0.0
        supported, texts = 1 + _first_digit(spread), []
        for number in (scale * value, *(scale * end for end in ends)):
            first = _first_digit(number)
            places = min(max(supported, first) if first <= self.digits else supported, self.digits)
            texts.append(f"{round(number, places):{sign}z.{max(places, 0)}f}")
        return texts


def _first_digit(number: float) -> int:
    """Its place after the point."""
    return -math.floor(math.log10(abs(number))) if 0.0 < abs(number) < math.inf else 99


MONEY, PRICE = "{money}", "{money}/{energy}"
amount, share = partial(Metric, digits=2, unit=MONEY), partial(Metric, percent=True)
COMMON_METRICS = {
    "utility": amount(
        "Utility", "The mean for one seller in a round, or one battery in a day, in money."
    ),
    "difference": amount(
        "Lead over",
        "Utility less the named policy's, paired: on the same markets or days, in the same seats, "
        "among the same opponents.",
        signed=True,
    ),
    "utility_to_nash": share(
        "Utility / Nash",
        "Mean utility over that of nash in the same place.",
        otherwise="gain_to_nash",
    ),
    "regret": amount("Regret", "What one agent could gain by changing only its own move."),
    "regret_to_nash": share(
        "Regret / Nash",
        "Regret is what one seller could gain by changing only its own offer, found exactly. This "
        "is its mean, over the mean utility when all sellers play nash.",
        otherwise="regret",
    ),
    "nash_conv": amount("NashConv", "The sum of the sellers' regrets."),
    "trade_share": share(
        "With trade",
        "The share of auctions in which anything is sold. Read it beside regret: nobody offering "
        "anything is an equilibrium too.",
    ),
    "price": Metric(
        "Price",
        "What sellers get for a unit of energy, where there is trade.",
        digits=2,
        unit=PRICE,
    ),
    "volume": Metric(
        "Volume",
        "The energy sold in a round, or in a day, outside traders' included.",
        digits=2,
        unit="{energy}",
    ),
    "buyer_surplus": amount(
        "Buyers' surplus", "Buyers' bids less what they pay, in total.", digits=1
    ),
    "welfare": amount("Welfare", "All sellers' utility plus buyers' surplus.", digits=1),
    "mean_utility": amount(
        "Among strangers", "Utility in one seat, as a mean over the held-out opponents."
    ),
    "worst_utility": amount(
        "Among the worst",
        "Utility among the kind of held-out opponent that leaves the policy least.",
    ),
    "rank": Metric("Rank", "Its place by mean utility among strangers: 1 is the best.", digits=0),
    "mean_regret": share(
        "Mean among strangers", "Regret / Nash in one seat, as a mean over the held-out opponents."
    ),
    "worst_regret": share(
        "Worst of all", "The highest Regret / Nash among any kind of held-out opponent."
    ),
    "worst_settled_regret": share(
        "Worst of the settling",
        "The highest Regret / Nash among the held-out opponents that stop changing their offers.",
    ),
}


class Column(NamedTuple):
    metric: str
    baseline: str = ""


def columns(*metrics: str) -> list[Column]:
    """Columns from texts such as "utility" and "difference greedy". A bare "difference" is
    from the reference that earns most in the table's place, of those that do not know the future.
    """
    return [Column(*metric.split()) for metric in metrics]


@dataclass(frozen=True)
class Layout:
    """How one game's results are shown. The first window is the headline.

    Attributes:
        cases: What a suite is made of, such as "markets".
        self_play, seats: The columns of the self-play tables, by title, and of the seat study's.
        headlines: How many of the first self-play tables are always shown.
        equilibrium: What the reference is called, and what its certificates are counted in.
        metrics: The game's own, beside the common ones. One such as "income[]" stands for all that
            a suite has of its kind, such as "income[energy]". So does its column.
        utility: What a utility is earned by, and over what time.
        references: What each does. Default: the first paragraph of its rule's docstring.
        compared: The self-play metrics that changed suites are compared on. Default: the first
            table's.
        probes: The title and the columns of each study in `PROBES`.
        sentences: What a figure adds to the report's summary, by its study and its metric.
    """

    cases: str
    windows: dict[Window, str]
    self_play: dict[str, list[Column]]
    seats: list[Column]
    equilibrium: tuple[str, str] | None = None
    metrics: dict[str, Metric] = field(default_factory=dict)
    utility: str = ""
    references: dict[str, str] = field(default_factory=dict)
    compared: tuple[str, ...] = ()
    probes: dict[Study, tuple[str, list[Column]]] = field(default_factory=dict)
    sentences: dict[tuple[Study, str], str] = field(default_factory=dict)
    headlines: int = 1

    def metric(self, name: str) -> Metric:
        """A later release's metric, or a stored game's, is shown under its bare name."""
        known = COMMON_METRICS | self.metrics
        kind, bracket, member = name.removesuffix(CHANGE).partition("[")
        if bracket and (shared := known.get(f"{kind}[]")):
            return replace(shared, label=f"{shared.label} {member[:-1]}")
        return known.get(kind + bracket, Metric(name, "", digits=2))
