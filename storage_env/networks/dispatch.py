"""One step's cheapest dispatch, solved by HiGHS."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from storage_env.networks.grid import Grid
from storage_env.networks.parts import UNLIMITED
from storage_env.support.compiled import Floats, Integers

TOLERANCE = 1e-9
FALLBACKS = (("simplex_strategy", 4), ("presolve", "on"), ("solver", "ipm"))  # 4 is the primal.
# Where chords end, in lengths from the last answer.
MARKS = np.array([-1000.0, *range(-4, 5), 1000.0])
SHORTEST_CHORD, MOST_ROUNDS = 2e-6, 200


@dataclass(frozen=True)
class Dispatch:
    """`cost` is for an hour, with constant terms, shedding and spilling. Power is in MW."""

    cost: float
    prices: dict[int, float]  # By the bus's number.
    flows: Floats  # For each row of the case's branches, from its first bus to its second.
    link_flows: Floats
    generation: Floats  # For each row of the case's generators.
    congested: np.ndarray  # Which branches are at a limit.
    shed: float
    spilled: float


class Solution(NamedTuple):
    amounts: Floats  # [offers]
    angles: Floats
    prices: Floats
    flows: Floats  # [corridors]
    rents: Floats  # What a MW more of each one's limit would change the cost by.


def highs_for(
    matrix: sparse.spmatrix, costs: Floats, columns: Floats, rows: Floats
) -> highspy.Highs:
    """A quiet solver that minimises. `columns` and `rows` are limits, [2, count]."""
    program, matrix = highspy.HighsLp(), sparse.csc_matrix(matrix)
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = costs
    program.col_lower_, program.col_upper_ = _opened(columns)
    program.row_lower_, program.row_upper_ = _opened(rows)
    entries = program.a_matrix_
    entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(program)
    return highs


def solved(highs: highspy.Highs) -> bool:
    """Run from the last basis, and failing that afresh by other methods.

    About once in 20,000 warm starts, the dual simplex stalls just short of our tolerance.
    """
    highs.run()
    for option, value in FALLBACKS:
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            break
        _, usual = highs.getOptionValue(option)
        highs.clearSolver()
        highs.setOptionValue(option, value)
        highs.run()
        highs.setOptionValue(option, usual)
    return highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


def _opened(limits: Floats) -> Floats:
    return np.where(np.abs(limits) < UNLIMITED / 2, limits, np.copysign(np.inf, limits))


class Solver:
    """Columns are the offers, the angles and the chords. Rows are the buses and the corridors.

    HiGHS's quadratic solver fails on published cases, and interior points blur the kinks. So a
    quadratic cost is given as chords, which are drawn ever shorter around the last answer.
    Each solve starts from the last, so only a new solver's answer is free of history.
    """

    def __init__(self, grid: Grid, costs: Floats) -> None:
        self.grid, self.costs, offers, n_buses = grid, costs, grid.offers, len(grid.nudges)
        self._curved = np.flatnonzero(offers.curvatures)
        injections, n_chords = grid.injections(), len(self._curved) * (len(MARKS) - 1)
        chords = injections[:, self._curved.repeat(len(MARKS) - 1)]
        matrix = sparse.bmat([[injections, -grid.laplacian, chords], [None, grid.corridors, None]])
        free = np.append(np.full(n_buses, UNLIMITED), np.zeros(n_chords))
        free[grid.anchors] = 0.0
        columns = np.hstack([[offers.lower, offers.upper], [-free, free]])
        rows = np.hstack([np.zeros((2, n_buses)), grid.limits.T])
        self.highs = highs_for(matrix, np.append(costs, np.zeros(len(free))), columns, rows)
        self.highs.setOptionValue("primal_feasibility_tolerance", TOLERANCE)
        self.highs.setOptionValue("dual_feasibility_tolerance", TOLERANCE)
        self.highs.setOptionValue("presolve", "off")
        self._buses = np.arange(n_buses, dtype=np.int32)
        self._chords = len(costs) + n_buses + np.arange(n_chords, dtype=np.int32)

    def solve(self, row: int, load: Floats) -> Solution:
        *_, last = self.answers(row, load)
        return last

    def answers(self, row: int, load: Floats) -> Iterator[Solution]:
        """Ever closer answers. For linear costs there is one."""
        lower, upper = self.grid.limits_in(row)
        capped, curved = self.grid.steps.capped, self._curved
        self._bound(capped, lower[capped], upper[capped])
        self.highs.changeRowsBounds(len(load), self._buses, load, load)  # type: ignore[attr-defined]
        if not len(curved):
            yield self._run(row)
            return
        lower, upper = lower[curved], upper[curved]
        centres, length = np.clip(0.0, lower, upper), min((upper - lower).max(), 1e4) / 4
        for _ in range(MOST_ROUNDS):
            marks = np.clip(centres[:, None] + length * MARKS, lower[:, None], upper[:, None])
            middles, widths = (marks[:, 1:] + marks[:, :-1]) / 2, np.diff(marks)
            costs = self.costs[curved, None] + self.grid.offers.curvatures[curved, None] * middles
            self.highs.changeColsCost(costs.size, self._chords, costs.ravel())
            self._bound(self._chords, -widths * (MARKS[:-1] < 0), widths * (MARKS[1:] > 0))
            self._bound(curved, centres, centres)
            yield (found := self._run(row))
            moved, centres = np.abs(found.amounts[curved] - centres).max(), found.amounts[curved]
            if length <= SHORTEST_CHORD:
                return
            length *= 0.25 if moved < 3.999 * length else 2.0
        raise ValueError(f"The dispatch of step {row} does not settle. Give linear costs.")

    @contextmanager
    def unlimited(self, corridors: Integers) -> Iterator[None]:
        """Solve for a while as if these corridors had no limits."""
        rows = (len(self._buses) + corridors).tolist()
        for row in rows:
            self.highs.changeRowBounds(row, -np.inf, np.inf)
        yield
        for row, limits in zip(rows, _opened(self.grid.limits[corridors]), strict=True):
            self.highs.changeRowBounds(row, *limits)

    def _bound(self, columns: np.ndarray, lower: Floats, upper: Floats) -> None:
        limits = _opened(lower.ravel()), _opened(upper.ravel())
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), *limits)

    def _run(self, row: int) -> Solution:
        if not solved(self.highs):
            raise ValueError(
                f"HiGHS found no dispatch in step {row}, even with load shed. Check that the "
                "branches' ratings and limits on angles allow their phase shifts."
            )
        found, n_buses, n_offers = self.highs.getSolution(), len(self._buses), len(self.costs)
        values = np.array(found.col_value)
        amounts, angles = values[:n_offers], values[n_offers : n_offers + n_buses]
        chords = values[n_offers + n_buses :].reshape(-1, len(MARKS) - 1)
        amounts[self._curved] += chords.sum(axis=1)
        duals, flows = np.array(found.row_dual), np.array(found.row_value[n_buses:])
        return Solution(amounts, angles, duals[:n_buses], flows, duals[n_buses:])


def cost_of(grid: Grid, amounts: Floats) -> float:
    """Without the constant terms."""
    return float((grid.offers.costs + 0.5 * grid.offers.curvatures * amounts) @ amounts)


def rounded(prices: Floats) -> Floats:
    """To six decimals, so that equal prices from different bases are equal to the last bit.

    The threshold is not a half, on which costs with seven decimals would sit.
    """
    return np.floor(prices * 1e6 + 0.4871) / 1e6


def dispatch(grid: Grid, row: int, sales: Floats | float = 0.0) -> Dispatch:
    """With `sales` in MW at each bus."""
    network, solver, load = grid.network, Solver(grid, grid.offers.costs), grid.load_in(row) - sales
    prices = rounded(solver.solve(row, load + grid.nudges).prices)
    amounts, angles, *_ = solver.solve(row, load)
    n_links, n_buses = len(network.link_ends), len(load)
    made, links, shed, spilled = np.split(amounts, -np.cumsum([n_buses, n_buses, n_links])[::-1])
    # Segments that were merged run at the same share of their widths.
    widths = grid.widths_in(row)
    totals = np.bincount(grid.merged, widths, len(made))[grid.merged]
    alone = np.bincount(grid.merged, minlength=len(made))[grid.merged] == 1
    shares = np.where(alone, 1.0, widths / np.where(totals == 0.0, 1.0, totals))
    owners = network.segment_generators[grid.segments]
    generation = np.bincount(owners, shares * made[grid.merged], len(network.generator_buses))
    flows = network.susceptances * (grid.incidence @ angles) + network.shift_flows
    return Dispatch(
        cost=cost_of(grid, amounts) + grid.constant,
        prices=dict(zip(network.buses.tolist(), prices.tolist(), strict=True)),
        flows=flows,
        link_flows=links,
        generation=generation.astype(np.float64),
        congested=(np.abs(flows[:, None] - network.flow_limits) < 1e-6).any(axis=1),
        shed=float(shed.sum()),
        spilled=abs(float(spilled.sum())),
    )
