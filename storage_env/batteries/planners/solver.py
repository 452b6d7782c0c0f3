"""Hand a sparse quadratic program to Clarabel, with some of its variables held fixed."""

import signal
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from storage_env.batteries.progress import Report
from storage_env.support.compiled import Floats

SUCCESSES = ("Solved", "AlmostSolved")
MOST_ITERATIONS = 200
Entries = tuple[np.ndarray, np.ndarray, Floats]
"""A sparse matrix's rows, columns and values."""
Rows = tuple[Entries, Floats]
"""A matrix, and the right-hand side of its constraints."""


def entries_of(*blocks: tuple[Any, Any, Any]) -> Entries:
    spreads = [np.broadcast(*block) for block in blocks]
    size, end = sum(spread.size for spread in spreads), 0
    (rows, columns), values = np.empty((2, size), np.int64), np.empty(size)
    for block, spread in zip(blocks, spreads, strict=True):
        start, end = end, end + spread.size
        for whole, part in zip((rows, columns, values), block, strict=True):
            whole[start:end].reshape(spread.shape)[...] = part
    kept = values != 0.0
    return rows[kept], columns[kept], values[kept]


def minimise(
    squares: Entries,
    slopes: Floats,
    constraints: list[Rows],
    free: np.ndarray,
    values: Floats,
    scales: tuple[float, float],
    report: Report,
) -> tuple[Floats, list[Floats], str]:
    """Minimise over the `free` variables, with the others at `values`.

    The first `constraints` are equalities, and the rest upper limits. It also gives the duals of
    each, and the solver's status if that is no success. `scales` are a usual amount of energy and
    of money: the solver works best on numbers near one.
    """
    import clarabel
    from scipy.sparse import csc_matrix

    (energy, money), count = scales, int(free.sum())
    ends = np.cumsum([len(limits) for _, limits in constraints])
    blocks = zip((0, *ends), constraints, strict=False)
    moved = [(first + each[0], *each[1:], limits) for first, (each, limits) in blocks]
    rows, columns, entries, limits = map(np.concatenate, zip(*moved, strict=True))
    known, duals = np.where(free, 0.0, values), np.zeros(len(limits))
    if not count:
        return known, np.split(duals, ends[:-1]), ""
    limits = limits - np.bincount(rows, entries * known[columns], len(limits))
    live, renumbered = free[columns], np.cumsum(free) - 1
    used = np.bincount(rows[live], minlength=len(limits)) > 0
    at = ((np.cumsum(used) - 1)[rows[live]], renumbered[columns[live]])
    matrix = csc_matrix((entries[live], at), (int(used.sum()), count))
    first, second, entries = squares
    for own, other in ((first, second), (second, first)):
        slopes = slopes + np.bincount(own, entries * known[other], len(free))
    live = free[first] & free[second]
    at = (renumbered[first[live]], renumbered[second[live]])
    hessian = csc_matrix((entries[live] * (energy**2 / money), at), (count, count))
    n_equal = int(used[: ends[0]].sum())
    cones = [clarabel.ZeroConeT(n_equal), clarabel.NonnegativeConeT(int(used.sum()) - n_equal)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"
    settings.iterative_refinement_enable, settings.max_iter = False, MOST_ITERATIONS
    slopes, limits = slopes[free] * (energy / money), limits[used] / energy
    solver = clarabel.DefaultSolver(hessian, slopes, matrix, limits, cones, settings)
    solution = _watched(solver, report) if report else solver.solve()
    known[free] = np.nan_to_num(solution.x, posinf=0.0, neginf=0.0) * energy
    duals[used] = np.nan_to_num(solution.z, posinf=0.0, neginf=0.0) * (money / energy)
    status = str(solution.status)
    return known, np.split(duals, ends[:-1]), "" if status in SUCCESSES else status


def _watched(solver: Any, report: Callable[[str], None]) -> Any:
    """Solve, and report each iteration. Clarabel would swallow a Ctrl-C raised meanwhile."""
    interrupts: list[int] = []

    def should_stop(info: Any) -> bool:
        report(f"iteration {info.iterations}, gap {info.gap_rel:.0e}")
        return bool(interrupts)

    solver.set_termination_callback(should_stop)
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        return solver.solve()
    signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        return solver.solve()
    finally:
        signal.signal(signal.SIGINT, usual)
        if interrupts:
            signal.raise_signal(signal.SIGINT)
