"""The demo's table and plot: a learned policy beside the references, on the same markets."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from policies import Evaluation, evaluate
from policies.market_v0.rematch import Rematch
from storage_env.market_v0.strangers import RESTLESS, SETTLING
from storage_env.rendering.style import COLOURS
from storage_env.support.compiled import Floats
from train.reports.terminal import print_table, print_text

HEADER = (
    *("policy", "self-play $", "of Nash", "regret", "trade", "at equil."),
    *("among strangers $", "among Nash $"),
)
NOTES = (
    "In self-play the policy has every seat. Regret is the most that a seller could gain by "
    "another offer, as a share of Nash utility; greedy trades outside the auction, and has none to "
    "measure. A market is at equilibrium if it has trade and no regret over $0.10. Most markets "
    "have many equilibria, so a policy with little regret can earn more than the one called Nash.",
    "In the last two columns the policy has one seat. It trained among Nash players, but never met "
    "the seven kinds of stranger. Untrained is its network with random weights; both choose among "
    "offers worked out from the auction's rules. Inertia is the paper's update towards the best "
    "response, with sellers moving in turn or all at once.",
)
# Sellers are drawn alike, so among the many strangers half of the seats stand for all.
SEATS_AMONG_STRANGERS = 3
# A bar over this many times the length of the next would flatten all the others.
OFF_SCALE = 3.0


@dataclass(frozen=True, eq=False)
class Showing:
    """How one policy did in self-play, and in one seat: its utility in each market."""

    alone: Evaluation
    among_strangers: Floats
    among_nash: Floats


def showing_of(policy: Any, markets: int) -> Showing:
    match = Rematch(policy, markets, 0, {})

    def earned(opponents: str, seat: int) -> Floats:
        match.seat([policy if other == seat else opponents for other in match.game.seats])
        ((utilities, _),) = deque(match.rounds(), maxlen=1)
        return utilities[:, seat]

    def among(kinds: Iterable[str], n_seats: int) -> Floats:
        return np.mean([earned(kind, seat) for kind in kinds for seat in range(n_seats)], axis=0)

    strangers = among(SETTLING | RESTLESS, SEATS_AMONG_STRANGERS)
    return Showing(evaluate(policy, markets), strangers, among(["nash"], len(match.game.seats)))


def print_comparison(results: Mapping[str, Showing]) -> None:
    nash = results["Nash"].alone
    per_nash = 1.0 / nash.utility if nash.utility else math.nan
    rows = [
        (
            name,
            _cell(result.alone.utility, ".1f"),
            _cell(result.alone.utility * per_nash, ".1%"),
            _cell(result.alone.regret * per_nash, ".1%"),
            _cell(result.alone.trade_share, ".1%"),
            _cell(result.alone.at_equilibrium().mean(), ".1%"),
            _cell(result.among_strangers.mean(), ".1f"),
            _cell(result.among_nash.mean(), ".1f"),
        )
        for name, result in results.items()
    ]
    title = f"The last round on {len(nash.markets):,} unseen markets; utility in $ for one seller"
    print()
    print_table(HEADER, rows, title=title)
    uncertified = f" Nash is uncertified in {nash.uncertified:,} of the markets."
    print_text("", NOTES[0] + uncertified, "", NOTES[1])


def _cell(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def comparison_figure(results: Mapping[str, Showing], curve: Mapping[str, Floats]) -> Figure:
    figure = Figure(figsize=(10.0, 2.6))
    *panels, learning = figure.subplots(1, 4)
    measures = {
        "Utility in self-play": [r.alone.utilities.mean(axis=1) for r in results.values()],
        "Utility among strangers": [r.among_strangers for r in results.values()],
        "Regret in self-play": [r.alone.regrets.mean(axis=1) for r in results.values()],
    }
    for axes, (title, by_policy) in zip(panels, measures.items(), strict=True):
        _bars(axes, by_policy)
        axes.set_yticks(
            range(len(results)), list(results) if axes is panels[0] else [""] * len(results)
        )
        axes.set(title=title, xlabel="$ per seller, 95% intervals", ylim=(len(results) - 0.4, -0.6))
    panels[1].sharex(panels[0])
    learning.plot(curve["steps"] / 1e6, curve["regret"], marker=".")
    learning.set(xlabel="Agent-steps (millions)", ylabel="$ per seller", ylim=(0.0, None))
    learning.set_title("Regret during training")
    return figure


def _bars(axes: Axes, by_policy: list[Floats]) -> None:
    """Each policy's mean over the markets."""
    second = np.sort(np.nan_to_num([abs(values.mean()) for values in by_policy]))[-2]
    for place, values in enumerate(by_policy):
        if not abs(mean := values.mean()) <= OFF_SCALE * second:
            text = "not defined" if math.isnan(mean) else f"{mean:.1f}, off the scale"
            axes.text(0.0, place, f" {text}", va="center")
            continue
        error = 1.96 * values.std() / math.sqrt(max(len(values) - 1, 1))
        bars = axes.barh(place, mean, xerr=error, color=COLOURS[place], capsize=3)
        axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.margins(x=0.25)
