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
from storage_env.batteries.planners.solver import Report, Rows, entries_of, minimise
from storage_env.batteries.planners.stretch import NEAR, Schedule, Stretch, at_limits
from storage_env.batteries.prices import line_price
from storage_env.support.compiled import Floats, Integers

# Rows of the duals: the worth of stored energy and, with services, of what limits the offers. That
# is the power, then the energy at the step's end and at its start, for each direction.
WORTH, POWER_UP, END_UP, START_UP, POWER_DOWN, END_DOWN, START_DOWN = range(7)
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

    Each has its duals, [rows, steps, units]. `ruled` marks the steps of each unit at which the
    program was held to the physics.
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
    return np.broadcast_to(
        stretch.fleet_position[:, None] * (2 * weights.joint - 1), stretch.kept.shape
    )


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
        self.totals = self.places.size + np.arange(self.curvatures.size).reshape(
            self.curvatures.shape
        )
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
        stretch, shape = self.stretch, self.stretch.surplus.shape
        highest = np.empty(self.places.shape)
        highest[TAKEN], highest[GIVEN] = stretch.most_in, stretch.most_out
        highest[OUTSIDE], highest[STORED] = np.abs(stretch.surplus), stretch.usable
        if len(stretch.backing):
            offers = stretch.most_offered * (stretch.prices[:, None, 1:] > 0.0)
            highest[OFFERS:] = offers.transpose(2, 0, 1)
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
        equalities, backing, places = self._equalities(coupled), self._backing(), self.places
        squares = [(places[first], places[second], each) for first, second, each in self._squares()]
        solved, duals, self.failure = minimise(
            entries_of(*squares, (self.totals, self.totals, self.curvatures)),
            self._slopes(),
            [equalities, *backing, *map(self._rows, limits)],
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
        stretch, (n_steps, n_units) = self.stretch, highest.shape[1:]
        width, n_products = n_units + self.totals[0].size, self.totals.shape[2]
        used: list[int] = np.flatnonzero(highest.any(axis=(1, 2))).tolist()
        kinds = {kind: at for at, kind in enumerate(used)}
        if width > max(WIDEST_BAND, n_steps) or not kinds:
            return None
        backing, worth = self._offer_limits(), self.money / self.energy
        free, shape = 1.0 * ~fixed[used], (n_steps, n_units)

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

        # Each step has its balances, and then its totals. A lone unit's link to an owner is empty.
        sold, several = self._sold(), self.groups > 0
        seats, carried = np.arange(n_units), np.zeros(shape)
        linked: list[tuple[Integers | int, Terms, np.ndarray | bool]]
        linked = [(seats, self._before(), True)]
        linked += [(n_units + product, sold[product], True) for product in range(n_products)]
        if several.any():
            owned = n_units + np.maximum(self.groups, 1) * n_products
            linked += [(owned + product, sold[product], several) for product in range(n_products)]
        carried[:-1] = -stretch.kept[1:]
        linked.append((seats + width, [(STORED, carried)], True))
        links = np.zeros((len(linked), *free.shape))
        equations, firsts = np.empty((len(linked), *shape), np.int64), width * np.arange(n_steps)
        for at, (row, parts, members) in enumerate(linked):
            equations[at] = firsts[:, None] + row
            for kind, each in parts:
                if kind in kinds:
                    links[at, kinds[kind]] = each * members
        targets, softness = np.zeros((2, n_steps, width))
        targets[0, :n_units] = stretch.kept[0] * stretch.charges
        targets[:, n_units::n_products] = -self._surpluses()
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
            flat(equations),
            targets.ravel() / self.energy,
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
        tariffs = np.where(stretch.surplus > 0.0, stretch.export[:, None], -stretch.retail[:, None])
        outside = np.sign(stretch.surplus) * earned - tariffs
        parts = [earned, stretch.cycle_cost - earned, outside, np.zeros(earned.shape)]
        return np.append(parts + [-each for each in services], np.zeros(self.totals.size))

    def _before(self) -> Terms:
        """What is left of the last step's charge, by the balance of this one."""
        stretch = self.stretch
        return [(STORED, 1.0), (TAKEN, -stretch.efficiency_in), (GIVEN, 1 / stretch.efficiency_out)]

    def _sold(self) -> list[Terms]:
        """For each product, what a unit sells besides its site's surplus."""
        trade: Terms = [(TAKEN, -1.0), (GIVEN, 1.0), (OUTSIDE, -np.sign(self.stretch.surplus))]
        offers: list[Terms] = [[(kind, 1.0)] for kind in range(OFFERS, len(self.places))]
        return [trade, *offers]

    def _surpluses(self) -> Floats:
        """[steps, groups]."""
        surplus = self.stretch.surplus
        sums = _sums_by(self.groups, surplus.T).T if self.groups.any() else surplus[:, :1].copy()
        sums[:, 0] = surplus.sum(axis=1)
        return sums

    def _equalities(self, coupled: np.ndarray) -> Rows:
        """Each battery's balance in each step, and then the definition of the totals."""
        stretch, places = self.stretch, self.places
        balance, sums = places[0], self.totals - places.size + places[0].size
        first, surpluses = np.zeros(balance.shape), np.zeros(sums.shape)
        first[0], surpluses[..., 0] = stretch.kept[0] * stretch.charges, self._surpluses()
        blocks = [
            *((balance, places[kind], each) for kind, each in self._before()),
            (balance[1:], places[STORED, :-1], -stretch.kept[1:]),
            (sums, self.totals, 1.0 * coupled),
        ]
        memberships = [(0 * self.groups, self.groups >= 0), (self.groups, self.groups > 0)]
        for groups, members in memberships[: 1 + self.groups.any()]:
            for product, terms in enumerate(self._sold()):
                rows, on = sums[:, groups, product], coupled[:, groups, product] * members
                blocks += [(rows, places[kind], -each * on) for kind, each in terms]
        return entries_of(*blocks), np.append(first, surpluses)

    def _rows(self, limit: Limit) -> Rows:
        rows = self.places[0]
        blocks = [(rows, self.places[kind], each) for kind, each in limit[0]]
        return entries_of(*blocks or [(rows, rows, 0.0)]), (np.zeros(rows.shape) + limit[1]).ravel()

    def _backing(self) -> list[Rows]:
        return [self._rows(limit) for limit in self._offer_limits()]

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
