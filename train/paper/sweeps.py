"""The paper's figures 5 to 9: each method's means against N, K and wear."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from train.paper.estimates import lead, mean, percent
from train.paper.plots import Panel, sweep_figure
from train.paper.study import DYNAMICS, SIZES, Play, Point, Study, both
from train.paper.tables import Dataset, Row

COMPARED = ("nash", "sequential", "parallel", "greedy")
WEARS = tuple(step / 10 for step in range(1, 11))
WEAR_SIZES = ((4, 3), (6, 5), (8, 8))
UTILITY = "Utility per seller ($)"


def utility_by_sellers(study: Study) -> Dataset:
    rows = {k: _sweep(study, [Point(n, k) for n in SIZES], COMPARED, _utility) for k in (3, 5)}
    panels = [Panel(f"K = {k} buyers", rows[k], "utility") for k in rows]
    figure = sweep_figure(panels, "n_sellers", UTILITY)
    return Dataset("Figure 5: utility against N", [*rows[3], *rows[5]], figure)


def iterations(study: Study) -> Dataset:
    rows = _sweep(study, map(Point, SIZES), DYNAMICS, lambda play, _: iteration_columns(play))
    panels = [
        Panel("Mean, K = 5 buyers", rows, "iterations"),
        Panel("Median", rows, "median_iterations"),
    ]
    figure = sweep_figure(panels, "n_sellers", "Iterations", one_scale=False, both_means=True)
    return Dataset("Figure 6: iterations against N", rows, figure)


def offers(study: Study) -> Dataset:
    rows = _sweep(study, map(Point, SIZES), COMPARED, _offers)
    panels = [Panel("Offered, K = 5 buyers", rows, "trading_offer"), Panel("Sold", rows, "sold")]
    figure = sweep_figure(panels, "n_sellers", "Energy per seller (MWh)")
    return Dataset("Figure 7: offers against N", rows, figure)


def utility_by_wear(study: Study) -> Dataset:
    panels = []
    for n, k in WEAR_SIZES:
        rows = _sweep(study, [Point(n, k, wear) for wear in WEARS], ("nash", "greedy"), _utility)
        panels.append(Panel(f"{n} sellers,\n{k} buyers", rows, "utility"))
    rows = [row for panel in panels for row in panel.rows]
    return Dataset("Figure 8: utility against wear", rows, sweep_figure(panels, "wear", UTILITY))


def utility_by_buyers(study: Study) -> Dataset:
    rows = _sweep(study, [Point(6, k) for k in SIZES], COMPARED, _utility)
    figure = sweep_figure([Panel("N = 6 sellers", rows, "utility")], "n_buyers", UTILITY)
    return Dataset("Figure 9: utility against K", rows, figure)


def iteration_columns(play: Play) -> Row:
    """The mean and the median length of the runs that converged."""
    lengths = np.asarray(play.iterations)[play.converged]
    median = float(np.median(lengths)) if len(lengths) else math.nan
    return {"iterations": mean(lengths), "median_iterations": median}


def trading_offers(play: Play) -> np.ndarray:
    """The mean offer, counting a seller that sells nothing as offering nothing.

    Such a seller is indifferent and keeps its opening offer. The paper draws it at a token 1 MWh.
    """
    return np.where(play.sold > 0.0, play.offers, 0.0).mean(axis=1)


def _sweep(
    study: Study,
    points: Iterable[Point],
    methods: Iterable[str],
    columns: Callable[[Play, Play], Row],
) -> list[Row]:
    def measure(study: Study, method: str, point: Point) -> Row:
        play = study.play(method, point)
        ends = play.counts() | {"not_converged_percent": percent(~play.converged)}
        return ends | columns(play, study.play("greedy", point))

    return [
        {"method": method, **point._asdict(), "markets": study.markets}
        | both(study, measure, method, point)
        for point in points
        for method in methods
    ]


def _utility(play: Play, greedy: Play) -> Row:
    kept = play.converged
    return {
        "utility": mean(play.utility[kept]),
        "lead_over_greedy_percent": lead(play.utility[kept], greedy.utility[kept]),
        "utility_if_not_converged": mean(play.utility[~kept]),
    }


def _offers(play: Play, _: Play) -> Row:
    kept = play.converged
    return {
        "offer": mean(play.offers[kept].mean(axis=1)),
        "trading_offer": mean(trading_offers(play)[kept]),
        "sold": mean(play.sold[kept].mean(axis=1)),
    }
