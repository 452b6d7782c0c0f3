"""True upper bounds on what one unit can earn, whatever a solver's accuracy.

Put any price λₜ on the energy stored in step t, and charge the unit for what it draws. Every real
schedule earns the same as before, since the charges cancel. Now let it choose each step by itself:
it can only earn more, and each step's best has a closed form. That is `free_bound`, which is exact
for the right λ unless the physics keeps the unit from burning energy or from leaving its site.

`cell_bound` then puts back most of what was let go. The charge is tracked to within one of many
cells, by dynamic programming, so a unit cannot sell what it has not stored or spill before it is
full. It is still an upper bound, and its best path suggests a better schedule.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.stretch import Schedule, Stretch, possible
from storage_env.support.compiled import Floats, inlined, kernel

# Added to every bound, as a share of the sums' size, for their rounding.
ROUNDING = 1e-12


class Step(NamedTuple):
    """One step of one unit. `worth` is λ."""

    price: float
    slope: float
    retail: float
    export: float
    surplus: float
    most_in: float
    most_out: float
    wear: float
    efficiency_in: float
    efficiency_out: float
    cycle_cost: float
    worth: float


def free_bound(unit: Stretch, worths: Floats) -> float:
    """`unit` is a stretch with one unit, and `worths` has a λ for each step."""
    earned = np.empty(len(worths))
    _free_steps(unit, worths, earned)
    carried = np.maximum(_carrying(unit, worths), 0.0) * unit.usable[0]
    return _total(np.concatenate([earned, carried, worths[:1] * unit.kept[0] * unit.charges]))


def cell_bound(unit: Stretch, worths: Floats, cells: int) -> tuple[float, Schedule]:
    """A bound at least as tight as `free_bound`, and a schedule that comes near it."""
    carrying = _carrying(unit, worths)
    values, work = np.zeros((len(worths) + 1, cells)), np.empty((2, cells))
    _value_cells(unit, worths, carrying, values, work)
    stored, outside = np.empty((2, len(worths), 1))
    _follow(unit, worths, carrying, values, stored, outside)
    cell = min(int(unit.charges[0] / unit.usable[0] * cells), cells - 1)
    parts = np.array([values[0, cell], worths[0] * unit.kept[0, 0] * unit.charges[0]])
    return _total(parts, len(worths)), possible(unit, stored, outside)


def _carrying(unit: Stretch, worths: Floats) -> Floats:
    """What holding a unit of energy after each step earns: its next worth less its present one."""
    return np.append(unit.kept[1:, 0] * worths[1:], 0.0) - worths


def _total(parts: Floats, additions: int = 1) -> float:
    return float(parts.sum() + ROUNDING * additions * np.abs(parts).sum())


@inlined
def _step_of(unit: Stretch, worths: Floats, time: int) -> Step:
    return Step(
        unit.prices[time],
        unit.slopes[time],
        unit.retail[time],
        unit.export[time],
        unit.surplus[time, 0],
        unit.most_in[time, 0],
        unit.most_out[time, 0],
        unit.wear[time, 0],
        unit.efficiency_in[0],
        unit.efficiency_out[0],
        unit.cycle_cost[0],
        worths[time],
    )


@inlined
def _peak(linear: float, square: float, low: float, high: float) -> float:
    """Where linear·x − square·x² is greatest, from `low` to `high`."""
    if square > 0.0:
        return min(max(linear / (2.0 * square), low), high)
    return high if linear > 0.0 else low


@kernel
def _best_flow(
    step: Step, sign: float, low: float, high: float, may_spill: bool
) -> tuple[float, float]:
    """The most that giving (`sign` 1) or taking (−1) from `low` to `high` earns, and what spills.

    To spill is to export, or to buy at retail. All quantities here point in the flow's direction.
    """
    if low > high:
        return -math.inf, 0.0
    price, base = sign * step.price, sign * step.surplus
    if sign > 0.0:
        cost, wear = step.cycle_cost + step.worth / step.efficiency_out, step.wear
    else:
        cost, wear = -step.worth * step.efficiency_in, 0.0
    flow = _peak(price - 2.0 * step.slope * base - cost, step.slope + wear, low, high)
    best = (price - step.slope * (base + flow)) * (base + flow) - (cost + wear * flow) * flow
    if may_spill and base + low < 0.0:
        tariff = step.retail if sign > 0.0 else -step.export
        flow = _peak(tariff - cost, wear, low, min(high, -base))
        trade = _peak(price - tariff, step.slope, base + flow, 0.0)
        spilled = trade - base - flow
        earned = (price - step.slope * trade) * trade - (cost + wear * flow) * flow
        if earned - tariff * spilled > best:
            return earned - tariff * spilled, spilled
    return best, 0.0


@kernel
def _best_change(
    step: Step, low: float, high: float, ends_empty: bool, ends_full: bool
) -> tuple[float, float]:
    """`_best_flow` for a change of charge from `low` to `high`, and spilling where it may."""
    best = (-math.inf, 0.0)
    for side in range(2):
        if side == 0:
            least, most = max(-high, 0.0) * step.efficiency_out, -low * step.efficiency_out
            sign, power, stuck = 1.0, step.most_out, ends_empty
        else:
            least, most = max(low, 0.0) / step.efficiency_in, high / step.efficiency_in
            sign, power, stuck = -1.0, step.most_in, ends_full
        if least <= power * (1.0 + 1e-12):
            least = min(least, power)
            found = _best_flow(step, sign, least, min(most, power), stuck)
            best = found if found[0] > best[0] else best
            if most >= power * (1.0 - 1e-12) and step.surplus != 0.0:
                found = _best_flow(step, sign, power, power, True)
                best = found if found[0] > best[0] else best
    return best


@kernel
def _free_steps(unit: Stretch, worths: Floats, earned: Floats) -> None:
    for time in range(len(worths)):
        step = _step_of(unit, worths, time)
        earned[time] = _best_change(step, -math.inf, math.inf, True, True)[0]


@kernel
def _value_cells(
    unit: Stretch, worths: Floats, carrying: Floats, values: Floats, work: Floats
) -> None:
    """Fill `values`: the most that is still to be earned from any charge in each cell."""
    cells = values.shape[1]
    width, after, held = unit.usable[0] / cells, work[0], work[1]
    for time in range(len(worths) - 1, -1, -1):
        step = _step_of(unit, worths, time)
        for cell in range(cells):
            edge = (cell + (carrying[time] > 0.0)) * width
            after[cell], held[cell] = values[time + 1, cell] + carrying[time] * edge, -math.inf
        down = min(int(step.most_out / step.efficiency_out / width) + 1, cells - 1)
        up = min(int(step.most_in * step.efficiency_in / width) + 1, cells - 1)
        for move in range(-down, up + 1):
            low, high = (move - 1) * width, (move + 1) * width
            earned = _best_change(step, low, high, False, False)[0]
            starts = held[max(-move, 0) : cells - max(move, 0)]
            ends = after[max(move, 0) : cells - max(-move, 0)]
            for cell in range(len(starts)):
                total = earned + ends[cell]
                starts[cell] = total if total > starts[cell] else starts[cell]
            for end in (0, cells - 1):
                if step.surplus != 0.0 and 0 <= end - move < cells:
                    earned = _best_change(step, low, high, end == 0, end == cells - 1)[0]
                    held[end - move] = max(held[end - move], earned + after[end])
        kept = unit.kept[time, 0]
        for cell in range(cells):  # Self-discharge can leave a cell's charges in two cells.
            lowest, highest = int(kept * cell), max(math.ceil(kept * (cell + 1)) - 1, 0)
            values[time, cell] = max(held[lowest], held[highest])


@kernel
def _follow(
    unit: Stretch, worths: Floats, carrying: Floats, values: Floats, stored: Floats, outside: Floats
) -> None:
    """Fill a real schedule that takes, in each step, the charge that `values` favours."""
    cells, usable, charge = values.shape[1], unit.usable[0], unit.charges[0]
    for time in range(len(worths)):
        step, held, best = _step_of(unit, worths, time), charge * unit.kept[time, 0], -math.inf
        lowest = max(held - step.most_out / step.efficiency_out, 0.0)
        highest = min(held + step.most_in * step.efficiency_in, usable)
        first, last = int(lowest / usable * cells), int(highest / usable * cells) + 1
        for edge in range(first - 1, last + 1):
            target = min(max(edge * usable / cells, lowest), highest) if edge >= first else held
            change = target - held
            earned, spilled = _best_change(step, change, change, target <= 0.0, target >= usable)
            cell = min(int(target / usable * cells), cells - 1)
            worth = earned + carrying[time] * target + values[time + 1, cell]
            if worth > best:
                best, charge = worth, target
                outside[time, 0] = spilled
        stored[time, 0] = charge
