"""The quadratic program whose optimum is an equilibrium, a cartel's plan or a best response.

For each product it maximises Σₜ [price·Q − slope·(joint·Q² + own·Σq²)], less costs, where the
owners' sales q sum to Q. Each square also counts twice the position that goes with it.

To be convex it must allow two things that the physics does not: charging and discharging at once,
which burns energy at negative prices, and exporting or buying at retail while the battery could
still help. Where its optimum does either, `optimise` rules that out there, and solves again.
"""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.solver import Entries, Report, Rows, entries_of, minimise
from storage_env.batteries.planners.stretch import NEAR, Schedule, Stretch, at_limits, possible
from storage_env.batteries.prices import line_price
from storage_env.support.compiled import Floats, Integers

MOST_REPAIRS = 8
# A repair moves the schedule within this many times the steps that filling a battery takes.
REPAIR_REACH = 3.0
# Rows of the duals: the worth of stored energy and, with services, of what limits the offers. That
# is the power, then the energy at the step's end and at its start, for each direction.
WORTH, POWER_UP, END_UP, START_UP, POWER_DOWN, END_DOWN, START_DOWN = range(7)


class Weights(NamedTuple):
    joint: float
    own: float


CONDUCTS = {
    "nash": Weights(0.5, 0.5),
    "competitive": Weights(0.5, 0.0),
    "cartel": Weights(1.0, 0.0),
}
ALONE = Weights(0.0, 1.0)


class Optimum(NamedTuple):
    """A possible schedule, and the program's first optimum, which may not be one.

    Each has its duals, [rows, steps, units]. `ruled` marks the steps of each unit at which the
    program was held to the physics.
    """

    schedule: Schedule
    duals: Floats
    relaxed: Schedule
    relaxed_duals: Floats
    ruled: np.ndarray


def optimise(stretch: Stretch, weights: Weights, report: Report = None) -> Optimum:
    program = Program(stretch, weights, report)
    relaxed, duals = program.solve()
    schedule = possible(stretch, relaxed.stored, relaxed.outside, relaxed.offers)
    ruled = _impossible(stretch, relaxed, schedule)
    return program.repair(Optimum(schedule, duals, relaxed, duals, ruled), ruled.sum(axis=1) > 0)


def improve(
    stretch: Stretch, weights: Weights, known: Optimum, suggested: Schedule, report: Report = None
) -> Optimum | None:
    """The optimum whose ruled steps are of the kinds `suggested`, if that beats the one `known`."""
    everywhere = np.ones(len(stretch.prices), bool)
    found = Program(stretch, weights, report).repair(known._replace(schedule=suggested), everywhere)
    before, after = (objective(stretch, weights, each.schedule) for each in (known, found))
    return found if after > before + 1e-9 * abs(before) else None


def objective(stretch: Stretch, weights: Weights, schedule: Schedule) -> float:
    sales = schedule.sales(stretch)
    by_owner = _sums_by(stretch.owners, sales.transpose(1, 0, 2))
    squares = weights.joint * sales.sum(axis=1) ** 2 + weights.own * (by_owner**2).sum(axis=0)
    earned = (_first_prices(stretch, weights) * sales).sum() - (stretch.slopes * squares).sum()
    return float(earned - schedule.costs(stretch).sum())


def _sums_by(groups: Integers, values: Floats) -> Floats:
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def minded_positions(stretch: Stretch, weights: Weights) -> Floats:
    """The position that each unit minds: its owner's, a cartel's, or as a price taker none."""
    if weights.own:
        return stretch.positions
    return np.broadcast_to(
        stretch.fleet_position[:, None] * (2 * weights.joint - 1), stretch.kept.shape
    )


def _first_prices(stretch: Stretch, weights: Weights) -> Floats:
    """What the first bit of each sale adds to the objective, [steps, units, products]."""
    prices = stretch.prices[:, None].repeat(len(stretch.usable), axis=1)
    held = minded_positions(stretch, weights)
    prices[..., 0] = line_price(prices[..., 0], stretch.slopes[:, :1], held)
    return prices


def _impossible(stretch: Stretch, relaxed: Schedule, schedule: Schedule) -> np.ndarray:
    return np.abs(relaxed.trades(stretch) - schedule.trades(stretch)) > NEAR * stretch.sizes


class Program:
    """The variables are a `Schedule`, stacked and laid flat, and then the totals of the sales.

    There are totals for the fleet and for each owner of several units, [steps, groups, products].
    """

    def __init__(self, stretch: Stretch, weights: Weights, report: Report = None) -> None:
        self.stretch, self.weights, self.report = stretch, weights, report
        (n_steps, n_products), count = stretch.prices.shape, stretch.surplus.size
        self.places = np.arange((3 + n_products) * count).reshape(3 + n_products, n_steps, -1)
        several = np.bincount(stretch.owners) > 1
        self.groups: Integers = (np.cumsum(several) * several)[stretch.owners]  # 0 for an only unit
        shares = np.array([weights.joint, *[weights.own] * several.sum()])
        self.curvatures = 2.0 * shares[:, None] * stretch.slopes[:, None]
        self.totals = self.places.size + np.arange(self.curvatures.size).reshape(
            self.curvatures.shape
        )
        # The square of an only unit's sales needs no total, [products, steps, units].
        self.own = 2.0 * weights.own * stretch.slopes.T[..., None] * (self.groups == 0)
        self.energy = float(stretch.sizes.mean()) or 1.0
        self.money = self.energy * (float(np.abs(stretch.prices).sum(axis=1).mean()) or 1.0)
        self.failure = ""
        """Why the latest solve fell short, if it did."""

    def repair(self, start: Optimum, moving: np.ndarray) -> Optimum:
        """Improve `start` around the steps `moving`, while its `ruled` steps keep their kind."""
        stretch, best = self.stretch, start
        speeds = np.maximum(stretch.most_in, stretch.most_out).mean(axis=0)
        filling = np.median(stretch.usable / np.maximum(speeds, 1e-9 * stretch.usable))
        reach = int(REPAIR_REACH * filling) + 2
        for _ in range(MOST_REPAIRS):
            if not moving.any():
                break
            before = np.append(0, np.cumsum(moving))
            at = np.arange(len(moving))
            free = before[np.minimum(at + reach + 1, len(at))] > before[np.maximum(at - reach, 0)]
            relaxed, duals = self.solve(best, free)
            schedule = possible(stretch, relaxed.stored, relaxed.outside, relaxed.offers)
            faults = _impossible(stretch, relaxed, schedule) & ~best.ruled
            best, moving = best._replace(ruled=best.ruled | faults), faults.sum(axis=1) > 0
            old, new = (objective(stretch, self.weights, s) for s in (best.schedule, schedule))
            if new >= old - 1e-9 * abs(old) and not self.failure:
                duals = np.where(free[:, None], duals, best.duals)
                best = best._replace(schedule=schedule, duals=duals)
        return best

    def solve(
        self, around: Optimum | None = None, free: np.ndarray | None = None
    ) -> tuple[Schedule, Floats]:
        """The optimum, and its duals. Outside `free` steps, `around` stays."""
        stretch, shape = self.stretch, self.stretch.surplus.shape
        flows = (stretch.most_in, stretch.most_out, np.abs(stretch.surplus), stretch.usable)
        offers = stretch.most_offered * (stretch.prices[:, None, 1:] > 0.0)
        highest = np.stack(np.broadcast_arrays(*flows, *offers.transpose(2, 0, 1)))
        fixed, values, balanced = highest <= 0.0, np.zeros(highest.shape), np.zeros(shape, bool)
        if around is not None and free is not None:
            values = around.schedule.stacked()
            held, balanced = _held(stretch, around)
            fixed[: len(held)] |= held
            fixed |= ~free[:, None]
        coupled = (self.curvatures > 0.0) & np.reshape((~fixed).any(axis=(0, 2)), (-1, 1, 1))
        equalities, backing = self._equalities(coupled), self._backing()
        solved, duals, self.failure = minimise(
            self._squares(),
            self._slopes(),
            [equalities, *backing, self._inequalities(highest, balanced)],
            np.append(~fixed, coupled),
            np.append(values, np.zeros(coupled.size)),
            (self.energy, self.money),
            self.report,
        )
        kept = [duals[0][: stretch.surplus.size], *duals[1:-1]]
        return Schedule.of(solved[self.places]), np.concatenate(kept).reshape(-1, *shape)

    def _squares(self) -> Entries:
        """The upper triangle of the Hessian of what is minimised.

        No unit moves both ways in one step, so the square of a move is the sum of the squares of
        its two ways. Written so, the objective is the same for real schedules, and resists burning.
        """
        stretch, own = self.stretch, self.own[0]
        taken, given, outside, _, offers = Schedule.of(self.places)
        return entries_of(
            (taken, taken, own),
            (given, given, own + 2.0 * stretch.wear),
            (outside, outside, own),
            (np.where(stretch.surplus > 0.0, taken, given), outside, own),
            (offers, offers, self.own[1:]),
            (self.totals, self.totals, self.curvatures),
        )

    def _slopes(self) -> Floats:
        """The gradient at zero of what is minimised."""
        stretch = self.stretch
        first, *services = _first_prices(stretch, self.weights).transpose(2, 0, 1)
        earned = first - self.own[0] * stretch.surplus
        tariffs = np.where(stretch.surplus > 0.0, stretch.export[:, None], -stretch.retail[:, None])
        outside = np.sign(stretch.surplus) * earned - tariffs
        parts = [earned, stretch.cycle_cost - earned, outside, np.zeros(earned.shape)]
        return np.append(parts + [-each for each in services], np.zeros(self.totals.size))

    def _equalities(self, coupled: np.ndarray) -> Rows:
        """Each battery's balance in each step, and then the definition of the totals."""
        stretch = self.stretch
        taken, given, outside, stored, offers = Schedule.of(self.places)
        balance, sums = taken, self.totals - self.places.size + taken.size
        first, surpluses = np.zeros(taken.shape), np.zeros(sums.shape)
        first[0] = stretch.kept[0] * stretch.charges
        blocks = [
            (balance, stored, 1.0),
            (balance[1:], stored[:-1], -stretch.kept[1:]),
            (balance, taken, -stretch.efficiency_in),
            (balance, given, 1.0 / stretch.efficiency_out),
            (sums, self.totals, 1.0 * coupled),
        ]
        memberships = [(0 * self.groups, self.groups >= 0), (self.groups, self.groups > 0)]
        for groups, members in memberships[: 1 + self.groups.any()]:
            rows = sums[:, groups].transpose(2, 0, 1)
            on = 1.0 * coupled[:, groups].transpose(2, 0, 1) * members
            blocks += [
                (rows[0], taken, on[0]),
                (rows[0], given, -on[0]),
                (rows[0], outside, on[0] * np.sign(stretch.surplus)),
                (rows[1:], offers, -on[1:]),
            ]
            surpluses[:, : groups.max() + 1, 0] += _sums_by(groups, (stretch.surplus * members).T).T
        return entries_of(*blocks), np.append(first, surpluses)

    def _backing(self) -> list[Rows]:
        """What limits the offers, in the order of the duals' rows."""
        stretch = self.stretch
        if not len(stretch.backing):
            return []
        taken, given, _, stored, offers = Schedule.of(self.places)
        rows, limits = taken, []
        sides = (
            (stretch.up, given, stretch.power_out, 1.0 / stretch.efficiency_out, -1.0),
            (stretch.down, taken, stretch.power_in, stretch.efficiency_in, 1.0),
        )
        for asks, flow, power, stored_for_each, sign in sides:
            used, room = float(asks.any()), np.zeros(rows.shape) + stretch.usable * (sign > 0.0)
            held = (rows, offers, asks[:, None, None] * stretch.hours[:, None])
            energy = (rows, offers, (asks * stretch.backing)[:, None, None] * stored_for_each)
            at_first = room.copy()
            at_first[0] -= sign * stretch.kept[0] * stretch.charges
            earlier = (rows[1:], stored[:-1], used * sign * stretch.kept[1:])
            limits += [
                (entries_of(held, (rows, flow, used)), power.ravel()),
                (entries_of(energy, (rows, stored, used * sign)), room.ravel()),
                (entries_of(energy, earlier), at_first.ravel()),
            ]
        return limits

    def _inequalities(self, highest: Floats, balanced: np.ndarray) -> Rows:
        """Nothing is negative or too large, and charging and discharging share the step's time."""
        stretch, places = self.stretch, self.places
        taken, given, outside, stored, _ = Schedule.of(places)
        timed, sited, filled = (places.size + part for part in places[:3])
        most_in, most_out = highest[:2]
        most = np.maximum(most_in, most_out)
        entries = entries_of(
            (places, places, -1.0),
            (timed, taken, most / np.where(most_in > 0.0, most_in, np.inf)),
            (timed, given, most / np.where(most_out > 0.0, most_out, np.inf)),
            (sited, outside, 1.0),
            (sited, np.where(stretch.surplus > 0.0, taken, given), balanced),
            (filled, stored, 1.0),
        )
        return entries, np.append(np.zeros(places.shape), [most, *highest[2:4]])


def _held(stretch: Stretch, around: Optimum) -> tuple[np.ndarray, np.ndarray]:
    """Which variables must stay for the ruled steps to stay possible, and where sites spill over.

    Such a step keeps its direction. If it has nothing `outside`, that stays so; otherwise, so does
    the limit that excuses it.
    """
    schedule, ruled, sunny = around.schedule, around.ruled, stretch.surplus > 0.0
    spilling = ruled & (schedule.outside > 0.0)
    at_full_power = spilling & at_limits(stretch, schedule)[0]
    discharging = np.where(spilling, ~sunny, schedule.given > schedule.taken + NEAR * stretch.sizes)
    held = (
        (ruled & discharging) | (at_full_power & sunny),
        (ruled & ~discharging) | (at_full_power & ~sunny),
        ruled & ~spilling,
        spilling & ~at_full_power,
    )
    return np.stack(held), spilling
