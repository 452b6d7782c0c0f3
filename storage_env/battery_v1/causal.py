"""The equilibrium without foresight, for equal units on the line under `MarkovPrices`.

If trades may depend only on the prices so far, a maximum of the expected potential is an
equilibrium. The potential is concave and treats equal units alike, so at a maximum they all trade
alike. With n units, k to an owner, each then maximises Σₜ [price·q − slope·(n + k)/2·q² − costs].
That is a dynamic program over the time of day, the chain's state and one charge.

No policy sees an episode's end, so the program has none either. It goes back day by day until the
worth of a charge no longer changes. That worth is linear between the points of a grid, and the best
trade against it is exact.
"""

import dataclasses
import math
import weakref
from functools import cached_property

import numpy as np

from storage_env.batteries import world as columns
from storage_env.batteries.exchange import CHARGE, Exchange
from storage_env.batteries.span import LacksPart, Record, Span
from storage_env.battery_v1.game import BatteryV1
from storage_env.scenarios.markov import MarkovPrices
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, inlined, kernel
from storage_env.support.limits import require_at_most

# The grid has at least so many cells, and so many for a step at full power.
LEAST_CELLS, CELLS_A_STEP, MAX_VALUES = 400, 20, 2**24
# It stops once a day changes no marginal worth by this share of the prices' range.
SETTLED, MOST_DAYS = 1e-8, 3000
_SOLVED: weakref.WeakKeyDictionary[Scenario, "CausalEquilibrium"] = weakref.WeakKeyDictionary()


@dataclasses.dataclass(frozen=True, eq=False)
class CausalEquilibrium:
    """`unit` is a row of a world's `units`. Its charge is counted from the reserve.

    `crowding` [steps of a day] is what its potential loses for the square of its sale.
    """

    chain: MarkovPrices
    unit: Floats
    usable: float
    reserve: float
    crowding: Floats
    cells: int

    @cached_property
    def _solution(self) -> tuple[Floats, float]:
        chain, day, count = self.chain, len(self.chain.daily), len(self.chain.levels)
        grid = np.linspace(0.0, self.usable, self.cells + 1)
        states, charges = np.arange(count).repeat(len(grid)), np.tile(grid, count)
        worth, values = np.zeros((day, count, len(grid))), np.zeros((count, len(grid)))
        near = SETTLED * max(np.ptp(chain.daily) + np.ptp(chain.levels), abs(chain.daily).max())
        for _ in range(MOST_DAYS):
            later, gain = values, 0.0
            for time in reversed(range(day)):
                worth[time] = chain.transitions @ values
                times = np.full(len(states), time)
                values = self._best(worth, times, states, charges)[1].reshape(count, -1)
                gain += float(chain.long_run @ values[:, 0])
                values = values - values[:, :1]
            if np.abs(np.diff(values - later)).max() <= near * grid[1]:
                return worth, gain
        raise ValueError(
            f"The worth of a charge has not settled after {MOST_DAYS:,} days, so it depends on an "
            "end that no policy sees. Give the units some self_discharge."
        )

    @property
    def daily_potential(self) -> float:
        """What one unit adds to the potential in a day, in the long run."""
        return self._solution[1]

    @cached_property
    def grid_error(self) -> float:
        """How much of that a grid half as fine misses: two or three times what this one does."""
        coarse = dataclasses.replace(self, cells=self.cells // 2)
        return abs(self.daily_potential - coarse.daily_potential)

    def best(self, rows: Integers, stored: Floats) -> tuple[Floats, Floats]:
        """A unit's sale at each of `rows` if it has `stored`, and its potential plus `worth`."""
        sales, values, _ = self._best(self._solution[0], *self._cases(rows), stored - self.reserve)
        return sales, values

    def worth(self, rows: Integers, stored: Floats) -> Floats:
        """What a unit adds to the expected potential by leaving `rows` with `stored`, not empty."""
        at = (stored - self.reserve) * (self.cells / self.usable)
        cells = np.clip(at.astype(np.int64), 0, self.cells - 1)
        low, high = (self._solution[0][(*self._cases(rows), cells + side)] for side in (0, 1))
        return low + (at - cells) * (high - low)

    def record_on(self, span: Span) -> Record:
        """Its play of `span`."""
        rows, stored = span.rows[:, None], span.charges[:1] - self.reserve
        sales = np.empty(len(rows))
        for at in range(len(sales)):
            (sales[at],), _, stored = self._best(self._solution[0], *self._cases(rows[at]), stored)
        return span.replay(sales[:, None].repeat(len(span.charges), axis=1))

    def parts_of(self, record: Record) -> tuple[Floats, Floats]:
        """Each step's potential, and the worth of the charge that it leaves.

        Unequal charges are valued as if they were shared evenly, and cost later what they do.
        """
        span, sold = record.span, record.sales[..., 0]
        teams = span.exchange.owners.teams
        squares = sum(sold[:, team].sum(axis=1) ** 2 for team in teams)
        potential = record.welfare - span.exchange.model.slopes[span.rows, 0] / 2 * squares
        left = self.worth(span.rows, record.results[..., CHARGE].mean(axis=1))
        return potential, len(span.charges) * left

    def _cases(self, rows: Integers) -> tuple[Integers, Integers]:
        return rows % len(self.crowding), self.chain.states[rows]

    def _best(self, worth: Floats, times: Integers, states: Integers, charges: Floats) -> Floats:
        """The sales, their potential plus `worth`, and the charges that they leave."""
        prices = self.chain.daily[times] + self.chain.levels[states]
        found = np.empty((3, len(times)))
        _fill_best(self.unit, self.crowding, worth, times, states, prices, charges, found)
        return found


def causal_equilibrium(exchange: Exchange) -> CausalEquilibrium:
    """The scenario's equilibrium, which is solved when it is first used."""
    scenario, units = exchange.scenario, exchange.world.units
    if scenario in _SOLVED:
        return _SOLVED[scenario]
    if (obstacle := obstacle_in(exchange)) or not (chain := scenario.chain):
        raise LacksPart(
            f"causal_nash is solved only for MarkovPrices and equal units on the line, but "
            f'{obstacle}. Change that, use the scenario "uncertain", or compare with nash and mpc.'
        )
    unit, day, count = units[0].copy(), len(chain.daily), len(units)
    usable = float(unit[columns.MOST_STORED] - unit[columns.RESERVE])
    steps = usable / (min(unit[columns.MOST_IN], unit[columns.MOST_OUT]) or usable)
    cells = max(LEAST_CELLS, 2 * math.ceil(CELLS_A_STEP * steps / 2))
    what, fix = "Steps a day × levels × charges", "Use longer steps, fewer levels or more power."
    require_at_most(day * len(chain.levels) * cells, MAX_VALUES, what, fix)
    crowding = exchange.model.slopes[:day, 0] * (count + count / len(scenario.owners)) / 2
    found = CausalEquilibrium(chain, unit, usable, unit[columns.RESERVE], crowding, cells)
    return _SOLVED.setdefault(scenario, found)


def obstacle_in(exchange: Exchange) -> str:
    """Why the dynamic program would not give the equilibrium, if so."""
    scenario, units, first = exchange.scenario, exchange.world.units, exchange.scenario.units[0]
    if not (chain := scenario.chain):
        return f"the prices of {scenario.name!r} come from no chain"
    slopes = exchange.model.slopes[:, 0].reshape(chain.days, -1)
    charges = [u.reserve if u.initial_charge is None else u.initial_charge for u in scenario.units]
    unequal = (units != units[0]).any(axis=1) | (np.array(charges) != charges[0])
    # Below this price, units would gain by taking turns to waste energy, and so by differing.
    lowest = chain.daily.min() + chain.levels.min()
    round_trip = first.charge_efficiency * first.discharge_efficiency
    wasteful = -lowest * (1.0 - round_trip) > first.cycle_cost * round_trip
    obstacles = {
        f"units[{unequal.argmax()}] differs from units[0]": unequal.any(),
        "the owners have unequal numbers of units": len(set(map(len, exchange.owners.teams))) > 1,
        "a unit has a load or solar": exchange.world.surplus.any(),
        "the scenario has positions or services": scenario.positions or scenario.services,
        "the impact differs from day to day": (slopes != slopes[0]).any(),
        f"at a price of {lowest:g} it pays to waste energy, which equal trades cannot": wasteful,
    }
    return next((obstacle for obstacle, holds in obstacles.items() if holds), "")


class CausalNash:
    """Plays its part of the equilibrium without foresight, whatever the others do."""

    optimal = True

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        found, stored = causal_equilibrium(game.exchange), game.stored

        def check_start() -> None:
            """From unequal charges, as in training, these trades are only near an equilibrium."""
            game.uncertified += bool(np.ptp(stored, axis=1).any())

        game.once(CausalNash, check_start)
        sales, _ = found.best(game.rows.repeat(len(seats)), stored[:, seats].ravel())
        return sales.reshape(game.n_markets, len(seats))


@inlined
def _wanted(unit: Floats, price: float, crowding: float, marginal: float) -> float:
    """The best change of charge, if each unit of it were worth `marginal`."""
    efficiency_in, efficiency_out = unit[columns.EFFICIENCY_IN], unit[columns.EFFICIENCY_OUT]
    buying = (marginal * efficiency_in - price) / max(2.0 * crowding, 1e-300)
    margin = price - unit[columns.CYCLE_COST] - marginal / efficiency_out
    selling = margin / max(2.0 * (crowding + unit[columns.STEP_WEAR]), 1e-300)
    bought = min(max(buying, 0.0), unit[columns.MOST_IN])
    return bought * efficiency_in - min(max(selling, 0.0), unit[columns.MOST_OUT]) / efficiency_out


@kernel
def _fill_best(
    unit: Floats,
    crowding: Floats,
    worth: Floats,
    times: Integers,
    states: Integers,
    prices: Floats,
    charges: Floats,
    found: Floats,
) -> None:
    """The worth is concave, so the best charge is in the first cell that it would not leave."""
    cells = worth.shape[2] - 1
    width = (unit[columns.MOST_STORED] - unit[columns.RESERVE]) / cells
    for at in range(len(charges)):
        after, price, crowd = worth[times[at], states[at]], prices[at], crowding[times[at]]
        held, low, high = charges[at] * unit[columns.KEPT], 0, cells - 1
        while low < high:
            cell = (low + high) // 2
            marginal = (after[cell + 1] - after[cell]) / width
            if held + _wanted(unit, price, crowd, marginal) > (cell + 1) * width:
                low = cell + 1
            else:
                high = cell
        marginal = (after[low + 1] - after[low]) / width
        left = held + _wanted(unit, price, crowd, marginal)
        left = min(max(left, low * width), (low + 1) * width)
        sold = max(held - left, 0.0) * unit[columns.EFFICIENCY_OUT]
        sale = sold - max(left - held, 0.0) / unit[columns.EFFICIENCY_IN]
        costs = (unit[columns.CYCLE_COST] + unit[columns.STEP_WEAR] * sold) * sold
        value = (price - crowd * sale) * sale - costs + after[low] + marginal * (left - low * width)
        found[0, at], found[1, at], found[2, at] = sale, value, left
