"""A stretch of the game as planners see it, and a schedule of the batteries over it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from storage_env.batteries import steps
from storage_env.batteries import world as columns
from storage_env.batteries.world import World
from storage_env.support.compiled import Floats, Integers

# Within this share of a limit, a battery counts as being at it.
NEAR = 1e-4


class Stretch(NamedTuple):
    """Charges are counted from the reserve, and quantities are energy within a step."""

    prices: Floats  # [steps]
    slopes: Floats
    retail: Floats
    export: Floats
    surplus: Floats  # [steps, units]
    most_in: Floats
    most_out: Floats
    kept: Floats
    wear: Floats
    usable: Floats  # [units]
    efficiency_in: Floats
    efficiency_out: Floats
    cycle_cost: Floats
    charges: Floats

    def alone(self, seat: int, prices: Floats, slopes: Floats) -> "Stretch":
        """One unit by itself, facing these prices."""
        own = (np.ascontiguousarray(values[..., [seat]]) for values in self[4:])
        return Stretch(prices, slopes, self.retail, self.export, *own)

    @property
    def sizes(self) -> Floats:
        """About the most that each unit trades in a step, [units]."""
        return (np.maximum(self.most_in, self.most_out) + np.abs(self.surplus)).max(axis=0)


class Schedule(NamedTuple):
    """All are [steps, units]. `outside` is surplus exported, or load bought at retail."""

    taken: Floats
    given: Floats
    outside: Floats
    stored: Floats

    def trades(self, stretch: Stretch) -> Floats:
        return stretch.surplus + self.given - self.taken - np.sign(stretch.surplus) * self.outside


Replay = Callable[[Floats], Floats]
"""The environment's own results [steps, units, columns] for offers [steps, units]."""


def stretch_over(world: World, slopes: Floats, rows: slice | Integers, charges: Floats) -> Stretch:
    units, series = world.units.T.copy(), world.series[rows].T.copy()
    surplus = world.surplus[rows]
    usable = units[columns.MOST_STORED] - units[columns.RESERVE]
    efficiency_in, efficiency_out = units[columns.EFFICIENCY_IN], units[columns.EFFICIENCY_OUT]
    each_step = (
        np.minimum(units[columns.MOST_IN], usable / efficiency_in),
        np.minimum(units[columns.MOST_OUT], usable * efficiency_out),
        units[columns.KEPT],
        units[columns.STEP_WEAR],
    )
    return Stretch(
        series[columns.PRICE],
        slopes[rows],
        series[columns.RETAIL],
        series[columns.EXPORT],
        surplus,
        *(np.tile(values, (len(surplus), 1)) for values in each_step),  # type: ignore[call-arg]
        usable,
        efficiency_in,
        efficiency_out,
        units[columns.CYCLE_COST],
        charges - units[columns.RESERVE],
    )


def episode_of(
    world: World, slopes: Floats, m: int, first: int, last: int, charges: Floats
) -> tuple[Stretch, Replay]:
    """Steps `first` to `last` of market `m`, from these charges."""
    rows = slice(world.starts[m] + first, world.starts[m] + last)
    started = world._replace(starts=world.starts.copy())  # The game's next reset must not move it.
    replay = partial(_replay, started, slopes, m, first, charges.copy())
    return stretch_over(world, slopes, rows, charges), replay


def _replay(
    world: World, slopes: Floats, m: int, first: int, charges: Floats, offers: Floats
) -> Floats:
    results = np.empty((*offers.shape, 1 + len(steps.INFO_NAMES)))
    steps.replay(world, slopes, m, first, charges, np.ascontiguousarray(offers), results)
    return results


def possible(stretch: Stretch, stored: Floats, outside: Floats) -> Schedule:
    """The schedule that follows the charges `stored` by the game's physics.

    A battery does not charge and discharge at once. It also balances its own site before anything
    is exported or bought at retail, so those are kept only where it can do no more.
    """
    stored = np.clip(stored, 0.0, stretch.usable)
    change = stored - stretch.kept * np.vstack([stretch.charges, stored[:-1]])
    taken = np.clip(change / stretch.efficiency_in, 0.0, stretch.most_in)
    given = np.clip(-change * stretch.efficiency_out, 0.0, stretch.most_out)
    schedule = Schedule(taken, given, outside, stored)
    room = np.abs(stretch.surplus) - np.where(stretch.surplus > 0.0, taken, given)
    allowed = np.logical_or(*at_limits(stretch, schedule))
    return schedule._replace(outside=np.clip(outside, 0.0, np.maximum(room, 0.0)) * allowed)


def at_limits(stretch: Stretch, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """Where the battery works for its site at full power, and where it runs full or empty."""
    taken, given, _, stored = schedule
    sunny, near = stretch.surplus > 0.0, NEAR * stretch.usable
    spare_power = np.where(sunny, stretch.most_in - taken + given, stretch.most_out - given + taken)
    spare_room = np.where(sunny, stretch.usable - stored + given, stored + taken)
    return spare_power <= NEAR * np.maximum(stretch.most_in, stretch.most_out), spare_room <= near
