"""True upper bounds on what one unit can earn, whatever a solver's accuracy.

Put any price λₜ on the energy stored in step t, and charge the unit for what it draws. Every real
schedule earns the same as before, since the charges cancel. Now let it choose each step by itself:
it can only earn more, and each step's best has a closed form. That is `free_bound`, which is exact
for the right λ unless the physics keeps the unit from burning energy or from leaving its site.

`cell_bound` then puts back most of what was let go. The charge is tracked to within one of many
cells, by dynamic programming, so a unit cannot sell what it has not stored or spill before it is
full. It is still an upper bound, and its best path suggests a better schedule. The cells give a
little energy away in every step, but at a good schedule's λ that is worth next to nothing.

With services, the limits on a unit's offers get prices too. Those are never negative, so a real
schedule, which keeps the limits, is only paid for what it leaves unused. Each offer then has a best
value of its own, and the battery's flows and charge carry the prices as costs.
"""

import math

import numpy as np

from storage_env.batteries.planners.cells import (
    ROUNDING,
    Battery,
    Takings,
    batteries_of,
    best_change,
    is_stuck,
    reach_of,
    takings_of,
    value_cells,
)
from storage_env.batteries.planners.stretch import Schedule, Stretch, possible
from storage_env.batteries.prices import line_price
from storage_env.support.compiled import Floats, kernel

# Rows of a `Program`'s duals: the worth of stored energy and, with services, of what limits offers.
# That is the power, then the energy at the step's end and at its start, for each direction.
WORTH, POWER_UP, END_UP, START_UP, POWER_DOWN, END_DOWN, START_DOWN = range(7)


def free_bound(unit: Stretch, duals: Floats) -> float:
    """`unit` is a stretch with one unit, and `duals` [rows, steps] are any prices of its limits."""
    (battery, fixed), earned = _priced(unit, duals), np.empty(len(unit.kept))
    _free_steps(_line_of(unit), battery, earned)
    return _total(np.concatenate([earned, battery.carrying.clip(0.0) * battery.usable, fixed]))


def cell_bound(unit: Stretch, duals: Floats, cells: int) -> tuple[float, Schedule]:
    """A bound at least as tight as `free_bound`, and a schedule that comes near it."""
    line, (stored, outside) = _line_of(unit), np.empty((2, *unit.kept.shape))
    bound, battery, values = bound_on(line, unit, duals, cells)
    _follow(line, battery, values, stored, outside)
    return bound, possible(unit, stored, outside, np.zeros((len(unit.backing), *stored.shape)))


def bound_on(
    takings: Takings, unit: Stretch, duals: Floats, cells: int
) -> tuple[float, Battery, Floats]:
    """That bound for any `takings` from energy, the battery at these prices, and its values."""
    (battery, fixed), values = _priced(unit, duals), np.zeros((len(unit.kept) + 1, cells))
    value_cells(takings, battery, values, np.empty((2, cells)))
    start = values[0, min(int(battery.charge / battery.usable * cells), cells - 1)]
    return _total(np.append(start, fixed), len(unit.kept)), battery, values


def _line_of(unit: Stretch) -> Takings:
    edges, none = np.tile([-np.inf, np.inf], unit.kept.shape), np.zeros(unit.kept.shape)
    return takings_of(edges, unit.prices[:, :1], -unit.slopes[:, :1], none, none[:, 0])


def _priced(unit: Stretch, duals: Floats) -> tuple[Battery, Floats]:
    """The battery with the `duals` among its costs, and what is earned whatever it does."""
    worths, kept, fixed = duals[WORTH], unit.kept[:, 0], []
    if len(unit.backing):  # The program states the charge at a step's start by its balance.
        worths = worths + duals[START_DOWN] - duals[START_UP]
    efficiency_in, efficiency_out = unit.efficiency_in[0], unit.efficiency_out[0]
    cost_in, cost_out = -worths * efficiency_in, unit.cycle_cost[0] + worths / efficiency_out
    at_start, at_end = worths, -worths
    if len(unit.backing):
        rents = np.maximum(duals, 0.0)
        cost_in, cost_out = cost_in + rents[POWER_DOWN], cost_out + rents[POWER_UP]
        at_start = at_start + rents[START_UP] - rents[START_DOWN]
        at_end = at_end + rents[END_UP] - rents[END_DOWN]
        charge, room = rents[START_UP] + rents[END_UP], rents[START_DOWN] + rents[END_DOWN]
        upward, downward = rents[[POWER_UP, POWER_DOWN], :, None] * unit.hours[:, None]
        upward = upward + np.outer(charge / efficiency_out, unit.backing)
        downward = downward + np.outer(room * efficiency_in, unit.backing)
        margins = unit.prices[:, 1:] - upward * unit.up - downward * unit.down
        slopes, most = unit.slopes[:, 1:], unit.most_offered[:, 0]
        curved = np.divide(margins, 2.0 * slopes, out=most * np.sign(margins), where=slopes > 0.0)
        offers = np.clip(curved, 0.0, most)
        fixed += [line_price(margins, slopes, offers) * offers, room * unit.usable[0]]
        fixed += [rents[POWER_UP] * unit.power_out[:, 0], rents[POWER_DOWN] * unit.power_in[:, 0]]
    carrying = np.append(kept[1:] * at_start[1:], 0.0) + at_end
    battery = batteries_of(unit)[0]._replace(cost_in=cost_in, cost_out=cost_out, carrying=carrying)
    return battery, np.concatenate([at_start[:1] * kept[0] * unit.charges, *fixed], axis=None)


def _total(parts: Floats, additions: int = 1) -> float:
    """With a margin for the sums' rounding."""
    return float(parts.sum() + ROUNDING * additions * np.abs(parts).sum())


@kernel
def _free_steps(line: Takings, unit: Battery, earned: Floats) -> None:
    for time in range(len(earned)):
        stuck = unit.surplus[time] != 0.0
        earned[time] = best_change(line, unit, time, -math.inf, math.inf, stuck)[0]


@kernel
def _follow(line: Takings, unit: Battery, values: Floats, stored: Floats, outside: Floats) -> None:
    """Fill a real schedule that takes, in each step, the charge that `values` favours."""
    cells, usable, charge = values.shape[1], unit.usable, unit.charge
    for time in range(len(stored)):
        held, best, (down, up) = charge * unit.kept[time], -math.inf, reach_of(unit, time)
        lowest, highest = max(held - down, 0.0), min(held + up, usable)
        first, last = int(lowest / usable * cells), int(highest / usable * cells) + 1
        for edge in range(first - 1, last + 1):
            target = min(max(edge * usable / cells, lowest), highest) if edge >= first else held
            change, stuck = target - held, is_stuck(unit, time, target)
            earned, _, spilled = best_change(line, unit, time, change, change, stuck)
            cell = min(int(target / usable * cells), cells - 1)
            worth = earned + unit.carrying[time] * target + values[time + 1, cell]
            if worth > best:
                best, charge, outside[time, 0] = worth, target, spilled
        stored[time, 0] = charge
