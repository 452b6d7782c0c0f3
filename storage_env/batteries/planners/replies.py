"""What each unit could earn by another schedule, while the others keep their trades."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.bounds import cell_bound, free_bound
from storage_env.batteries.planners.program import (
    ALONE,
    Optimum,
    improve,
    objective,
    optimise,
)
from storage_env.batteries.planners.solver import Report
from storage_env.batteries.planners.stretch import Replay, Schedule, Stretch
from storage_env.batteries.steps import PAID, REWARD, TRADED
from storage_env.support.compiled import Floats

# A gain counts as none below this share of a unit's earnings. For a unit that earns next to
# nothing, the floor is a share of its turnover, or failing that, of what it could turn over.
TOLERANCE, OF_TURNOVER, OF_ROOM = 1e-3, 1e-5, 1e-9
# The cells of `cell_bound` are as many as fit in this many additions for a unit.
FEWEST_CELLS, MOST_CELLS, CELL_WORK, MOST_VALUES = 64, 4096, 2e9, 2**25


class Replies(NamedTuple):
    """`earnings` [steps, units] are those of real schedules. No schedule earns over `bounds`."""

    earnings: Floats
    bounds: Floats


def facing(stretch: Stretch, trades: Floats, seat: int) -> Stretch:
    """One unit alone, in what the others' `trades` leave of the market."""
    others = trades.sum(axis=1) - trades[:, seat]
    return stretch.alone(seat, stretch.prices - stretch.slopes * others, stretch.slopes)


def own_money(results: Floats) -> Floats:
    """The rewards in a replay's `results`, less the money for the trades."""
    return results[..., REWARD] - results[..., TRADED] * results[..., PAID]


def tolerances_of(stretch: Stretch, results: Floats) -> Floats:
    turnover = np.abs(results[..., TRADED] * results[..., PAID]).sum(axis=0)
    room = stretch.sizes * (np.abs(stretch.prices).sum() or 1.0)
    floor = OF_TURNOVER * turnover + OF_ROOM * room
    return np.maximum(TOLERANCE * np.abs(results[..., REWARD].sum(axis=0)), floor)


def upper_bound(
    unit: Stretch, found: Optimum, seat: int, enough: float, effort: float = 1.0
) -> tuple[float, Schedule | None]:
    """The most that `unit` can earn. Past `enough` it looks closer, and may find a schedule."""
    worths = [np.ascontiguousarray(w[:, seat]) for w in (found.worths, found.relaxed_worths)]
    bound, suggestion = min(free_bound(unit, each) for each in worths), None
    steps, reach = len(unit.prices), float((unit.most_in + unit.most_out).max() / unit.usable[0])
    affordable = (effort * CELL_WORK / (steps * min(max(reach, 0.05), 1.0))) ** 0.5
    most = int(min(affordable, MOST_VALUES / steps, MOST_CELLS))
    for cells in (most // 8, most):
        if bound > enough and cells >= FEWEST_CELLS:
            closer, suggestion = cell_bound(unit, worths[0], cells)
            bound = min(bound, closer)
    return bound, suggestion


def best_reply(unit: Stretch, tolerance: float, report: Report = None) -> tuple[Schedule, float]:
    """The best schedule found for one unit alone, and a bound on what any could earn."""
    found = optimise(unit, ALONE, report)
    enough = objective(unit, ALONE, found.schedule) + tolerance
    bound, suggested = upper_bound(unit, found, 0, enough, effort=0.1)
    if bound > enough and suggested and (better := improve(unit, ALONE, found, suggested, report)):
        enough = objective(unit, ALONE, better.schedule) + tolerance
        return better.schedule, min(bound, upper_bound(unit, better, 0, enough, effort=0.1)[0])
    return found.schedule, bound


def best_replies(
    stretch: Stretch, replay: Replay, trades: Floats, seats: Sequence[int], report: Report = None
) -> Replies:
    """For each of `seats`, its `best_reply` to `trades`, as the environment replays it."""
    earnings, bounds = np.zeros(trades.shape), np.zeros(trades.shape[1])
    tolerances, offers = tolerances_of(stretch, replay(trades)), trades.copy()
    left = stretch.prices[:, None] - stretch.slopes[:, None] * (
        trades.sum(axis=1)[:, None] - trades
    )
    for seat in seats:
        unit = stretch.alone(seat, left[:, seat].copy(), stretch.slopes)
        schedule, bounds[seat] = best_reply(unit, tolerances[seat], report)
        offers[:, seat] = schedule.trades(unit)[:, 0]
    results = replay(offers)  # A unit's physics does not depend on the others.
    sold = results[..., TRADED]
    earned = (left - stretch.slopes[:, None] * sold) * sold + own_money(results)
    earnings[:, seats] = earned[:, seats]
    return Replies(earnings, bounds)
