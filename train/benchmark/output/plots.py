"""The report's figures, each as wide as a paper's column, and with the numbers behind it."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from policies.scoring import PANELS
from policies.scoring.plot import (
    REFERENCE,
    REWARD,
    Line,
    draw_panel,
    label_of,
    panels_of,
    reference_in,
    shown,
)
from storage_env.rendering.style import COLOURS
from storage_env.support.compiled import Floats
from train.arena.metrics import Column
from train.arena.results import PolicyRecord, Score, SuiteRecord
from train.benchmark.output.tables import Listing, Row, heading_of, metric_of, size_of, varied_in
from train.reports.plots import draw_interval, draw_network, draw_series, label_intervals
from train.reports.terminal import printable, short

WIDTH, LABEL_WIDTH, MOST_PLOTTED = 3.5, 26, 3
CURVES = {"utility": "Utility ({})", "regret": "Regret ({})", "trade_share": "Share with trade"}
Numbers = list[list[object]]
"""A header, and its rows."""


class Plot(NamedTuple):
    """Made and saved inside `house_style`. Its `name` ends its files' names."""

    name: str
    caption: str
    axes: Axes
    numbers: Numbers


def _panel(height: float) -> Axes:
    return Figure(figsize=(WIDTH, height)).subplots()


def _figures(suite: SuiteRecord, score: Score) -> Floats:
    scale = 100 if metric_of(suite, score.metric).percent else 1
    return scale * np.array([score.value, score.low, score.high, *score.per_seed], dtype=float)


def _is_reference(row: Row) -> bool:
    return any(tag.startswith("reference") for tag in row.tags)


def interval_plots(suite: SuiteRecord, table: Listing, first: bool) -> Iterator[Plot]:
    """Each policy's figure, interval and single seeds: in the first columns of the `first` table,
    and in any column whose metric asks for it."""
    for column, title in enumerate(table.header):
        found = [(row, s) for row in table.rows if row.cells and (s := row.cells[column].score)]
        metric = found[0][1].metric if found else ""
        if not found or not (metric_of(suite, metric).plotted or (first and column < MOST_PLOTTED)):
            continue
        tags = [textwrap.wrap(printable("; ".join(row.tags)), LABEL_WIDTH) for row, _ in found]
        axes = _panel(0.7 + len(found) * (0.23 + 0.13 * max(map(len, tags))))
        numbers: Numbers = [["policy", title, "low", "high"]]
        for place, (row, score) in enumerate(found):
            figures = _figures(suite, score)
            draw_interval(axes, place, figures, "#666666" if _is_reference(row) else COLOURS[0])
            numbers.append([row.policy, *figures[:3]])
        if metric == "difference":
            axes.axvline(0, color="#bbbbbb", linewidth=0.8, zorder=1)
        labels = [
            "\n".join([short(row.policy, LABEL_WIDTH), *tag])
            for (row, _), tag in zip(found, tags, strict=True)
        ]
        axes.set_yticks(range(len(found)), labels)
        axes.set_ylim(len(found) - 0.5, -0.5)
        label_intervals(axes, printable(title))
        caption = f"{title}. {table.title}, on {suite.name} ({size_of(suite)})."
        caption += " Bars are 95% intervals." * any(score.low is not None for _, score in found)
        if any(len(score.per_seed) > 1 for _, score in found):
            caption += " Orange ticks are single training seeds."
        yield Plot(metric, caption, axes, numbers)


def varied_plots(suites: list[SuiteRecord], table: Listing) -> Iterator[Plot]:
    """A side-by-side table: each policy's figure under each set of options."""
    varied, places = varied_in(suites), {suite.name: at for at, suite in enumerate(suites)}
    values = [[suite.changes.get(name) for name in varied] for suite in suites]
    rows = [(row, [c.score for c in row.cells if c.score]) for row in table.rows if row.cells]
    if not (metric := next((score.metric for _, scores in rows for score in scores), "")):
        return
    axes = _panel(2.2 + 0.07 * len(rows) + 0.12 * len(varied))
    label = heading_of(suites[0], Column(metric))
    numbers: Numbers = [["policy", *varied, label, "low", "high"]]
    for index, (row, scores) in enumerate(rows):
        points = np.full((len(suites), 3), np.nan)
        for score in (score for score in scores if not score.baseline):
            points[at := places[score.suite]] = _figures(suites[0], score)[:3]
            numbers.append([row.policy, *values[at], *points[at]])
        # Combinations of several options lie on no one axis, so no line joins them.
        line = "" if len(varied) > 1 else ":" if _is_reference(row) else "-"
        drawn = draw_series(axes, points, index, len(rows), line)
        drawn.set_label(f" {short(row.policy, LABEL_WIDTH)}")
    ticks = [[short(str(value), LABEL_WIDTH) for value in each] for each in values]
    slant = max(len(text) for each in ticks for text in ["", *each]) * len(suites) > 40
    texts = [(", " if slant else "\n").join(each) for each in ticks]
    axes.set_xticks(
        range(len(suites)), texts, rotation=30 * slant, ha="right" if slant else "center"
    )
    axes.set(xlabel=printable(", ".join(varied)), ylabel=printable(label))
    axes.figure.legend(loc="outside lower left", ncols=2)
    caption = f"{table.title}. Any bars are 95% intervals."
    yield Plot(metric, caption + " References are dotted." * (len(varied) <= 1), axes, numbers)


def example_plots(suite: SuiteRecord) -> Iterator[Plot]:
    """The policies beside each other in each quantity, and then each one's agents in the last."""
    first = suite.examples[0]
    played = {e.policy: {n: np.array(v, float) for n, v in e.steps.items()} for e in suite.examples}
    times, names = list(map(datetime.fromisoformat, first.times)), panels_of(first.steps)

    def plot(
        name: str,
        lines: Sequence[Line],
        caption: str,
        title: str = "",
        reference: Floats | None = None,
    ) -> Plot:
        axes, label = (
            _panel(2.1 + 0.07 * len(lines)),
            label_of(PANELS.get(name, REWARD), suite.units),
        )
        label = printable(label if name in names else heading_of(suite, Column(name)))
        named = [(short(who, LABEL_WIDTH), values) for who, values in lines]
        draw_panel(axes, name, named, times, reference, below=True)
        axes.set(ylabel=short(label, 2 * LABEL_WIDTH), title=short(title, 2 * LABEL_WIDTH))
        lines = [*lines, *([] if reference is None else [(REFERENCE, reference)])]
        when = [time.isoformat() for time in times[name == "stored" :]] or range(len(lines[0][1]))
        numbers: Numbers = [["time" if times else "step", "line", label]]
        numbers += [[at, who, v] for who, line in lines for at, v in zip(when, line, strict=False)]
        caption = f"{label} in self-play, as {suite.name} starts: {caption}."
        return Plot(name, caption, axes, numbers)

    for name in (*names, *(name for name in first.steps if name.endswith("]"))):
        means = [(who, shown(s, name).mean(axis=1)) for who, s in played.items() if name in s]
        caption = f"each policy's mean over {len(first.agents)} agents"
        yield plot(name, means, caption, reference=reference_in(played[first.policy], name))
    for name in [name for name in names if name != "price"][-1:]:
        for who, steps in ((who, steps) for who, steps in played.items() if name in steps):
            lines = list(zip(first.agents, steps[name].T, strict=True))
            yield plot(name, lines, f"how {who} plays, for each agent", who)
    references = played[first.policy].get("reference_price", np.zeros((1, 1)))
    apart = np.ptp(references, axis=1).any() or (first.maps and references.size > 1)
    for seat, agent in enumerate(first.agents if apart else ()):  # Each has its bus's price.
        prices = [(who, steps["price"][:, seat]) for who, steps in played.items()]
        yield plot(
            "price", prices, f"that of {agent}, under each policy", agent, references[:, seat]
        )


def network_plots(suite: SuiteRecord) -> Iterator[Plot]:
    """The same step under each policy, in the same colours."""
    maps = {title: each for example in suite.examples for title, each in example.maps.items()}
    for title, each in maps.items():
        draw_network(axes := _panel(3.2), maps, title, suite.units)
        numbers: Numbers = [["bus", "price"], *map(list, zip(each.names, each.prices, strict=True))]
        caption = f"The prices and the full lines of {suite.name} at {title}."
        yield Plot("network", caption, axes, numbers)


def learning_curves(policy: PolicyRecord) -> Iterator[Plot]:
    """One for each column of the training logs that has figures, with a line for each seed."""
    runs = [run for run in policy.runs if run.curve.get("steps")]
    for column in (
        c for c in CURVES if any(v is not None for r in runs for v in r.curve.get(c, ()))
    ):
        axes = _panel(2.1)
        label = CURVES[column].format(printable(policy.money) or "its data's money")
        numbers: Numbers = [["seed", "steps", label]]
        for run in runs:
            gaps = [None] * len(run.curve["steps"])
            points = np.array([run.curve["steps"], run.curve.get(column, gaps)], dtype=float)
            points = points[:, np.isfinite(points).all(axis=0)]
            axes.plot(*points, ".-", linewidth=1, markersize=2, label=f"seed {run.seed}")
            numbers += [[run.seed, *point] for point in points.T]
        axes.set(xlabel="Training steps", ylabel=label)
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        if len(runs) <= len(COLOURS):
            axes.legend()
        yield Plot(f"training_{column}", f"{label} of {policy.name} in training.", axes, numbers)
