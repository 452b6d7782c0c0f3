"""Profit, welfare and prices against the number of owners: a table and a figure, from `Results`."""

import dataclasses
import math
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from storage_env.support.compiled import Floats
from train.arena.results import Results, SuiteRecord
from train.games.battery_v1.measures import ACCOUNTS
from train.games.battery_v1.tables import COMPETITIVE, LAYOUT
from train.reports.terminal import Cell, print_table, printable

FILES = ("owners.pdf", "owners.png")
TABLES = {
    "Profit and welfare": ("profit", "welfare"),
    "Prices": ("price", "spread"),
    "Who else gains": ("buyers", "generators"),
    "Against the best": ("welfare_to_competitive", "least_regret", "conduct"),
}
PAIRED = ", and under each its paired difference from competitive play"
DRAWN = (*ACCOUNTS, "conduct")
NAMED = {"nash": "Nash equilibrium (knows all prices)"}
SCALES = {1: "", 1e3: "thousand ", 1e6: "million "}


class Ownership:
    """Each suite of `results` has another number of owners. `entered` are shown too."""

    def __init__(self, results: Results, entered: Iterable[str]) -> None:
        self.results, self.suites = results, sorted(results.suites, key=_owners)
        self.policies = list(dict.fromkeys(["nash", "mpc", *entered]))
        size = abs(results.score(COMPETITIVE, "welfare").value or 0.0)
        self._scale = max(scale for scale in SCALES if scale == 1 or size >= 2 * scale)

    def print(self) -> None:
        rows = [(self.suites[-1], COMPETITIVE)]
        rows += [(suite, name) for name in self.policies for suite in self.suites]
        for title, shown in TABLES.items():
            if self._has(shown[0]):
                cells = [
                    [p, str(_owners(s)), *(self._cell(s, p, n) for n in shown)] for s, p in rows
                ]
                header = ["Policy", "Owners", *map(self._heading, shown)]
                title += PAIRED * (shown[0] in ACCOUNTS)
                print_table(header, cells, title=title, text_columns=2)
                print()

    def draw(self, folder: Path, notes: list[str]) -> None:
        from matplotlib.figure import Figure

        from storage_env.rendering.style import house_style, save_figure
        from train.reports.plots import draw_series

        drawn, places = [name for name in DRAWN if self._has(name)], np.arange(len(self.suites))
        across = 4 if len(drawn) > 5 else 3
        with house_style():
            figure = Figure(figsize=(7.2, 4.6))
            *panels, spare = figure.subplots(2, across).ravel()
            for axes, name in zip(panels, drawn, strict=False):
                level = self._figures(self.suites[0], COMPETITIVE, name)[0]
                marks = [axes.axhline(-1 if name == "conduct" else level, c="grey", ls="--", lw=1)]
                for index, policy in enumerate(self.policies):
                    points = np.array([self._point(s, policy, name, level) for s in self.suites])
                    marks.append(draw_series(axes, points, index, len(self.policies)))
                axes.set_xticks(places, [str(_owners(suite)) for suite in self.suites])
                axes.set_xlabel("Owners")
                axes.set_title(printable(self._heading(name)).replace(" (", "\n(", 1), size=8)
                axes.ticklabel_format(axis="y", useOffset=False)
            for axes in (*panels[len(drawn) :], spare):
                axes.axis("off")
            names = ["Competitive (knows all prices)", *(NAMED.get(n, n) for n in self.policies)]
            labels = [
                " " + textwrap.fill(printable(n)[:60], 20, subsequent_indent=" ") for n in names
            ]
            spare.legend(marks, labels, loc="center").set_in_layout(False)
            bars = (
                "Bars are 95% intervals over days and seeds: of conduct, and elsewhere of the "
                "paired difference from competitive play."
            )
            caption = textwrap.fill(printable(" ".join([bars, *notes]))[:900], 165)
            figure.supxlabel(caption, size=6, x=0.01, ha="left")
            for file in FILES:
                save_figure(figure, folder / file)

    def _point(self, suite: SuiteRecord, policy: str, name: str, level: float) -> Floats:
        """Days differ far more than policies do, so only a paired interval shows anything."""
        if name == "conduct":
            return self._figures(suite, policy, name)
        return level + self._figures(suite, policy, f"{name}_over_competitive")

    def _has(self, name: str) -> bool:
        return any(score.metric == name for score in self.results.scores)

    def _figures(self, suite: SuiteRecord, policy: str, name: str) -> Floats:
        score = self.results.index.get((suite.name, "self-play", policy, "", "episode", name, ""))
        figures = [score.value, score.low, score.high] if score else [None] * 3
        return np.array(figures, float) / (self._scale if _is_money(name) else 1)

    def _heading(self, name: str) -> str:
        metric, units = LAYOUT.metric(name), self.suites[0].units
        unit = "%" if metric.percent else metric.unit.format_map(units)
        unit = f"{SCALES[self._scale]}{unit} a day" if _is_money(name) else unit
        return metric.label + f" ({unit})" * bool(unit)

    def _cell(self, suite: SuiteRecord, policy: str, name: str) -> Cell:
        metric, figures = LAYOUT.metric(name), self._figures(suite, policy, name)
        metric = dataclasses.replace(metric, digits=3) if _is_money(name) else metric
        if math.isnan(level := figures[0]):
            return "n/a"
        paired = name in ACCOUNTS and policy != COMPETITIVE
        figures = self._figures(suite, policy, f"{name}_over_competitive") if paired else figures
        figures = figures[np.isfinite(figures)]
        value, *ends = metric.format(*figures, signed=paired)
        rounded = metric.format(level, *figures[1:])[0]
        return rounded, f"{value} " * paired + f"[{', '.join(ends)}]" * bool(ends)


def _owners(suite: SuiteRecord) -> int:
    return int(suite.changes["owners"])


def _is_money(name: str) -> bool:
    return LAYOUT.metric(name).unit == "{money}"
