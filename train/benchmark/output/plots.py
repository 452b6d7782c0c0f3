"""The report's figures, each as wide as a paper's column, and with the numbers behind it."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from policies.scoring import PANELS
from policies.scoring.plot import REFERENCE, Line, draw_lines, label_of, panels_of, shown
from storage_env.rendering.style import COLOURS, MARKERS
from storage_env.support.compiled import Floats
from train.arena.results import PolicyRecord, Score, SuiteRecord
from train.benchmark.output.tables import Listing, Row, metric_of, size_of
from train.games.arenas import layout_of
from train.reports.intervals import draw_interval, label_intervals
from train.reports.terminal import printable

WIDTH, LABEL_WIDTH, MOST_PLOTTED = 3.5, 26, 3
OWN_REFERENCE = "reference_price"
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


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= LABEL_WIDTH else f"{name[:8]}…{name[9 - LABEL_WIDTH :]}"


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
            "\n".join([_short(row.policy), *tag]) for (row, _), tag in zip(found, tags, strict=True)
        ]
        axes.set_yticks(range(len(found)), labels)
        axes.set_ylim(len(found) - 0.5, -0.5)
        label_intervals(axes, printable(title))
        caption = f"{title}. {table.title}, on {suite.name} ({size_of(suite)})."
        caption += " Bars are 95% intervals." * any(score.low is not None for _, score in found)
        if any(len(score.per_seed) > 1 for _, score in found):
            caption += " Orange ticks are single training seeds."
        yield Plot(metric, caption, axes, numbers)


def varied_plots(suite: SuiteRecord, table: Listing) -> Iterator[Plot]:
    """A side-by-side table: each policy's figure under each set of options."""
    rows = [row for row in table.rows if row.cells]
    columns = [at for at, heading in enumerate(table.header) if heading != "Change"]
    axes, (label, _, _) = _panel(2.3 + 0.07 * len(rows)), table.title.partition(" in ")
    numbers: Numbers = [["policy", "options", label, "low", "high"]]
    name = ""
    for index, row in enumerate(rows):
        points = np.full((len(columns), 3), np.nan)
        for place, column in enumerate(columns):
            if score := row.cells[column].score:
                points[place], name = _figures(suite, score)[:3], score.metric
                numbers.append([row.policy, table.header[column], *points[place]])
        at = np.arange(len(columns)) + 0.3 * ((index + 0.5) / len(rows) - 0.5)
        colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
        style, own = marker + (":" if _is_reference(row) else "-"), f" {_short(row.policy)}"
        axes.plot(at, points[:, 0], style, color=colour, lw=0.8, markersize=3.5, label=own)
        axes.vlines(at, points[:, 1], points[:, 2], color=colour, lw=0.8)
    labels, slant = [_short(table.header[at]) for at in columns], len(columns) > 3
    axes.set_xticks(
        range(len(columns)), labels, rotation=30 * slant, ha="right" if slant else "center"
    )
    axes.set(xlim=(-0.5, len(columns) - 0.5), ylabel=printable(label))
    if name:
        axes.figure.legend(loc="outside lower left", ncols=2)
        caption = f"{table.title}. Any bars are 95% intervals. References are dotted."
        yield Plot(name, caption, axes, numbers)


def example_plots(suite: SuiteRecord) -> Iterator[Plot]:
    """The policies beside each other in each quantity, and then each one's agents in the last."""
    if not suite.examples:
        return
    first, labels = suite.examples[0], PANELS | layout_of(suite).panels
    played = {e.policy: {n: np.array(v, float) for n, v in e.steps.items()} for e in suite.examples}
    times, names = list(map(datetime.fromisoformat, first.times)), panels_of(first.steps, labels)

    def plot(name: str, lines: Sequence[Line], caption: str, seat: int | None = None) -> Plot:
        axes, label = _panel(2.1 + 0.07 * len(lines)), labels.get(name, "Reward ({money})")
        label = printable(first.panels.get(name) or label_of(label, suite.units))
        reference = np.array(first.reference) if name == "price" and first.reference else None
        reference = reference if seat is None else played[first.policy][OWN_REFERENCE][:, seat]
        short = [(_short(who), values) for who, values in lines]
        # A charge is what is held at the end of its step.
        when, held = (times[1:], False) if name == "stored" else (times, True)
        draw_lines(axes, short, when, reference, held=held, below=True)
        axes.set_ylabel(textwrap.shorten(label, 2 * LABEL_WIDTH))
        lines = [*lines, *([] if reference is None else [(REFERENCE, reference)])]
        steps = [time.isoformat() for time in when] or range(len(lines[0][1]))
        numbers: Numbers = [["time" if times else "step", "line", label]]
        numbers += [
            [at, who, v] for who, values in lines for at, v in zip(steps, values, strict=False)
        ]
        return Plot(
            name, f"{label} in self-play, as {suite.name} starts: {caption}.", axes, numbers
        )

    for name in (*names, *first.panels):
        means = [(who, shown(s, name).mean(axis=1)) for who, s in played.items() if name in s]
        yield plot(name, means, f"each policy's mean over {len(first.agents)} agents")
    for name in [name for name in names if name != "price"][-1:]:
        for example in (e for e in suite.examples if name in e.steps):
            lines = zip(example.agents, played[example.policy][name].T, strict=True)
            yield plot(name, list(lines), f"how {example.policy} plays, for each agent")
    for seat, agent in enumerate(first.agents if OWN_REFERENCE in first.steps else ()):
        prices = [(who, steps["price"][:, seat]) for who, steps in played.items()]
        drawn = plot("price", prices, f"that of {agent}, under each policy", seat)
        drawn.axes.set_title(_short(agent))
        yield drawn


def network_plots(suite: SuiteRecord) -> Iterator[Plot]:
    """The same step under each policy, in the same colours."""
    maps = {title: each for example in suite.examples for title, each in example.maps.items()}
    every = [price for each in maps.values() for price in each.prices]
    for title, each in maps.items():
        from storage_env.networks.picture import draw_map  # It loads the solver.

        draw_map(axes := _panel(3.2), replace(each, names=list(map(printable, each.names))), every)
        axes.set_title(textwrap.shorten(printable(title), 2 * LABEL_WIDTH))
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
