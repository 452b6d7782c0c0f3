"""Time two things in alternation, and keep the best turn of each: the least disturbed one."""

import time
from collections.abc import Callable
from typing import NamedTuple

# Does a piece of work, and returns how many units (steps, clearings) that was.
Work = Callable[[], float]
Clock = Callable[[], float]
TURN_SECONDS, RACE_SECONDS, FEWEST_TURNS = 0.01, 4.0, 3


class Row(NamedTuple):
    """One line of the table. `met` is None without a measurement or a target."""

    what: str
    measured: str
    target: str
    met: bool | None
    detail: str


def at_least(what: str, value: float, target: float, detail: str, unit: str = "×") -> Row:
    return Row(what, figure(value) + unit, f"≥ {target:g}{unit}", value >= target, detail)


def at_most(what: str, value: float, target: float, detail: str, unit: str = "×") -> Row:
    return Row(what, figure(value) + unit, f"≤ {target:g}{unit}", value <= target, detail)


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    if value >= 1e6:
        return f"{figure(value / 1e6)} million"
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:.3g}"


def rate(work: Work, clock: Clock = time.process_time) -> float:
    """Units a second, over one turn."""
    units, start = 0.0, clock()
    while True:
        units += work()
        if (spent := clock() - start) >= TURN_SECONDS:
            return units / spent


class Race(NamedTuple):
    """The best rate of each side."""

    ours: float
    theirs: float

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs

    def rates(self, units: str) -> str:
        ours = figure(self.ours / 1e6 if self.theirs >= 1e6 else self.ours)
        return f"{ours} against {figure(self.theirs)} {units}/s"


def race(ours: Work, theirs: Work, clock: Clock = time.process_time) -> Race:
    ours(), theirs()  # Loads the kernels.
    turns, end = [], clock() + RACE_SECONDS
    while len(turns) < FEWEST_TURNS or clock() < end:
        turns.append((rate(ours, clock), rate(theirs, clock)))
    return Race(*map(max, zip(*turns, strict=True)))
