"""The quadratic program whose optimum is an equilibrium, a cartel's plan or a best response.

For each product it maximises Σₜ [price·Q − slope·(joint·Q² + own·Σq²)], less costs, where the
owners' sales q sum to Q. Each square also counts twice the position that goes with it.

To be convex it must allow two things that the physics does not: charging and discharging at once,
which burns energy at negative prices, and exporting or buying at retail while the battery could
still help. Where its optimum does either, `repairs` rules that out there, and solves again.
"""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.banded import Cells, minimise_banded
from storage_env.batteries.planners.solver import Rows, entries_of, minimise
from storage_env.batteries.planners.stretch import NEAR, Schedule, Stretch, at_limits
from storage_env.batteries.prices import line_price
from storage_env.batteries.progress import Report
from storage_env.support.compiled import Floats, Integers

# The kinds of variable, as a `Schedule` stacks them. Each service has one, from `OFFERS` on.
TAKEN, GIVEN, OUTSIDE, STORED, OFFERS = range(5)
# Clarabel needs no compiling, and takes any fleet. The banded method is faster and smaller, so it
# gets programs of many steps × units, and those of a controller, if a step has few equations.
MANY_CELLS, WIDEST_BAND, TOLERANCE = 20_000, 64, 1e-8
# If that stops short, Clarabel tries again, unless so many variables could exhaust the memory.
MOST_RETRIED = 1_000_000
Terms = list[tuple[int, Floats | float]]
"""A sum within each unit's step: kinds of variable, and their factors."""
Limit = tuple[Terms, Floats | float]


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

    Each has its duals, [rows, steps, units], whose rows `bounds` names. `ruled` marks the steps of
    each unit at which the program was held to the physics.
    """

    schedule: Schedule
    duals: Floats
    relaxed: Schedule
    relaxed_duals: Floats
    ruled: np.ndarray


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
    minded = stretch.fleet_position[:, None] * (2 * weights.joint - 1)
    return np.broadcast_to(minded, stretch.kept.shape)


def _first_prices(stretch: Stretch, weights: Weights) -> Floats:
    """What the first bit of each sale adds to the objective, [steps, units, products]."""
    prices = stretch.prices[:, None].repeat(len(stretch.usable), axis=1)
    held = minded_positions(stretch, weights)
    prices[..., 0] = line_price(prices[..., 0], stretch.slopes[:, :1], held)
    return prices


class Program:
    """The variables are a `Schedule`, stacked and laid flat, and then the totals of the sales.

    There are totals for the fleet and for each owner of several units, [steps, groups, products].
    """

    def __init__(self, stretch: Stretch, weights: Weights, report: Report = None) -> None:
        self.stretch, self.weights, self.report = stretch, weights, report
        (n_steps, n_products), count = stretch.prices.shape, stretch.surplus.size
        self.places = np.arange((3 + n_products) * count).reshape(3 + n_products, n_steps, -1)
        several = np.bincount(stretch.owners) > 1
        numbers = np.where(several, np.cumsum(several), 0)  # 0 for an only unit
        self.groups: Integers = numbers[stretch.owners]
        shares = np.array([weights.joint, *[weights.own] * several.sum()])
        self.curvatures = 2.0 * shares[:, None] * stretch.slopes[:, None]
        totals = np.arange(self.curvatures.size).reshape(self.curvatures.shape)
        self.totals = self.places.size + totals
        # The square of an only unit's sales needs no total, [products, steps, units].
        self.own = 2.0 * weights.own * stretch.slopes.T[..., None] * (self.groups == 0)
        self.energy = float(stretch.sizes.sum()) / len(stretch.usable) or 1.0
        self.money = self.energy * (float(np.abs(stretch.prices).sum()) / n_steps or 1.0)
        self.tolerance = TOLERANCE if count >= MANY_CELLS else 0.0
        """If not zero, the banded method is tried first, to this tolerance."""
        self.failure = ""
        """Why the latest solve fell short, if it did."""

    def solve(
        self, around: Optimum | None = None, free: np.ndarray | None = None
    ) -> tuple[Schedule, Floats]:
        """The optimum, and its duals. Outside `free` steps, `around` stays."""
        stretch, shape, highest = self.stretch, self.stretch.surplus.shape, self._highest()
        fixed, values, balanced = highest <= 0.0, np.zeros(highest.shape), None
        if around is not None and free is not None:
            values = around.schedule.stacked()
            held, balanced = _held(stretch, around)
            fixed[: len(held)] |= held
            fixed |= ~free[:, None]
        limits, self.failure = self._own_limits(highest, balanced), ""
        # The banded method pays for every step, and Clarabel only for those that are free.
        banded = self.tolerance and (free is None or free.mean() > 0.2)
        if banded and (found := self._in_bands(limits, highest, fixed, values)):
            return found
        coupled = (self.curvatures > 0.0) & np.reshape((~fixed).any(axis=(0, 2)), (-1, 1, 1))
        backing, places = self._offer_limits(), self.places
        squares = [(places[first], places[second], each) for first, second, each in self._squares()]
        solved, duals, self.failure = minimise(
            entries_of(*squares, (self.totals, self.totals, self.curvatures)),
            self._slopes(),
            [self._equalities(coupled), *map(self._rows, backing + limits)],
            np.append(~fixed, coupled),
            np.append(values, np.zeros(coupled.size)),
            (self.energy, self.money),
            self.report,
        )
        kept = [duals[0][: stretch.surplus.size], *duals[1 : 1 + len(backing)]]
        return Schedule.of(solved[places]), np.concatenate(kept).reshape(-1, *shape)

    def _in_bands(
        self, limits: list[Limit], highest: Floats, fixed: np.ndarray, values: Floats
    ) -> tuple[Schedule, Floats] | None:
        """The same from `minimise_banded`, if the fleet is small enough and that converges."""
        n_steps, n_units = shape = highest.shape[1:]
        width = n_units + self.totals[0].size
        used: list[int] = np.flatnonzero(highest.any(axis=(1, 2))).tolist()
        kinds = {kind: at for at, kind in enumerate(used)}
        if width > max(WIDEST_BAND, n_steps) or not kinds:
            return None
        backing, worth, free = self._offer_limits(), self.money / self.energy, 1.0 * ~fixed[used]

        squares = np.zeros((len(used), *free.shape))
        for first, second, square in self._squares():
            if first in kinds and second in kinds:
                squares[kinds[second], kinds[first]] += square * (self.energy / worth)

        listed = [([t for t in terms if t[0] in kinds], most) for terms, most in backing + limits]
        listed = [each for at, each in enumerate(listed) if each[0] or at < len(backing)]
        places = [(row, kinds[kind]) for row, each in enumerate(listed) for kind, _ in each[0]]
        terms, most = np.empty((len(places), *shape)), np.empty((len(listed), *shape))
        for at, (_, each) in enumerate(term for row, _ in listed for term in row):
            terms[at] = each
        for at, (_, each) in enumerate(listed):
            most[at] = each

        # Each step has its balances, and then its totals.
        rows = np.arange((n_steps + 1) * width).reshape(-1, width)
        sums, softness = rows[:-1, n_units:].reshape(self.totals.shape), np.zeros((n_steps, width))
        linked, targets = self._equations(rows[:, :n_units], sums)
        links = np.zeros((len(linked), *free.shape))
        for at, (_, parts) in enumerate(linked):
            for kind, each in parts:
                if kind in kinds:
                    links[at, kinds[kind]] = each
        curvatures = self.curvatures.reshape(n_steps, -1) * (self.energy / worth)
        softness[:, n_units:] = 1.0 / np.maximum(curvatures, 1e-30)

        def flat(array: np.ndarray) -> np.ndarray:
            return array.reshape(*array.shape[:-2], -1)

        slopes = self._slopes()[: self.places.size].reshape(self.places.shape)[used] / worth
        cells = Cells(
            flat(squares),
            flat(slopes),
            flat(free),
            np.array(places),
            flat(terms),
            flat(most) / self.energy,
            flat(links),
            flat(np.array([equations for equations, _ in linked])),
            targets / self.energy,
            softness.ravel(),
        )
        start = flat(np.where(fixed, values, 0.25 * highest)[used]) / self.energy
        *found, reached = minimise_banded(cells, start, width, self.tolerance, self.report)
        if not reached:
            if self.places.size <= MOST_RETRIED:
                return None
            self.failure, found = "MaxIterations", [np.nan_to_num(a, True, 0, 0, 0) for a in found]
        solved, worths = np.zeros(self.places.shape), found[1].reshape(1, n_steps, width)
        solved[used] = found[0].reshape(free.shape) * self.energy
        rents = found[2][: len(backing)].reshape(-1, *shape)
        return Schedule.of(solved), np.concatenate([worths[..., :n_units], rents]) * worth

    def _highest(self) -> Floats:
        stretch, highest = self.stretch, np.empty(self.places.shape)
        highest[TAKEN], highest[GIVEN] = stretch.most_in, stretch.most_out
        highest[OUTSIDE], highest[STORED] = np.abs(stretch.surplus), stretch.usable
        if len(stretch.backing):
            offers = stretch.most_offered * (stretch.prices[:, None, 1:] > 0.0)
            highest[OFFERS:] = offers.transpose(2, 0, 1)
        return highest

    def _squares(self) -> list[tuple[int, int, Floats]]:
        """The upper triangle of the Hessian of what is minimised, within each unit's step.

        No unit moves both ways in one step, so the square of a move is the sum of the squares of
        its two ways. Written so, the objective is the same for real schedules, and resists burning.
        """
        stretch, own, sunny = self.stretch, self.own[0], self.stretch.surplus > 0.0
        return [
            (TAKEN, TAKEN, own),
            (GIVEN, GIVEN, own + 2.0 * stretch.wear),
            (OUTSIDE, OUTSIDE, own),
            (TAKEN, OUTSIDE, own * sunny),
            (GIVEN, OUTSIDE, own * ~sunny),
            *((kind, kind, each) for kind, each in enumerate(self.own[1:], OFFERS)),
        ]

    def _slopes(self) -> Floats:
        """The gradient at zero of what is minimised."""
        stretch = self.stretch
        first, *services = _first_prices(stretch, self.weights).transpose(2, 0, 1)
        earned = first - self.own[0] * stretch.surplus
        outside = np.where(stretch.surplus > 0.0, 1.0, -1.0) * (earned - stretch.tariffs)
        parts = [earned, stretch.cycle_cost - earned, outside, np.zeros(earned.shape)]
        return np.append(parts + [-each for each in services], np.zeros(self.totals.size))

    def _before(self) -> Terms:
        """What is left of the last step's charge, by the balance of this one."""
        stretch = self.stretch
        return [(STORED, 1.0), (TAKEN, -stretch.efficiency_in), (GIVEN, 1 / stretch.efficiency_out)]

    def _equations(
        self, balances: Integers, sums: Integers
    ) -> tuple[list[tuple[Integers, Terms]], Floats]:
        """What each unit's step adds to which equations, and their targets.

        The caller numbers them: the batteries' `balances` [steps + 1, units], and the `sums` in
        which each total, less what its units sell, is their sites' surplus.
        """
        stretch, surplus = self.stretch, self.stretch.surplus
        sold: list[Terms] = [[(TAKEN, -1.0), (GIVEN, 1.0), (OUTSIDE, -np.sign(surplus))]]
        sold += [[(kind, 1.0)] for kind in range(OFFERS, len(self.places))]
        linked, carried = [(balances[:-1], self._before())], np.zeros(surplus.shape)
        targets = np.zeros(surplus.size + sums.size)
        targets[balances[0]], carried[:-1] = stretch.kept[0] * stretch.charges, -stretch.kept[1:]
        memberships: list[tuple[Integers, np.ndarray]] = [(0 * self.groups, self.groups >= 0)]
        if self.groups.any():  # An only unit's link to an owner's total is empty.
            memberships += [(np.maximum(self.groups, 1), self.groups > 0)]
            targets[sums[..., 0]] = _sums_by(self.groups, surplus.T).T
        targets[sums[:, 0, 0]] = surplus.sum(axis=1)
        for groups, members in memberships:
            for rows, terms in zip(sums[:, groups].transpose(2, 0, 1), sold, strict=True):
                linked.append((rows, [(kind, -each * members) for kind, each in terms]))
        return [*linked, (balances[1:], [(STORED, carried)])], targets

    def _equalities(self, coupled: np.ndarray) -> Rows:
        """Each battery's balance in each step, and then the definition of the `coupled` totals."""
        places = self.places
        sums, on = self.totals - places.size + places[0].size, np.append(places[0] >= 0, coupled)
        linked, targets = self._equations(np.vstack([places[0], places[0, -1]]), sums)
        blocks = [(rows, places[k], each * on[rows]) for rows, terms in linked for k, each in terms]
        return entries_of(*blocks, (sums, self.totals, 1.0 * coupled)), targets

    def _rows(self, limit: Limit) -> Rows:
        rows = self.places[0]
        blocks = [(rows, self.places[kind], each) for kind, each in limit[0]]
        return entries_of(*blocks or [(rows, rows, 0.0)]), (np.zeros(rows.shape) + limit[1]).ravel()

    def _offer_limits(self) -> list[Limit]:
        """What limits the offers, in the order of the duals' rows."""
        stretch, limits = self.stretch, list[Limit]()
        if not len(stretch.backing):
            return []
        sides = (
            (stretch.up, GIVEN, stretch.power_out, 1.0 / stretch.efficiency_out, -1.0),
            (stretch.down, TAKEN, stretch.power_in, stretch.efficiency_in, 1.0),
        )
        for asks, flow, power, stored_for_each, sign in sides:
            asking, room = np.flatnonzero(asks).tolist(), stretch.usable * (sign > 0.0)
            held: Terms = [(OFFERS + at, stretch.hours[:, None]) for at in asking]
            energy: Terms = [(OFFERS + at, stretch.backing[at] * stored_for_each) for at in asking]
            side: list[Limit] = [
                ([*held, (flow, 1.0)], power),
                ([*energy, (STORED, sign)], room),
                (energy + [(kind, sign * each) for kind, each in self._before()], room),
            ]
            limits += side if asking else [([], 0.0)] * len(side)
        return limits

    def _own_limits(self, highest: Floats, balanced: np.ndarray | None) -> list[Limit]:
        """Nothing is negative or too large, and charging and discharging share the step's time."""
        flows, most = highest[:OUTSIDE], highest[:OUTSIDE].max(axis=0)
        sited: Terms = [(OUTSIDE, 1.0)]
        if balanced is not None:
            sunny = self.stretch.surplus > 0.0
            sited += [(TAKEN, 1.0 * (balanced & sunny)), (GIVEN, 1.0 * (balanced & ~sunny))]
        signs: list[Limit] = [([(kind, -1.0)], 0.0) for kind in range(len(highest))]
        return [
            *signs,
            (list(enumerate(most / np.where(flows > 0.0, flows, np.inf))), most),
            (sited, highest[OUTSIDE]),
            ([(STORED, 1.0)], highest[STORED]),
        ]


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
