"""The planner: the schedule of all batteries that saves the market most, less their own costs.

A step's cost of energy is convex in the sales, and its prices are the slope. So each clearing gives
a plane that the cost never falls below. One linear program over all steps holds the batteries and
the planes found so far, and its optimum bounds welfare. Planes are added at its answer until that
bound is met (Benders' decomposition). The squares of wear get tangents in the same way.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from storage_env.batteries.planners.program import CONDUCTS, Program
from storage_env.batteries.planners.solver import entries_of
from storage_env.batteries.planners.stretch import Schedule, Stretch, possible
from storage_env.batteries.progress import Report
from storage_env.networks.dispatch import highs_for, solved
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_SALES = 110_000
GAP, MOST_ROUNDS, MOST_REPAIRS = 1e-6, 300, 8
_ENERGIES = ("surplus", "power_in", "power_out", "usable", "charges")
_PRICES = ("retail", "export", "cycle_cost")


class Savings(Protocol):
    """As much of a `PriceModel` as the planner needs."""

    def prices(self, rows: Integers, sales: Floats) -> Floats: ...

    def savings(self, rows: Integers, sales: Floats) -> Floats: ...


class Plan(NamedTuple):
    """A possible schedule and its welfare. No schedule has more than `bound`."""

    schedule: Schedule
    welfare: float
    bound: float


def plan(model: Savings, rows: Integers, stretch: Stretch, report: Report = None) -> Plan:
    """The best schedule for `stretch`, whose steps are the model's `rows`.

    The stretch's line is not used, and it offers no service.
    """
    require_at_most(stretch.surplus.size, MAX_SALES, "Steps × units", "Plan a shorter period.")
    sales = (np.zeros(stretch.surplus.shape), stretch.surplus - stretch.most_in)
    idle, buying = (np.abs(model.prices(rows, each)).mean() for each in sales)
    energy, price = _scale_of(stretch.sizes.max()), _scale_of(max(idle, 1e-4 * buying))
    model = _Scaled(model, energy, price)
    stretch = stretch._replace(
        **{name: getattr(stretch, name) / energy for name in _ENERGIES},
        **{name: getattr(stretch, name) / price for name in _PRICES},
        wear=stretch.wear * (energy / price),
    )
    program = _Planes(model, rows, stretch, report)
    relaxed, bound = program.optimum()
    best = -np.inf, relaxed
    for _ in range(MOST_REPAIRS):
        schedule = possible(stretch, relaxed.stored, relaxed.outside, relaxed.offers)
        trades = schedule.trades(stretch)
        welfare = model.savings(rows, trades).sum() - schedule.costs(stretch).sum()
        if welfare > best[0]:
            best = float(welfare), schedule
        faults = np.abs(relaxed.trades(stretch) - trades) > 1e-6 * stretch.sizes
        if not faults.any() or bound - best[0] <= 2.0 * GAP * abs(bound):
            break
        program.hold(faults, schedule)
        relaxed, _ = program.optimum()
    schedule, money = Schedule.of(best[1].stacked() * energy), energy * price
    return Plan(schedule, best[0] * money, max(bound, best[0]) * money)


def _scale_of(usual: float) -> float:
    """HiGHS's tolerances are absolute, so its bound holds only for numbers of about 1 to 1,000."""
    return 1024.0 ** math.floor(math.log(usual or 1.0, 1024))


class _Scaled(NamedTuple):
    model: Savings
    energy: float
    price: float

    def prices(self, rows: Integers, sales: Floats) -> Floats:
        return self.model.prices(rows, sales * self.energy) / self.price

    def savings(self, rows: Integers, sales: Floats) -> Floats:
        return self.model.savings(rows, sales * self.energy) / (self.energy * self.price)


class _Planes(Program):
    """After `Program`'s variables come the trades, each step's saving, and the squares."""

    def __init__(self, model: Savings, rows: Integers, stretch: Stretch, report: Report) -> None:
        none, apart = np.zeros((len(rows), 1)), np.arange(len(stretch.usable))
        stretch = stretch._replace(prices=none, slopes=none, owners=apart, backing=np.zeros(0))
        super().__init__(stretch, CONDUCTS["competitive"], report)
        self.model, self.rows, surplus = model, rows, stretch.surplus
        taken, given, outside = self.places[:3]
        self.squared, self.factors = given[stretch.wear > 0.0], stretch.wear[stretch.wear > 0.0]
        self.trades = self.places.size + self.totals.size + taken
        self.saved = self.trades.max() + 1 + np.arange(len(rows))
        self.squares = self.saved.max() + 1 + np.arange(len(self.squared))
        traded = entries_of(
            (taken, self.trades, 1.0),
            (taken, taken, 1.0),
            (taken, given, -1.0),
            (taken, outside, np.sign(surplus)),
        )
        most_in, most_out = stretch.most_in, stretch.most_out
        timed = entries_of(
            (taken, taken, 1.0 / np.where(most_in > 0.0, most_in, np.inf)),
            (taken, given, 1.0 / np.where(most_out > 0.0, most_out, np.inf)),
        )
        balances = self._equalities(np.ones(self.totals.shape, bool))
        blocks = [(traded, surplus.ravel()), balances, (timed, np.ones(taken.size))]
        added = np.repeat([0.0, -1.0, 1.0], [taken.size, len(rows), len(self.squares)])
        costs = np.append(self._slopes(), added)
        columns = np.array([np.full(len(costs), -np.inf), np.full(len(costs), np.inf)])
        columns[0, self.places] = columns[0, self.squares] = 0.0
        columns[1, self.places] = self._highest()
        highest = np.concatenate([limits for _, limits in blocks])
        lowest = np.append(highest[: -taken.size], np.full(taken.size, -np.inf))
        matrix = sparse.vstack(
            [
                sparse.coo_matrix((values, (row, column)), (len(limits), len(costs)))
                for (row, column, values), limits in blocks
            ]
        )
        self.highs = highs_for(matrix, costs, columns, np.array([lowest, highest]))
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Cheap to restart.
        for trial in (0.0 * surplus, surplus + most_out, surplus - most_in):
            self._add_planes(trial, np.full(len(rows), np.inf), 0.0)

    def optimum(self) -> tuple[Schedule, float]:
        """The optimum, in which a unit may charge and discharge at once, and a bound on it."""
        for round_ in range(1, MOST_ROUNDS + 1):
            if not solved(self.highs):
                raise ValueError("HiGHS could not plan these batteries. Check their sizes' units.")
            values = np.array(self.highs.getSolution().col_value)
            bound = -self.highs.getObjectiveValue()
            if round_ == MOST_ROUNDS:
                break
            # Near its optimum welfare is flat, so a small program can afford to look closer.
            allowed = GAP * min(self.trades.size / 1000, 1.0) * abs(bound) / 2
            each = max(allowed / len(self.saved), 1e-6)
            excess = self._add_planes(values[self.trades], values[self.saved], each)
            amounts = values[self.squared]
            unpaid = self.factors * amounts**2 - values[self.squares]
            short = unpaid > max(allowed / max(len(unpaid), 1), 1e-6)
            columns = np.column_stack([self.squared, self.squares])
            terms = np.column_stack([2.0 * self.factors * amounts, -np.ones(len(amounts))])
            self._add_rows(columns[short], terms[short], (self.factors * amounts**2)[short])
            excess += unpaid[short].sum()
            if self.report:
                self.report(f"round {round_}, gap {excess / max(abs(bound), 1e-9):.0e}")
            if not excess:
                break
        return Schedule.of(values[self.places]), bound

    def hold(self, faults: np.ndarray, schedule: Schedule) -> None:
        """Where the physics was broken, keep to the direction of this possible schedule."""
        taken, given, outside = self.places[:3]
        against = np.where(schedule.given > schedule.taken, taken, given)[faults]
        columns = np.append(against, outside[faults]).astype(np.int32)
        highest = np.append(np.zeros(len(against)), schedule.outside[faults])
        self.highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), highest)

    def _add_planes(self, trades: Floats, claimed: Floats, allowed: float) -> float:
        """Add one for each step that saves less than was claimed. Returns by how much, in all."""
        savings = self.model.savings(self.rows, trades)
        prices = self.model.prices(self.rows, trades)
        steps = np.flatnonzero(claimed - savings > allowed)
        columns = np.column_stack([self.trades, self.saved])[steps]
        terms = np.column_stack([-prices, np.ones(len(prices))])[steps]
        self._add_rows(columns, terms, (savings - (prices * trades).sum(axis=1))[steps])
        return float((claimed - savings)[steps].sum())

    def _add_rows(self, columns: Integers, terms: Floats, highest: Floats) -> None:
        starts = np.arange(len(columns), dtype=np.int32) * columns.shape[1]
        entries = (starts, columns.ravel().astype(np.int32), terms.ravel())
        self.highs.addRows(len(starts), highest - np.inf, highest, terms.size, *entries)
