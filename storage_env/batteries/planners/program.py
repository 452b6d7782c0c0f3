"""The quadratic program whose optimum is an equilibrium, a cartel's plan or a best response.

It maximises Σₜ [price·Q − slope·(joint·Q² + own·Σᵢqᵢ²)] less costs, for trades q that sum to Q.
To be convex it must allow two things that the physics does not: charging and discharging at once,
which burns energy at negative prices, and exporting or buying at retail while the battery could
still help. Where its optimum does either, `optimise` rules that out there, and solves again.
"""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.solver import Entries, Report, Rows, entries_of, minimise
from storage_env.batteries.planners.stretch import (
    NEAR,
    Schedule,
    Stretch,
    at_limits,
    possible,
)
from storage_env.support.compiled import Floats

MOST_REPAIRS = 8
# A repair moves the schedule within this many times the steps that filling a battery takes.
REPAIR_REACH = 3.0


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
    """A possible schedule. `worths` and `relaxed_worths` are the marginal values of stored energy.

    `ruled` marks the steps of each unit at which the program was held to the physics.
    """

    schedule: Schedule
    worths: Floats
    relaxed_worths: Floats
    ruled: np.ndarray


def optimise(stretch: Stretch, weights: Weights, report: Report = None) -> Optimum:
    program = Program(stretch, weights, report)
    relaxed, worths = program.solve()
    schedule = possible(stretch, relaxed.stored, relaxed.outside)
    ruled = _impossible(stretch, relaxed, schedule)
    return program.repair(Optimum(schedule, worths, worths, ruled), ruled.sum(axis=1) > 0)


def improve(
    stretch: Stretch, weights: Weights, known: Optimum, suggested: Schedule, report: Report = None
) -> Optimum | None:
    """The optimum whose ruled steps are of the kinds `suggested`, if that beats the one `known`."""
    everywhere = np.ones(len(stretch.prices), bool)
    found = Program(stretch, weights, report).repair(known._replace(schedule=suggested), everywhere)
    before, after = (objective(stretch, weights, each.schedule) for each in (known, found))
    return found if after > before + 1e-9 * abs(before) else None


def objective(stretch: Stretch, weights: Weights, schedule: Schedule) -> float:
    trades, given = schedule.trades(stretch), schedule.given
    total = trades.sum(axis=1)
    squares = weights.joint * total**2 + weights.own * (trades**2).sum(axis=1)
    costs = (stretch.wear * given + stretch.cycle_cost) * given
    costs -= _tariffs(stretch) * schedule.outside
    return float((stretch.prices * total - stretch.slopes * squares).sum() - costs.sum())


def _tariffs(stretch: Stretch) -> Floats:
    """What a unit of `outside` earns."""
    return np.where(stretch.surplus > 0.0, stretch.export[:, None], -stretch.retail[:, None])


def _impossible(stretch: Stretch, relaxed: Schedule, schedule: Schedule) -> np.ndarray:
    return np.abs(relaxed.trades(stretch) - schedule.trades(stretch)) > NEAR * stretch.sizes


class Program:
    """The variables are a `Schedule`'s arrays, laid flat, and then each step's total trade."""

    def __init__(self, stretch: Stretch, weights: Weights, report: Report = None) -> None:
        self.stretch, self.weights, self.report = stretch, weights, report
        n_steps, count = len(stretch.prices), stretch.surplus.size
        self.places = np.arange(4 * count).reshape(4, n_steps, -1)
        self.totals = 4 * count + np.arange(n_steps)[:, None]
        self.energy = float(stretch.sizes.mean()) or 1.0
        self.money = self.energy * (float(np.abs(stretch.prices).mean()) or 1.0)

    def repair(self, start: Optimum, moving: np.ndarray) -> Optimum:
        """Improve `start` around the steps `moving`, while its `ruled` steps keep their kind."""
        stretch, best = self.stretch, start
        speeds = np.maximum(stretch.most_in, stretch.most_out).mean(axis=0)
        reach = (
            int(
                REPAIR_REACH * np.median(stretch.usable / np.maximum(speeds, 1e-9 * stretch.usable))
            )
            + 2
        )
        for _ in range(MOST_REPAIRS):
            if not moving.any():
                break
            before = np.append(0, np.cumsum(moving))
            at = np.arange(len(moving))
            free = before[np.minimum(at + reach + 1, len(at))] > before[np.maximum(at - reach, 0)]
            relaxed, worths = self.solve(best, free)
            schedule = possible(stretch, relaxed.stored, relaxed.outside)
            faults = _impossible(stretch, relaxed, schedule) & ~best.ruled
            best, moving = best._replace(ruled=best.ruled | faults), faults.any(axis=1)
            old, new = (objective(stretch, self.weights, s) for s in (best.schedule, schedule))
            if new >= old - 1e-9 * abs(old):
                worths = np.where(free[:, None], worths, best.worths)
                best = best._replace(schedule=schedule, worths=worths)
        return best

    def solve(
        self, around: Optimum | None = None, free: np.ndarray | None = None
    ) -> tuple[Schedule, Floats]:
        """The optimum, and the worth of stored energy. Outside `free` steps, `around` stays."""
        stretch = self.stretch
        highest = np.stack(
            np.broadcast_arrays(
                stretch.most_in, stretch.most_out, np.abs(stretch.surplus), stretch.usable
            )
        )
        fixed, values = highest <= 0.0, np.zeros(highest.shape)
        balanced = np.zeros(stretch.surplus.shape, bool)
        if around is not None and free is not None:
            values = np.stack(around.schedule)
            held, balanced = _held(stretch, around)
            fixed = fixed | held | ~free[:, None]
        coupled = np.full(len(self.totals), self.weights.joint > 0.0) & (~fixed).any(axis=(0, 2))
        solved, duals = minimise(
            self._squares(),
            self._slopes(),
            self._equalities(coupled),
            self._inequalities(highest, balanced),
            np.append(~fixed, coupled),
            np.append(values, np.zeros(len(coupled))),
            (self.energy, self.money),
            self.report,
        )
        schedule = Schedule(*solved[self.places])
        return schedule, duals[: stretch.surplus.size].reshape(stretch.surplus.shape)

    def _squares(self) -> Entries:
        """The upper triangle of the Hessian of what is minimised.

        No unit moves both ways in one step, so the square of a move is the sum of the squares of
        its two ways. Written so, the objective is the same for real schedules, and resists burning.
        """
        stretch, (taken, given, outside, _) = self.stretch, self.places
        slopes = stretch.slopes[:, None]
        own = 2.0 * self.weights.own * slopes
        return entries_of(
            (taken, taken, own),
            (given, given, own + 2.0 * stretch.wear),
            (outside, outside, own),
            (np.where(stretch.surplus > 0.0, taken, given), outside, own),
            (self.totals, self.totals, 2.0 * self.weights.joint * slopes),
        )

    def _slopes(self) -> Floats:
        """The gradient at zero of what is minimised."""
        stretch = self.stretch
        own = 2.0 * self.weights.own * stretch.slopes[:, None]
        earned = stretch.prices[:, None] - own * stretch.surplus
        outside = np.sign(stretch.surplus) * earned - _tariffs(stretch)
        parts = (earned, stretch.cycle_cost - earned, outside, np.zeros(earned.shape))
        return np.append(parts, np.zeros(len(earned)))

    def _equalities(self, coupled: np.ndarray) -> Rows:
        """Each battery's balance in each step, and then the definition of the totals."""
        stretch, (taken, given, outside, stored) = self.stretch, self.places
        balance, sums = taken, taken.size + np.arange(len(taken))[:, None]
        first = np.zeros(taken.shape)
        first[0] = stretch.kept[0] * stretch.charges
        on = coupled[:, None].astype(float)
        entries = entries_of(
            (balance, stored, 1.0),
            (balance[1:], stored[:-1], -stretch.kept[1:]),
            (balance, taken, -stretch.efficiency_in),
            (balance, given, 1.0 / stretch.efficiency_out),
            (sums, self.totals, on),
            (sums, taken, on),
            (sums, given, -on),
            (sums, outside, on * np.sign(stretch.surplus)),
        )
        return entries, np.append(first, stretch.surplus.sum(axis=1))

    def _inequalities(self, highest: Floats, balanced: np.ndarray) -> Rows:
        """Nothing is negative or too large, and charging and discharging share the step's time."""
        stretch, places = self.stretch, self.places
        taken, given, outside, stored = places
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
        return entries, np.append(np.zeros(places.shape), [most, *highest[2:]])


def _held(stretch: Stretch, around: Optimum) -> tuple[np.ndarray, np.ndarray]:
    """Which variables must stay for the ruled steps to stay possible, and where sites spill over.

    Such a step keeps its direction. If it has nothing `outside`, that stays so; otherwise, so does
    the limit that excuses it.
    """
    (taken, given, outside, _), ruled, sunny = around.schedule, around.ruled, stretch.surplus > 0.0
    spilling = ruled & (outside > 0.0)
    at_full_power = spilling & at_limits(stretch, around.schedule)[0]
    discharging = np.where(spilling, ~sunny, given > taken + NEAR * stretch.sizes)
    held = (
        (ruled & discharging) | (at_full_power & sunny),
        (ruled & ~discharging) | (at_full_power & ~sunny),
        ruled & ~spilling,
        spilling & ~at_full_power,
    )
    return np.stack(held), spilling
