"""What each owner could earn by other schedules under any price model, the others' being fixed.

An owner of one unit gets both bounds by dynamic programming. An owner of several moves one unit at
a time, which may miss its best. Its upper bound is true but loose: what the market saves is concave
in the sales, and prices are its slope, so no team is paid more than its sales save.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from storage_env.batteries.curves.schedule import schedule_on
from storage_env.batteries.curves.takings import expected_takings, highest_takings, range_of
from storage_env.batteries.planners.bounds import bound_on
from storage_env.batteries.planners.cells import batteries_of
from storage_env.batteries.planners.replies import Replies, tolerances_of
from storage_env.batteries.planners.stretch import Stretch, stretch_of
from storage_env.batteries.prices import PriceModel
from storage_env.batteries.progress import Report
from storage_env.batteries.span import Record, Span
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_UNIT_STEPS, MAX_UNITS = 110_000, 100
# The charge is cut ever finer, until the bounds differ by this share of the regret.
CELLS, CLOSE = (250, 1000, 4000, 16_000), 0.03
MOST_VALUES, MOST_WORK = 2**25, 2e10
MOST_PASSES, QUICK_SAMPLES = 6, 2**17


def require_solvable(n_steps: int, n_units: int, n_services: int = 0) -> None:
    """As for a line, though no scenario here has services."""
    where = "with a price rule or a network,"
    require_at_most(n_units, MAX_UNITS, f"The number of units, {where}", "Merge some.")
    fix = "Give fewer hours."
    require_at_most(n_steps * n_units, MAX_UNIT_STEPS, f"Steps × units, {where}", fix)


@dataclass(frozen=True)
class Facing:
    """What is left of a market for `seats`, beside the others' `sales` in the `rows` asked for."""

    model: PriceModel
    sales: Floats
    seats: Integers

    def prices(self, rows: Integers, sales: Floats) -> Floats:
        return self.model.prices(rows, self._with(sales))[:, self.seats]

    def savings(self, rows: Integers, sales: Floats) -> Floats:
        saved = self.model.savings(rows, self._with(sales))
        return saved - self.model.savings(rows, self._with(0.0 * sales))

    def _with(self, own: Floats) -> Floats:
        sales = self.sales.copy()
        sales[:, self.seats] = own
        return sales


class Team:
    """Some `owners`, who seek the most money together."""

    def __init__(self, span: Span, stretch: Stretch, owners: Sequence[int]) -> None:
        self.span, self.stretch, self.owners = span, stretch, list(owners)
        self.seats = np.flatnonzero(np.isin(stretch.owners, owners))
        self._alone = stretch.team(self.seats, stretch.prices, stretch.slopes)
        self._batteries = dict(zip(self.seats.tolist(), batteries_of(self._alone), strict=True))

    def money(self, record: Record) -> float:
        return float(record.owner_money[:, self.owners].sum())

    def improved(self, record: Record, tolerance: float, cells: int = CELLS[0]) -> Record:
        """The play after each unit in turn has made its best reply, for as long as that pays."""
        model, rows = self.span.exchange.model, self.span.rows
        for _ in range(MOST_PASSES if len(self.seats) > 1 else 1):
            before = self.money(record)
            for seat, unit in self._batteries.items():
                sales = record.sales[..., 0]
                curves = model.curves(rows, sales, seat, *range_of(unit), QUICK_SAMPLES)
                stakes = stakes_of(self.stretch, self.seats, sales, seat)
                takings = expected_takings(model, rows, sales, seat, stakes, curves)
                record = self._better(record, [seat], schedule_on(takings, unit, cells)[0][:, None])
            if self.money(record) <= before + tolerance:
                break
        return record

    def best(self, record: Record, tolerance: float) -> tuple[Record, float]:
        """The best reply found to the others' sales in `record`, and a bound on any."""
        found, bound = (self._of_one if len(self.seats) == 1 else self._of_many)(record, tolerance)
        return found, max(bound, self.money(found))

    def _of_one(self, record: Record, tolerance: float) -> tuple[Record, float]:
        model, rows, sales = self.span.exchange.model, self.span.rows, record.sales[..., 0]
        ((seat, unit),) = self._batteries.items()
        curves = model.curves(rows, sales, seat, *range_of(unit))
        stakes = stakes_of(self.stretch, self.seats, sales, seat)
        takings = expected_takings(model, rows, sales, seat, stakes, curves)
        highest, played, bound = highest_takings(takings, curves), self.money(record), math.inf
        idle = float(takings.held @ model.references[rows, model.places[seat]])
        reach = max(float((unit.most_in + unit.most_out).max()) / unit.usable, 0.01)
        most = int(min(MOST_VALUES / len(rows), (MOST_WORK / len(rows) / reach) ** 0.5))
        for cells in sorted({min(cells, most) for cells in CELLS}):
            trades, worths = schedule_on(takings, unit, cells)
            record = self._better(record, [seat], trades[:, None])
            bound = min(bound, bound_on(highest, self._alone, worths[None], cells)[0] - idle)
            earned = self.money(record)
            if bound <= played + tolerance or bound - earned <= CLOSE * (earned - played):
                break
        return record, bound

    def _of_many(self, record: Record, tolerance: float) -> tuple[Record, float]:
        from storage_env.batteries.curves.planner import plan  # It loads the solver.

        model, rows, seats = self.span.exchange.model, self.span.rows, self.seats
        left = Facing(model, record.sales[..., 0], seats)
        planned = plan(left, rows, self._alone)
        other = self._with(record, seats, planned.schedule.trades(self._alone))
        found = max((self.improved(start, tolerance) for start in (record, other)), key=self.money)
        # All its positions are at one place, whose price is extreme when its sales are.
        held = stakes_of(self.stretch, seats, 0.0 * left.sales, seats[0]).sum(axis=1)
        ends = np.stack([np.array(range_of(unit)) for unit in self._batteries.values()], axis=2)
        idle = model.references[rows, model.places[seats[0]]]
        moved = np.maximum(*((left.prices(rows, end)[:, 0] - idle) * held for end in ends))
        return found, planned.bound + float(moved.sum())

    def _with(self, record: Record, seats: Integers | list[int], trades: Floats) -> Record:
        sales = record.sales.copy()
        sales[:, seats, 0] = trades
        return self.span.replay(sales)

    def _better(self, record: Record, seats: list[int], trades: Floats) -> Record:
        return max(record, self._with(record, seats, trades), key=self.money)


def stakes_of(stretch: Stretch, seats: Integers, sales: Floats, seat: int) -> Floats:
    """What the team `seats` sells at each unit's price, but for `seat`'s own trade."""
    stakes = np.zeros(sales.shape)
    stakes[:, seats] = sales[:, seats]
    stakes[:, seat] = 0.0
    firsts = seats[np.unique(stretch.owners[seats], return_index=True)[1]]
    stakes[:, firsts] += stretch.positions[:, firsts]
    return stakes


def best_replies(record: Record, owners: Sequence[int], report: Report = None) -> Replies:
    span = record.span
    require_solvable(len(span.rows), len(span.charges))
    stretch, earnings = stretch_of(span), np.zeros(record.owner_money.shape)
    tolerances, bounds = tolerances_of(stretch, record), np.zeros(len(earnings.T))
    sales, teams = record.sales.copy(), span.exchange.owners.teams
    for done, owner in enumerate(owners):
        if report:
            report(f"owner {done + 1} of {len(owners)}")
        found, bounds[owner] = Team(span, stretch, [owner]).best(record, tolerances[owner])
        earnings[:, owner] = found.owner_money[:, owner]
        sales[:, teams[owner]] = found.sales[:, teams[owner]]
    return Replies(earnings, bounds, sales)
