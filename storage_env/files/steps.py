"""How long each row's interval is, in a series whose step may change."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from storage_env.files.timestamps import DAY

Seconds = NDArray[np.int64]
HOUR = 3600
_LASTING = 3  # Rows in succession that show a step, and not just some gaps.
_ROWS_A_GAP = 6  # What a brief longer step needs, for each gap in the series, to be more than luck.


@dataclass
class _Era:
    """The rows from `first` up to `last` that mostly follow one another by `step`."""

    first: int
    last: int
    step: int


def usual_step(seconds: Seconds) -> int | None:
    """The commonest distance between neighbouring times."""
    steps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else None


def lasting_lengths(starts: Seconds) -> Seconds | None:
    """Each interval's length, from sorted starts alone. None unless the step changes to last.

    Every other row missing looks like a longer step. So a step counts only up to an hour, and only
    if it holds for a day, or begins or ends a series that has hardly a gap.
    """
    gaps = np.diff(starts)
    borders = np.flatnonzero(np.diff(gaps, prepend=-1, append=-1))
    eras: list[_Era] = []
    rows = np.diff(np.append(borders[:-1], len(starts)))  # The last run has the last row too.
    for run in np.flatnonzero(rows >= _LASTING):
        first, last = borders[run : run + 2]
        if eras and eras[-1].step == gaps[first]:
            eras[-1].last = last
        elif HOUR % gaps[first] == 0:
            eras.append(_Era(first, last, gaps[first]))

    def held(era: _Era) -> int:
        return int(np.sum(gaps[era.first : era.last] == era.step))

    def lasts(era: _Era) -> bool:
        # With nothing but its own steps and gaps around it, it begins or ends the series.
        outer = era is eras[0] and (gaps[: era.last] >= era.step).all()
        outer = outer or (era is eras[-1] and (gaps[era.first :] >= era.step).all())
        return bool(outer) or held(era) * era.step >= DAY

    eras = list(filter(lasts, eras))
    steps = {era.step for era in eras}
    if len(steps) < 2 or any(step % min(steps) for step in steps):
        return None
    lengths = np.full(len(starts), eras[0].step)
    for before, era in pairwise(eras):
        # A finer step begins with the first row that is too close to its successor.
        close = np.flatnonzero(gaps[before.last : era.first] < before.step)
        lengths[before.last + close[0] if len(close) else era.first :] = era.step
    brief = [held(era) for era in eras if min(steps) < era.step < DAY / held(era)]
    return None if brief and min(brief) < _ROWS_A_GAP * np.sum(gaps != lengths[:-1]) else lengths


def lengths_before(ends: Seconds) -> Seconds | None:
    """The length of the interval that ends at each time, in any order. None for just one time."""
    distinct, at = np.unique(ends, return_inverse=True)
    lengths = lasting_lengths(-distinct[::-1])
    if lengths is not None:
        return lengths[::-1][at]
    step = usual_step(ends)
    return None if step is None else np.full(len(ends), step)


def interval_lengths(starts: Seconds, stated: Seconds | None, *, naive: bool) -> Seconds | None:
    """Each interval's length, for sorted, distinct starts. None if the step never changes.

    A `stated` length, from an end time on the wall clock, is believed where it reaches just to the
    next row. Publishers get them wrong where the clocks change.
    """
    gaps = np.diff(starts)
    if stated is None or not len(gaps) or np.mean(stated[:-1] == gaps) < 0.5:
        return lasting_lengths(starts)
    sure = stated[:-1] == gaps
    if naive:  # 01:00 to 03:00, among rows of an hour, is where the clocks went forward.
        beside = (np.roll(stated, shift)[:-1] + HOUR == gaps for shift in (1, -1))
        sure &= ~(np.logical_and(*beside) & (starts[1:] % DAY <= 4 * HOUR))
    kinds = np.unique(gaps[sure])
    if len(kinds) < 2 or np.gcd.reduce(kinds) < 60:
        return None
    room = np.append(gaps, DAY)
    believed = np.isin(stated, kinds) & (stated <= room)
    nearest = np.maximum.accumulate(np.where(believed, np.arange(len(starts)), believed.argmax()))
    return np.where(stated[nearest] <= room, stated[nearest], kinds[0])
