"""True upper bounds on what one unit can earn, whatever a solver's accuracy.

Put any price λₜ on the energy stored in step t, and charge the unit for what it draws. Every real
schedule earns the same as before, since the charges cancel. Now let it choose each step by itself:
it can only earn more, and each step's best has a closed form. That is `free_bound`, which is exact
for the right λ unless the physics keeps the unit from burning energy or from leaving its site.

`cell_bound` then puts back most of what was let go. The charge is tracked to within one of many
cells, by dynamic programming, so a unit cannot sell what it has not stored or spill before it is
full. It is still an upper bound, and its best path suggests a better schedule.

With services, the limits on a unit's offers get prices too. Those are never negative, so a real
schedule, which keeps the limits, is only paid for what it leaves unused. Each offer then has a best
value of its own, and the battery's flows and charge carry the prices as costs.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_env.batteries.money import compiled_ageing_cost, compiled_wear_cost
from storage_env.batteries.planners.program import (
    END_DOWN,
    END_UP,
    POWER_DOWN,
    POWER_UP,
    START_DOWN,
    START_UP,
    WORTH,
)
from storage_env.batteries.planners.stretch import Schedule, Stretch, possible
from storage_env.batteries.prices import compiled_line_price, line_price
from storage_env.support.compiled import Floats, inlined, kernel

# Added to every bound, as a share of the sums' size, for their rounding.
ROUNDING = 1e-12


class Step(NamedTuple):
    """One step of one unit."""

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
    cost_in: float  # What each unit of energy that it takes is charged,
    cost_out: float  # and that it gives.
    kept: float
    carrying: float  # What holding a unit of energy after the step earns


def free_bound(unit: Stretch, duals: Floats) -> float:
    """`unit` is a stretch with one unit, and `duals` [rows, steps] are any prices of its limits."""
    steps, fixed = _priced(unit, duals)
    earned = np.empty(len(steps))
    _free_steps(steps, earned)
    return _total(np.concatenate([earned, np.maximum(steps[:, -1], 0.0) * unit.usable[0], fixed]))


def cell_bound(unit: Stretch, duals: Floats, cells: int) -> tuple[float, Schedule]:
    """A bound at least as tight as `free_bound`, and a schedule that comes near it."""
    (steps, fixed), usable, charge = _priced(unit, duals), unit.usable[0], unit.charges[0]
    values, work = np.zeros((len(steps) + 1, cells)), np.empty((2, cells))
    _value_cells(steps, usable, values, work)
    stored, outside = np.empty((2, len(steps), 1))
    _follow(steps, usable, charge, values, stored, outside)
    parts = np.append(values[0, min(int(charge / usable * cells), cells - 1)], fixed)
    no_offers = np.zeros((len(unit.backing), *stored.shape))
    return _total(parts, len(steps)), possible(unit, stored, outside, no_offers)


def _priced(unit: Stretch, duals: Floats) -> tuple[Floats, Floats]:
    """A `Step` in each row, and what is earned whatever the battery does."""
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
        upward = (rents[POWER_UP] * unit.hours)[:, None] + np.outer(
            charge / efficiency_out, unit.backing
        )
        downward = (rents[POWER_DOWN] * unit.hours)[:, None] + np.outer(
            room * efficiency_in, unit.backing
        )
        margins = unit.prices[:, 1:] - upward * unit.up - downward * unit.down
        slopes, most = unit.slopes[:, 1:], unit.most_offered[:, 0]
        curved = np.divide(margins, 2.0 * slopes, out=most * np.sign(margins), where=slopes > 0.0)
        offers = np.clip(curved, 0.0, most)
        fixed += [line_price(margins, slopes, offers) * offers, room * unit.usable[0]]
        fixed += [rents[POWER_UP] * unit.power_out[:, 0], rents[POWER_DOWN] * unit.power_in[:, 0]]
    columns = {
        "price": unit.prices[:, 0],
        "slope": unit.slopes[:, 0],
        "cost_in": cost_in,
        "cost_out": cost_out,
        "carrying": np.append(kept[1:] * at_start[1:], 0.0) + at_end,
    }
    steps = np.empty((len(kept), len(Step._fields)))
    for at, name in enumerate(Step._fields):
        steps[:, at] = columns[name] if name in columns else getattr(unit, name).ravel()
    return steps, np.concatenate([at_start[:1] * kept[0] * unit.charges, *fixed], axis=None)


def _total(parts: Floats, additions: int = 1) -> float:
    return float(parts.sum() + ROUNDING * additions * np.abs(parts).sum())


@inlined
def _step_of(steps: Floats, time: int) -> Step:
    s = steps[time]
    return Step(
        s[0], s[1], s[2], s[3], s[4], s[5], s[6], s[7], s[8], s[9], s[10], s[11], s[12], s[13]
    )


@inlined
def _peak(linear: float, square: float, low: float, high: float) -> float:
    """Where linear·x − square·x² is greatest, from `low` to `high`."""
    if square > 0.0:
        return min(max(linear / (2.0 * square), low), high)
    return high if linear > 0.0 else low


@inlined
def _earned(
    price: float, slope: float, trade: float, cost: float, wear: float, flow: float
) -> float:
    costs = compiled_ageing_cost(cost, flow) + compiled_wear_cost(wear, flow)
    return compiled_line_price(price, slope, trade) * trade - costs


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
    cost, wear = (step.cost_out, step.wear) if sign > 0.0 else (step.cost_in, 0.0)
    flow = _peak(price - 2.0 * step.slope * base - cost, step.slope + wear, low, high)
    best = _earned(price, step.slope, base + flow, cost, wear, flow)
    if may_spill and base + low < 0.0:
        tariff = step.retail if sign > 0.0 else -step.export
        flow = _peak(tariff - cost, wear, low, min(high, -base))
        trade = _peak(price - tariff, step.slope, base + flow, 0.0)
        spilled = trade - base - flow
        earned = _earned(price, step.slope, trade, cost, wear, flow)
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
def _free_steps(steps: Floats, earned: Floats) -> None:
    for time in range(len(steps)):
        step = _step_of(steps, time)
        earned[time] = _best_change(step, -math.inf, math.inf, True, True)[0]


@kernel
def _value_cells(steps: Floats, usable: float, values: Floats, work: Floats) -> None:
    """Fill `values`: the most that is still to be earned from any charge in each cell."""
    cells = values.shape[1]
    width, after, held = usable / cells, work[0], work[1]
    for time in range(len(steps) - 1, -1, -1):
        step = _step_of(steps, time)
        for cell in range(cells):
            edge = (cell + (step.carrying > 0.0)) * width
            after[cell], held[cell] = values[time + 1, cell] + step.carrying * edge, -math.inf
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
        kept = step.kept
        for cell in range(cells):  # Self-discharge can leave a cell's charges in two cells.
            lowest, highest = int(kept * cell), max(math.ceil(kept * (cell + 1)) - 1, 0)
            values[time, cell] = max(held[lowest], held[highest])


@kernel
def _follow(
    steps: Floats, usable: float, charge: float, values: Floats, stored: Floats, outside: Floats
) -> None:
    """Fill a real schedule that takes, in each step, the charge that `values` favours."""
    cells = values.shape[1]
    for time in range(len(steps)):
        step = _step_of(steps, time)
        held, best = charge * step.kept, -math.inf
        lowest = max(held - step.most_out / step.efficiency_out, 0.0)
        highest = min(held + step.most_in * step.efficiency_in, usable)
        first, last = int(lowest / usable * cells), int(highest / usable * cells) + 1
        for edge in range(first - 1, last + 1):
            target = min(max(edge * usable / cells, lowest), highest) if edge >= first else held
            change = target - held
            earned, spilled = _best_change(step, change, change, target <= 0.0, target >= usable)
            cell = min(int(target / usable * cells), cells - 1)
            worth = earned + step.carrying * target + values[time + 1, cell]
            if worth > best:
                best, charge = worth, target
                outside[time, 0] = spilled
        stored[time, 0] = charge
