"""An interior-point method for the program of a small fleet, which follows the order of time.

A *cell* is one unit in one step. Its few variables have squares and limits of their own, and meet
other cells' only in equations: its battery's balances, and the totals of its step. Newton's step
therefore needs a tiny Cholesky factor for each cell, and one banded factor for the equations. The
steps are Mehrotra's predictor and corrector. The last axis of each array runs over the cells, so
that the processor can take several at once.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners import solver
from storage_env.batteries.progress import Report
from storage_env.support.compiled import Floats, Integers, inlined, kernel, unsigned

# Keeps pivots from zero. It only damps the steps, and leaves the optimum where it is.
DAMPING = 1e-10
TO_THE_EDGE = 0.995
# Rounding leaves the most in the gradient, so its tolerance is this many times the others'.
ROUGHER = 100.0
# The rows of each array of a `Search`.
NOW, MOVE, MISS, RATIO = range(4)
# For plain constants, Numba would compile a kernel once for each.
FORTH, BACK = np.bool_(False), np.bool_(True)


class Cells(NamedTuple):
    """Minimise x·squares·x / 2 + slopes·x. The numbers should be near one.

    Missing an equation by d costs d² / (2 × its softness), so a softness of zero is exact.
    """

    squares: Floats  # [kinds, kinds, cells]: the lower triangle
    slopes: Floats  # [kinds, cells]
    free: Floats  # 1, or 0 for a variable that stays where it starts
    term_places: Integers  # [terms, 2]: the limit, and the kind of variable. Sorted by limit.
    terms: Floats  # [terms, cells]
    limits: Floats  # [limits, cells]: the most that the terms may sum to
    links: Floats  # [links, kinds, cells]: what a cell adds to an equation,
    equations: Integers  # [links, cells]: and to which. These rise from link to link.
    targets: Floats  # [equations]
    softness: Floats


class Search(NamedTuple):
    """The first four hold a value, its move, and by how much its own condition is missed."""

    x: Floats  # [3, kinds, cells]
    y: Floats  # [3, equations]: their duals
    slack: Floats  # [4, limits, cells]
    z: Floats  # The limits' duals
    factor: Floats  # [kinds, kinds, cells], with the inverse on its diagonal
    reduced: Floats  # The links, divided by `factor`
    band: Floats  # [equations + width, width + 1]: each column, from the diagonal down
    spare: Floats  # [cells]


def minimise_banded(
    cells: Cells, start: Floats, width: int, tolerance: float, report: Report
) -> tuple[Floats, Floats, Floats, bool]:
    """The optimum, the duals of the equations and of the limits, and whether it was reached.

    No cell links two equations that lie more than `width` apart.
    """
    count, limits = len(cells.targets), np.zeros((2, 4, *cells.limits.shape))
    search = Search(
        np.zeros((3, *start.shape)),
        np.zeros((3, count + width)),
        limits[0],
        limits[1],
        np.empty(cells.squares.shape),
        np.empty(cells.links.shape),
        np.empty((count + width, width + 1)),
        np.empty(start.shape[1]),
    )
    search.x[NOW] = start
    # A long solve comes back after each iteration, to report and to hear a Ctrl-C.
    at_once = solver.MOST_ITERATIONS // 2 if start.size < 10_000 else 1
    error = math.inf
    for done in range(0, solver.MOST_ITERATIONS // 2, at_once):
        error = _iterate(cells, search, done == 0, at_once, tolerance)
        if report:
            report(f"iteration {done + 1}, gap {error:.0e}")
        if not tolerance < error < math.inf:
            break
    return search.x[NOW], search.y[NOW, :count], search.z[NOW], error <= tolerance


@inlined
def _add(total: Floats, sign: float, first: Floats, second: Floats) -> None:
    for at in range(len(total)):
        total[at] += sign * first[at] * second[at]


@inlined
def _set(target: Floats, factor: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] = factor * source[at]


@kernel
def _through_limits(cells: Cells, sign: float, x: Floats, rows: Floats, back: np.bool_) -> None:
    """Add the limits' terms in `x` to `rows`, or going `back`, their transpose's to `x`."""
    for term in range(len(cells.terms)):
        row, kind = rows[cells.term_places[term, 0]], x[cells.term_places[term, 1]]
        _add(kind if back else row, sign, cells.terms[term], row if back else kind)


@kernel
def _through_links(
    links: Floats, equations: Integers, x: Floats, y: Floats, spare: Floats, back: np.bool_
) -> None:
    """The same for the equations."""
    for link in range(len(links)):
        rows = equations[link]
        for cell in range(len(spare)):
            spare[cell] = y[unsigned(rows[cell])] if back else 0.0
        for kind in range(len(x)):
            _add(x[kind] if back else spare, 1.0, links[link, kind], spare if back else x[kind])
        for cell in range(0 if back else len(spare)):
            y[unsigned(rows[cell])] += spare[cell]


@kernel
def _divide(factor: Floats, x: Floats, back: np.bool_) -> None:
    """Divide by each cell's factor, or by its transpose."""
    count = len(x)
    for turn in range(count):
        kind = count - 1 - turn if back else turn
        own, pivots = x[kind], factor[kind, kind]
        for other in range(kind + 1 if back else 0, count if back else kind):
            _add(own, -1.0, factor[max(kind, other), min(kind, other)], x[other])
        for cell in range(len(own)):
            own[cell] *= pivots[cell]


@kernel
def _error(cells: Cells, search: Search) -> tuple[float, float]:
    """Fill the misses. Gives the largest, or the relative gap if that is more, and the gap."""
    x, missed, y = search.x[NOW], search.x[MISS], search.y
    for kind in range(len(x)):
        _set(missed[kind], 1.0, cells.slopes[kind])
        for other in range(len(x)):
            _add(missed[kind], 1.0, cells.squares[max(kind, other), min(kind, other)], x[other])
    _through_limits(cells, 1.0, missed, search.z[NOW], BACK)
    _through_links(cells.links, cells.equations, missed, y[NOW], search.spare, BACK)
    worst = gap = value = 0.0
    for row in range(len(cells.targets)):
        y[MISS, row] = -cells.targets[row] - cells.softness[row] * y[NOW, row]
    _through_links(cells.links, cells.equations, x, y[MISS], search.spare, FORTH)
    for row in range(len(cells.targets)):
        worst = max(worst, abs(y[MISS, row]))
    slack, over, z = search.slack[NOW].flat, search.slack[MISS].flat, search.z[NOW].flat
    for at in range(cells.limits.size):
        over[at] = slack[at] - cells.limits.flat[at]
    _through_limits(cells, 1.0, x, search.slack[MISS], FORTH)
    for at in range(cells.limits.size):
        worst, gap = max(worst, abs(over[at])), gap + slack[at] * z[at]
    for at in range(x.size):
        worst = max(worst, abs(missed.flat[at]) * cells.free.flat[at] / ROUGHER)
        value += cells.slopes.flat[at] * x.flat[at]
    return max(gap / max(abs(value), 1.0), worst) + 0.0 * (gap + value), gap  # Keeps a NaN.


@kernel
def _factor(cells: Cells, search: Search) -> None:
    factor, spare, places, band = search.factor, search.spare, cells.term_places, search.band
    for at in range(factor.size):
        factor.flat[at] = cells.squares.flat[at]
    for term in range(len(places)):
        row, weights = places[term, 0], cells.terms[term]
        z, inverse = search.z[NOW, row], search.slack[RATIO, row]
        for cell in range(len(spare)):
            spare[cell] = weights[cell] * z[cell] * inverse[cell]
        for other in range(len(places)):
            if places[other, 0] == row and places[other, 1] <= places[term, 1]:
                _add(factor[places[term, 1], places[other, 1]], 1.0, spare, cells.terms[other])
    for kind in range(len(factor)):
        pivots, free = factor[kind, kind], cells.free[kind]
        _set(spare, 1e-15, pivots)  # What rounding may have left of it
        for below in range(kind, len(factor)):
            column = factor[below, kind]
            for other in range(kind):
                _add(column, -1.0, factor[below, other], factor[kind, other])
            if below == kind:
                for cell in range(len(spare)):
                    pivots[cell] = free[cell] / math.sqrt(max(pivots[cell], spare[cell]) + DAMPING)
            else:
                for cell in range(len(spare)):
                    column[cell] *= pivots[cell]
    for at in range(band.size):
        band.flat[at] = 0.0
    for at in range(cells.links.size):
        search.reduced.flat[at] = cells.links.flat[at]
    for link in range(len(cells.links)):
        _divide(factor, search.reduced[link], FORTH)
        for other in range(link + 1):
            for cell in range(len(spare)):
                spare[cell] = 0.0
            for kind in range(len(factor)):
                _add(spare, 1.0, search.reduced[link, kind], search.reduced[other, kind])
            rows, columns = cells.equations[link], cells.equations[other]
            for cell in range(len(spare)):
                band[unsigned(columns[cell]), unsigned(rows[cell] - columns[cell])] += spare[cell]
    reach = unsigned(band.shape[1])
    for row in range(len(cells.targets)):
        search.y[MOVE, row] = 1e-15 * band[row, 0]
    for row in range(unsigned(len(cells.targets))):
        pivot = max(band[row, 0], search.y[MOVE, row]) + cells.softness[row] + DAMPING
        band[row, 0] = inverse_pivot = 1.0 / pivot
        for down in range(unsigned(1), reach):
            share = band[row, down] * inverse_pivot
            for further in range(down, reach):
                band[row + down, further - down] -= share * band[row, further]
            band[row, down] = share


@kernel
def _newton(cells: Cells, search: Search, aim: float) -> float:
    """Fill the moves that make each slack × dual `aim`, allowing for the product of the last.

    Gives the inverse of how far they can go before a slack or a dual is zero.
    """
    slack, z, dx, dy, band = search.slack, search.z, search.x[MOVE], search.y[MOVE], search.band
    ds, dz, now, over = slack[MOVE].flat, z[MOVE].flat, z[NOW].flat, slack[MISS].flat
    inverse, pull, per_z = slack[RATIO].flat, z[MISS].flat, z[RATIO].flat
    for at in range(cells.limits.size):
        dz[at] = (aim - ds[at] * dz[at]) * inverse[at] - now[at]
        pull[at], ds[at] = dz[at] + now[at] * over[at] * inverse[at], -over[at]
    for kind in range(len(dx)):
        _set(dx[kind], -1.0, search.x[MISS, kind])
    _through_limits(cells, -1.0, dx, z[MISS], BACK)
    _divide(search.factor, dx, FORTH)
    _set(dy, 1.0, search.y[MISS])
    _through_links(search.reduced, cells.equations, dx, dy, search.spare, FORTH)
    count, reach = len(cells.targets), unsigned(band.shape[1])
    for row in range(unsigned(count)):
        known = dy[row]
        for down in range(unsigned(1), reach):
            dy[row + down] -= band[row, down] * known
    for last in range(count - 1, -1, -1):  # This leaves the moves' negatives.
        row = unsigned(last)
        known = -dy[row] * band[row, 0]
        for down in range(unsigned(1), reach):
            known -= band[row, reach - down] * dy[row + reach - down]
        dy[row] = known
    _through_links(search.reduced, cells.equations, dx, dy, search.spare, BACK)
    _divide(search.factor, dx, BACK)
    _through_limits(cells, -1.0, dx, slack[MOVE], FORTH)
    steepest = 0.0
    for at in range(cells.limits.size):
        dz[at] -= now[at] * ds[at] * inverse[at]
        pull[at] = max(-ds[at] * inverse[at], -dz[at] * per_z[at])
    for at in range(cells.limits.size):
        steepest = max(steepest, pull[at])
    return steepest


@kernel
def _begin(cells: Cells, search: Search) -> None:
    """Loosen each limit and equation that has no free variable, and choose slacks and duals."""
    slack, z, moved = search.slack[NOW], search.z[NOW], search.y[MOVE]
    for cell in range(len(search.spare)):
        for term in range(len(cells.terms)):
            row, kind = cells.term_places[term, 0], cells.term_places[term, 1]
            z[row, cell] += abs(cells.terms[term, cell]) * cells.free[kind, cell]
        for link in range(len(cells.links)):
            for kind in range(len(cells.free)):
                weight = abs(cells.links[link, kind, cell]) * cells.free[kind, cell]
                moved[cells.equations[link, cell]] += weight
    for row in range(len(cells.targets)):
        cells.softness[row] += moved[row] == 0.0
    _through_limits(cells, -1.0, search.x[NOW], slack, FORTH)
    for at in range(slack.size):
        cells.limits.flat[at] += z.flat[at] == 0.0
        slack.flat[at] = max(slack.flat[at] + cells.limits.flat[at], 0.1)
        z.flat[at] = 0.05 / slack.flat[at]


@kernel
def _iterate(cells: Cells, search: Search, first: bool, count: int, tolerance: float) -> float:
    """Take up to `count` steps. Gives the error that is left."""
    slack, z, size = search.slack[NOW].flat, search.z[NOW].flat, cells.limits.size
    ds, dz = search.slack[MOVE].flat, search.z[MOVE].flat
    per_slack, per_z = search.slack[RATIO].flat, search.z[RATIO].flat
    if first:
        _begin(cells, search)
    error = math.inf
    for _ in range(count):
        error, gap = _error(cells, search)
        if not error > tolerance:
            break
        for at in range(size):
            per_slack[at], per_z[at], ds[at] = 1.0 / slack[at], 1.0 / z[at], 0.0
        _factor(cells, search)
        length, left = 1.0 / max(_newton(cells, search, 0.0), 1.0), 0.0
        for at in range(size):
            left += (slack[at] + length * ds[at]) * (z[at] + length * dz[at])
        steepest = _newton(cells, search, (left / gap) ** 3 * gap / size)
        length = 1.0 / max(steepest / TO_THE_EDGE, 1.0)
        for at in range(size):
            slack[at] += length * ds[at]
            z[at] += length * dz[at]
        x, dx = search.x[NOW].flat, search.x[MOVE].flat
        for at in range(cells.slopes.size):
            x[at] += length * dx[at]
        for row in range(len(cells.targets)):
            search.y[NOW, row] -= length * search.y[MOVE, row]
    return error
