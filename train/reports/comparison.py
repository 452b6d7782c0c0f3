"""The demo's table and plot: a learned policy beside the references, on the same markets."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from policies import Evaluation
from storage_env.rendering.style import COLOURS
from storage_env.support.compiled import Floats
from train.reports.terminal import print_table

HEADER = ("policy", "utility $", "of Nash", "regret $", "NashConv $", "price $/MWh", "MWh", "trade")


def print_comparison(results: Mapping[str, Evaluation]) -> None:
    nash = results["Nash"]
    rows = [
        (
            name,
            _cell(result.utility, ".1f"),
            _cell(result.utility / nash.utility if nash.utility else math.nan, ".1%"),
            _cell(result.regret, ".2f"),
            _cell(result.nash_conv, ".2f"),
            _cell(result.price, ".1f"),
            _cell(result.volume, ".1f"),
            _cell(result.trade_share, ".1%"),
        )
        for name, result in results.items()
    ]
    title = f"The last round on {len(nash.markets):,} unseen markets; utility and regret per seller"
    print()
    print_table(HEADER, rows, title=title)
    print(
        "\nRegret is the most that a seller could gain by another offer, computed exactly. It is\n"
        "undefined for greedy, which trades outside the auction. Most markets have many\n"
        "equilibria, so a policy with little regret can earn more than the one called Nash here.\n"
        f"That one is uncertified in {nash.uncertified:,} of the markets."
    )


def _cell(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def comparison_figure(results: Mapping[str, Evaluation], curve: Mapping[str, Floats]) -> Figure:
    figure = Figure(figsize=(9.0, 2.8))
    utility, regret, learning = figure.subplots(1, 3)
    for axes, field, title in ((utility, "utilities", "Utility"), (regret, "regrets", "Regret")):
        for place, result in enumerate(results.values()):
            values = getattr(result, field).mean(axis=1)
            if np.isnan(values).any():
                axes.text(place, 0.0, "not\ndefined", ha="center", va="bottom")
                continue
            error = 1.96 * values.std() / math.sqrt(max(len(values) - 1, 1))
            bars = axes.bar(place, values.mean(), yerr=error, color=COLOURS[place], capsize=3)
            axes.bar_label(bars, fmt="%.1f", padding=2)
        axes.set_xticks(range(len(results)), list(results))
        axes.set(xlim=(-0.6, len(results) - 0.4), ylabel="$ per seller")
        axes.set_title(f"{title} on unseen markets, 95% intervals")
        axes.margins(y=0.12)
    learning.plot(curve["steps"] / 1e6, curve["regret"], marker=".")
    learning.set(xlabel="Agent-steps (millions)", ylabel="$ per seller", ylim=(0.0, None))
    learning.set_title("Regret during training")
    return figure
