"""Turn the optimum of a `Program` into the best schedule found that the physics allows."""

import numpy as np

from storage_env.batteries.planners.program import Optimum, Program, Weights, objective
from storage_env.batteries.planners.stretch import NEAR, Schedule, Stretch, possible
from storage_env.batteries.progress import Report

MOST_REPAIRS = 8
# A repair moves the schedule within this many times the steps that filling a battery takes.
REPAIR_REACH = 3.0


def optimise(stretch: Stretch, weights: Weights, report: Report = None) -> Optimum:
    program = Program(stretch, weights, report)
    relaxed, duals = program.solve()
    schedule = possible(stretch, relaxed.stored, relaxed.outside, relaxed.offers)
    ruled = _impossible(stretch, relaxed, schedule)
    return _repair(program, Optimum(schedule, duals, relaxed, duals, ruled), ruled.sum(axis=1) > 0)


def improve(
    stretch: Stretch, weights: Weights, known: Optimum, suggested: Schedule, report: Report = None
) -> Optimum | None:
    """The optimum whose ruled steps are of the kinds `suggested`, if that beats the one `known`."""
    program, everywhere = Program(stretch, weights, report), np.ones(len(stretch.prices), bool)
    found = _repair(program, known._replace(schedule=suggested), everywhere)
    before, after = (objective(stretch, weights, each.schedule) for each in (known, found))
    return found if after > before + 1e-9 * abs(before) else None


def _repair(program: Program, start: Optimum, moving: np.ndarray) -> Optimum:
    """Improve `start` around the steps `moving`, while its `ruled` steps keep their kind."""
    stretch, best = program.stretch, start
    speeds = np.maximum(stretch.most_in, stretch.most_out).mean(axis=0)
    filling = np.median(stretch.usable / np.maximum(speeds, 1e-9 * stretch.usable))
    reach = int(REPAIR_REACH * filling) + 2
    for _ in range(MOST_REPAIRS):
        if not moving.any():
            break
        before = np.append(0, np.cumsum(moving))
        at = np.arange(len(moving))
        free = before[np.minimum(at + reach + 1, len(at))] > before[np.maximum(at - reach, 0)]
        relaxed, duals = program.solve(best, free)
        schedule = possible(stretch, relaxed.stored, relaxed.outside, relaxed.offers)
        faults = _impossible(stretch, relaxed, schedule) & ~best.ruled
        best, moving = best._replace(ruled=best.ruled | faults), faults.sum(axis=1) > 0
        old, new = (objective(stretch, program.weights, s) for s in (best.schedule, schedule))
        if new >= old - 1e-9 * abs(old) and not program.failure:
            duals = np.where(free[:, None], duals, best.duals)
            best = best._replace(schedule=schedule, duals=duals)
    return best


def _impossible(stretch: Stretch, relaxed: Schedule, schedule: Schedule) -> np.ndarray:
    return np.abs(relaxed.trades(stretch) - schedule.trades(stretch)) > NEAR * stretch.sizes
