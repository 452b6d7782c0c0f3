"""What follows a forced deviation."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from policies.market_v0.impulse import PANELS, PATHS, DeviationTest
from storage_env.rendering.style import COLOURS, MARKERS, house_style

ROUNDS_BEFORE = 3
STYLES = {"none": "#666666", "best": COLOURS[1], "opposite": COLOURS[0]}


def paths_figure(test: DeviationTest) -> Figure:
    chosen = test.tempted if test.tempted.any() else np.ones(test.tempted.shape, bool)
    first = max(test.at - ROUNDS_BEFORE, 0)
    with house_style():
        figure = Figure(figsize=(7.5, 4.2))
        *panels, spare = figure.subplots(2, 3).ravel()
        for axes, (column, label) in zip(panels, PANELS.items(), strict=True):
            for marker, (name, path) in zip(MARKERS, test.paths.items(), strict=False):
                means = np.ma.masked_invalid(path[column][chosen][:, first:]).mean(axis=0)
                rounds = np.arange(len(means)) + first - test.at
                axes.plot(rounds, means, color=STYLES[name], marker=marker, markersize=2.5, lw=1)
            axes.set(xlabel="Rounds since the deviation", ylabel=label)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        spare.axis("off")
        spare.legend(
            panels[0].lines, PATHS.values(), loc="center", title=f"Verdict: {test.verdict}"
        )
        tempted = f"{test.tempted.sum():,} of {test.tempted.size:,} sellers gain by deviating"
        figure.suptitle(f"{tempted}. Means over {'those' if test.tempted.any() else 'all'}.")
    return figure
