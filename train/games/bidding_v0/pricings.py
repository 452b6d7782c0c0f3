"""What bidders who learned under each pricing make of the same markets: a table and a figure."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from policies import Run
from storage_env.files.atomic import write_csv
from train.arena.base import Means
from train.arena.bootstrap import Bootstrap, Mean
from train.games.bidding_v0.arena import BiddingV0Arena
from train.reports.terminal import Cell, print_table, print_text

FORMAT_VERSION = 1
metric_of = BiddingV0Arena.layout.metric
SHOWN = (
    *("price", "markup", "efficiency", "regret_to_utility"),
    *("seller_surplus", "buyer_surplus", "auctioneer_surplus", "trade_where_possible"),
)


class Comparison:
    """Each pricing's runs in self-play, in the last round. All are scored on the same markets."""

    def __init__(self, arenas: Mapping[str, BiddingV0Arena], runs: Sequence[Run]) -> None:
        self._first, arena = next(iter(arenas.items()))
        self._units = {"money": "money", "energy": "energy"} | dict(arena.units)
        self._n_markets, self._n_seeds = arena.n_cases, len(runs) // len(arenas)
        bootstrap, cases = Bootstrap(arena.n_cases), np.arange(arena.n_cases)
        self.figures: dict[str, Means] = {}
        for pricing, arena in arenas.items():
            own = [run.policy() for run in runs if run.config["env"]["pricing"] == pricing]
            seeds = [arena.play(policy, cases, np.arange(arena.n_seats))["last"] for policy in own]
            values = {name: np.array([seed[name] for seed in seeds]) for name in seeds[0]}
            means = {
                name: bootstrap.mean(v.reshape(*v.shape[:2], -1).mean(axis=2), pricing)
                for name, v in values.items()
            }
            self.figures[pricing] = arena.metrics("self-play", means, {})

    def change(self, pricing: str, name: str) -> Mean:
        return self.figures[pricing][name] - self.figures[self._first][name]

    def print(self) -> None:
        header = ["Pricing", *map(self._heading, SHOWN)]
        levels = [[p, *(_cell(n, own[n]) for n in SHOWN)] for p, own in self.figures.items()]
        print_table(header, levels, title="Self-play, last round")
        others = [pricing for pricing in self.figures if pricing != self._first]
        if changes := [[p, *(_cell(n, self.change(p, n), True) for n in SHOWN)] for p in others]:
            print()
            print_table(header, changes, title=f"Change from {self._first}, on the same markets")
        print_text(
            "",
            f"95% intervals, over markets ({self._n_markets:,}) and seeds ({self._n_seeds}). Where "
            "regret is far from zero, a row describes these learners, and not an equilibrium. A "
            "ratio has no interval if the seeds differ so much that its divisor could be zero.",
        )

    def save(self, folder: Path) -> tuple[Path, Path]:
        figures = ("value", "low", "high", "change", "change_low", "change_high")
        header, rows = ("format_version", "pricing", "metric", "baseline", *figures), []
        for pricing, own in self.figures.items():
            for name, mean in own.items():
                both = mean, self.change(pricing, name)
                numbers = [number for m in both for number in (m.value, *m.interval())]
                cells = [number if np.isfinite(number) else "" for number in numbers]
                rows.append((FORMAT_VERSION, pricing, name, self._first, *cells))
        table, image = folder / "pricings.csv", folder / "pricings.png"
        write_csv(table, [dict(zip(header, row, strict=True)) for row in rows])
        self._draw(image)
        return table, image

    def _heading(self, name: str) -> str:
        metric = metric_of(name)
        return f"{metric.label} ({'%' if metric.percent else metric.unit.format(**self._units)})"

    def _draw(self, path: Path) -> None:
        from matplotlib.figure import Figure

        from storage_env.rendering.style import COLOURS, house_style, save_figure
        from train.reports.plots import draw_interval, label_intervals

        with house_style():
            figure = Figure(figsize=(7.2, 1.5 + 0.4 * len(self.figures)))
            panels = figure.subplots(2, len(SHOWN) // 2, sharey=True).ravel()
            for axes, name in zip(panels, SHOWN, strict=True):
                scale = 100 if metric_of(name).percent else 1
                for place, mean in enumerate(own[name] for own in self.figures.values()):
                    figures = [mean.value, *mean.interval(), *mean.per_seed]
                    draw_interval(axes, place, scale * np.array(figures), COLOURS[0])
                    if np.isnan(mean.interval()[0]):
                        at = (0.0, place - 0.15)
                        axes.annotate(
                            " no interval", at, xycoords=axes.get_yaxis_transform(), size=6
                        )
                label_intervals(axes, self._heading(name))
            panels[0].set_yticks(range(len(self.figures)), list(self.figures))
            panels[0].set_ylim(len(self.figures) - 0.4, -0.5)
            figure.legend(
                marks := panels[0].lines[: 2 + (self._n_seeds > 1)],
                ["95% interval", "mean", "one seed"][: len(marks)],
                loc="outside upper right",
                ncols=3,
            )
            save_figure(figure, path)


def _cell(name: str, mean: Mean, signed: bool = False) -> Cell:
    value, *ends = metric_of(name).format(mean.value, *mean.interval(), signed=signed)
    value, low, high = ("–" if "nan" in text else text for text in (value, *ends))
    return value, f"[{low}, {high}]"
