"""The planner: the schedule of all batteries that saves the network most, less their own costs.

A step's dispatch cost is convex in the sales, and its prices are the slope. So each clearing gives
a plane that the cost never falls below. One linear program over all steps holds the batteries and
the planes found so far, and its optimum bounds welfare. Planes are added at its answer until that
bound is met (Benders' decomposition). Wear, a square, gets tangents in the same way.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from storage_env.batteries.planners.solver import Report, entries_of
from storage_env.batteries.planners.stretch import Schedule, Stretch, possible
from storage_env.networks.dispatch import highs_for, solved
from storage_env.networks.prices import NodalPrices
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_UNIT_STEPS = 110_000
GAP, MOST_ROUNDS, MOST_REPAIRS = 1e-6, 300, 8


class Plan(NamedTuple):
    """A possible schedule and its welfare. No schedule has more than `bound`.

    `worths` of stored energy and `prices` at the units' buses are the bound's duals, [steps,
    units]. At a kink these prices lie between the two sides, and the game pays one side.
    """

    schedule: Schedule
    welfare: float
    bound: float
    worths: Floats
    prices: Floats


def plan(model: NodalPrices, rows: Integers, stretch: Stretch, report: Report = None) -> Plan:
    """The best schedule for `stretch`, whose steps are the model's `rows`."""
    size = stretch.surplus.size
    require_at_most(size, MAX_UNIT_STEPS, "Steps × units, on a network,", "Plan a shorter period.")
    program = _Program(model, rows, stretch, report)
    relaxed, bound = program.solve()
    duals, best = program.duals(), (-np.inf, relaxed)
    for _ in range(MOST_REPAIRS):
        schedule = possible(stretch, relaxed.stored, relaxed.outside)
        trades = schedule.trades(stretch)
        costs = (stretch.wear * schedule.given + stretch.cycle_cost) * schedule.given
        own = (program.tariffs * schedule.outside - costs).sum()
        if (welfare := float(model.savings(rows, trades).sum() + own)) > best[0]:
            best = welfare, schedule
        faults = np.abs(relaxed.trades(stretch) - trades) > 1e-6 * stretch.sizes
        if not faults.any() or bound - best[0] <= 2.0 * GAP * abs(bound):
            break
        program.hold(faults, schedule)
        relaxed, _ = program.solve()
    return Plan(best[1], best[0], max(bound, best[0]), *duals)


class _Program:
    """Columns are a `Schedule`'s arrays, then the wear, the trades, and each step's saving."""

    def __init__(
        self, model: NodalPrices, rows: Integers, stretch: Stretch, report: Report
    ) -> None:
        self.model, self.rows, self.stretch, self.report = model, rows, stretch, report
        surplus, size = stretch.surplus, stretch.surplus.size
        self.columns = np.arange(6 * size).reshape(6, *surplus.shape)
        self.saved = 6 * size + np.arange(len(rows))
        self.tariffs = np.where(surplus > 0.0, stretch.export[:, None], -stretch.retail[:, None])
        taken, given, outside, stored, _, trades = self.columns
        balance, traded, timed = self.columns[:3]
        most_in, most_out = stretch.most_in, stretch.most_out
        at_row, at_column, values = entries_of(
            (balance, stored, 1.0),
            (balance[1:], stored[:-1], -stretch.kept[1:]),
            (balance, taken, -stretch.efficiency_in),
            (balance, given, 1.0 / stretch.efficiency_out),
            (traded, trades, 1.0),
            (traded, taken, 1.0),
            (traded, given, -1.0),
            (traded, outside, np.sign(surplus)),
            (timed, taken, 1.0 / np.where(most_in > 0.0, most_in, np.inf)),
            (timed, given, 1.0 / np.where(most_out > 0.0, most_out, np.inf)),
        )
        zeros, free = np.zeros(surplus.shape), np.full(size + len(rows), np.inf)
        first = np.vstack([stretch.kept[0] * stretch.charges, zeros[1:]])
        highest = [most_in, most_out, np.abs(surplus), zeros + stretch.usable, zeros + np.inf]
        costs = [zeros, zeros + stretch.cycle_cost, -self.tariffs, zeros, zeros + 1.0, zeros]
        self.highs = highs_for(
            sparse.csc_matrix((values, (at_row, at_column)), (3 * size, 6 * size + len(rows))),
            np.append(costs, np.full(len(rows), -1.0)),
            np.array([np.append(np.zeros(5 * size), -free), np.append(highest, free)]),
            np.array([[first, surplus, zeros - np.inf], [first, surplus, zeros + 1.0]]).reshape(
                2, -1
            ),
        )
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Cheap to restart.
        for trial in (zeros, surplus + most_out, surplus - most_in):
            self._add_planes(trial, np.full(len(rows), np.inf), 0.0)

    def solve(self) -> tuple[Schedule, float]:
        """The optimum, in which a unit may charge and discharge at once, and a bound on it."""
        wear = self.stretch.wear
        for round_ in range(MOST_ROUNDS):
            if not solved(self.highs):
                raise ValueError("HiGHS could not plan these batteries. Check their sizes' units.")
            values = np.array(self.highs.getSolution().col_value)
            *parts, worn, trades = values[self.columns]
            schedule, bound = Schedule(*parts), -self.highs.getObjectiveValue()
            if round_ == MOST_ROUNDS - 1:
                break
            allowed = max(GAP * abs(bound) / len(trades), 1e-6)
            excess = self._add_planes(trades, values[self.saved], allowed / 2)
            unpaid = wear * schedule.given**2 - worn
            short = unpaid > max(allowed / (2 * trades.shape[1]), 1e-6)
            given = schedule.given[short]
            columns = np.stack([self.columns[1][short], self.columns[4][short]], axis=1)
            terms = np.stack([2.0 * wear[short] * given, np.full(len(given), -1.0)], axis=1)
            self._add_rows(columns, terms, wear[short] * given**2)
            excess += unpaid[short].sum()
            if self.report:
                self.report(f"round {round_ + 1}, gap {excess / max(abs(bound), 1e-9):.0e}")
            if not excess:
                break
        return schedule, bound

    def duals(self) -> tuple[Floats, Floats]:
        duals = np.array(self.highs.getSolution().row_dual)
        return -duals[self.columns[0]], -duals[self.columns[1]]

    def hold(self, faults: np.ndarray, schedule: Schedule) -> None:
        """Where the physics was broken, keep to the direction of this possible schedule."""
        taken, given, outside = self.columns[:3]
        against = np.where(schedule.given > schedule.taken, taken, given)[faults]
        columns = np.append(against, outside[faults]).astype(np.int32)
        highest = np.append(np.zeros(len(against)), schedule.outside[faults])
        self.highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), highest)

    def _add_planes(self, trades: Floats, claimed: Floats, allowed: float) -> float:
        """Add one for each step that saves less than was claimed. Returns by how much, in all."""
        savings, prices = (
            self.model.savings(self.rows, trades),
            self.model.prices(self.rows, trades),
        )
        steps = np.flatnonzero(claimed - savings > allowed)
        columns = np.column_stack([self.columns[5], self.saved])[steps]
        terms = np.column_stack([-prices, np.ones(len(prices))])[steps]
        self._add_rows(columns, terms, (savings - (prices * trades).sum(axis=1))[steps])
        return float((claimed - savings)[steps].sum())

    def _add_rows(self, columns: Integers, terms: Floats, highest: Floats) -> None:
        starts = np.arange(len(columns), dtype=np.int32) * columns.shape[1]
        entries = (starts, columns.ravel().astype(np.int32), terms.ravel())
        self.highs.addRows(len(starts), highest - np.inf, highest, terms.size, *entries)
