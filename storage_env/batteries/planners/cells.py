"""One unit's best move against any prices, and dynamic programming over cells of its charge.

`value_cells` tracks the charge only to within a cell, and grants each step the best of all moves
that fit, so no real schedule earns more.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.stretch import Stretch
from storage_env.support.compiled import Floats, inlined, kernel

ROUNDING = 1e-12
# A schedule keeps this share of the unit's size from a jump, which float32 actions then keep too.
CLEARANCE = 1e-6
# For a plain constant, Numba would compile `best_change` once more.
UNSTUCK = np.bool_(False)


class Takings(NamedTuple):
    """A trade y in a piece brings (price + slope × y) × (y + held) + rest."""

    edges: Floats  # [steps, pieces + 1]
    prices: Floats  # [steps, pieces]
    slopes: Floats  # Never positive.
    rest: Floats
    held: Floats  # [steps]: what else is sold at this price.


class Battery(NamedTuple):
    """One unit of a `Stretch`."""

    surplus: Floats  # [steps]
    most_in: Floats
    most_out: Floats
    kept: Floats
    wear: Floats
    tariff: Floats  # For what its site exports, or buys at retail.
    cost_in: Floats  # What each unit of energy that it takes is charged,
    cost_out: Floats  # and that it gives.
    carrying: Floats  # What holding a unit of energy after the step earns
    usable: float
    efficiency_in: float
    efficiency_out: float
    charge: float
    clearance: float  # How far its trades keep from a jump in the price.


def takings_of(*arrays: Floats) -> Takings:
    """In the one layout that the kernels are compiled for."""
    return Takings(*(np.require(array, np.float64, ["C", "W"]) for array in arrays))


def batteries_of(stretch: Stretch) -> list[Battery]:
    series = (stretch.surplus, stretch.most_in, stretch.most_out, stretch.kept, stretch.wear)
    none = np.zeros(stretch.kept.shape)
    money = (stretch.tariffs, none, none + stretch.cycle_cost, none)
    traits = (stretch.usable, stretch.efficiency_in, stretch.efficiency_out, stretch.charges)
    by_step = np.array([*series, *money]).transpose(2, 0, 1).copy()
    fixed = np.array([*traits, CLEARANCE * stretch.sizes]).T.tolist()
    return [Battery._make((*own, *rest)) for own, rest in zip(by_step, fixed, strict=True)]


@inlined
def _peak(linear: float, square: float, low: float, high: float) -> float:
    """Where linear·x − square·x² is greatest, from `low` to `high`."""
    if square > 0.0:
        return min(max(linear / (2.0 * square), low), high)
    return high if linear >= 0.0 else low


@inlined
def best_trade(
    takings: Takings, time: int, low: float, high: float, origin: float, linear: float, wear: float
) -> tuple[float, float]:
    """The most of takings + linear × d − wear × d², for d = trade − origin; and that trade."""
    edges, held, pieces = takings.edges[time], takings.held[time], takings.prices.shape[1]
    low, high = min(max(low, edges[0]), edges[pieces]), min(max(high, edges[0]), edges[pieces])
    piece, above = 0, pieces - 1
    while piece < above:
        middle = (piece + above) // 2
        piece, above = (middle + 1, above) if edges[middle + 1] < low else (piece, middle)
    best, chosen = -math.inf, low
    while piece < pieces and edges[piece] <= high:
        price, slope = takings.prices[time, piece], takings.slopes[time, piece]
        rise, end = price + slope * held + linear + 2.0 * wear * origin, edges[piece + 1]
        trade = _peak(rise, wear - slope, max(low, edges[piece]), min(high, end))
        earned = (price + slope * trade) * (trade + held) + takings.rest[time, piece]
        earned += (linear - wear * (trade - origin)) * (trade - origin)
        if earned > best:
            best, chosen = earned, trade
        if end >= edges[pieces]:
            break
        piece += 1
    return best, chosen


@inlined
def best_change(
    takings: Takings, unit: Battery, time: int, low: float, high: float, stuck: bool | np.bool_
) -> tuple[float, float, float]:
    """The same for a change of charge from `low` to `high`, and how much then spills.

    To spill is to export, or to buy at retail. A site does so only when the battery can do no more
    for it: at full power, or `stuck` at the end of the step, which is full or empty.
    """
    best, surplus, tariff = (-math.inf, 0.0, 0.0), unit.surplus[time], unit.tariff[time]
    for side in range(2):
        if side == 0:
            least, most = max(-high, 0.0) * unit.efficiency_out, -low * unit.efficiency_out
            sign, power, wear, cost = 1.0, unit.most_out[time], unit.wear[time], unit.cost_out[time]
        else:
            least, most = max(low, 0.0) / unit.efficiency_in, high / unit.efficiency_in
            sign, power, wear, cost = -1.0, unit.most_in[time], 0.0, unit.cost_in[time]
        if most < 0.0 or least > power * (1.0 + ROUNDING):
            continue
        at_power = most >= power * (1.0 - ROUNDING)
        least, most = min(least, power), min(most, power)
        near, far = surplus + sign * least, surplus + sign * most
        near, far = min(near, far), max(near, far)
        earned, trade = best_trade(takings, time, near, far, surplus, -sign * cost, wear)
        best = (earned, trade, 0.0) if earned > best[0] else best
        least = least if stuck else power
        if (stuck or at_power) and least < -sign * surplus:
            # Flow and trade are best chosen apart, or else nothing spills, as was tried above.
            gain = sign * tariff - cost
            flow = _peak(gain, wear, least, max(min(most, -sign * surplus), least))
            left = surplus + sign * flow
            near, far = min(left, 0.0), max(left, 0.0)
            earned, trade = best_trade(takings, time, near, far, surplus, -tariff, 0.0)
            earned += (gain - wear * flow) * flow
            best = (earned, trade, abs(left - trade)) if earned > best[0] else best
    return best


@inlined
def reach_of(unit: Battery, time: int) -> tuple[float, float]:
    """How far full power lowers the charge, and raises it."""
    return unit.most_out[time] / unit.efficiency_out, unit.most_in[time] * unit.efficiency_in


@inlined
def is_stuck(unit: Battery, time: int, charge: float) -> bool:
    room = unit.usable - charge if unit.surplus[time] > 0.0 else charge
    return room <= ROUNDING * unit.usable


@kernel
def try_moves(
    takings: Takings, unit: Battery, time: int, width: float, give: int, after: Floats, best: Floats
) -> None:
    """Fill the `best` of each move's earnings plus the value `after` it, for charges `width` apart.

    A move may be longer or shorter by `give` widths.
    """
    top, (down, up) = len(best) - 1, reach_of(unit, time)
    end, sited = top if unit.surplus[time] > 0.0 else 0, unit.surplus[time] != 0.0
    for at in range(len(best)):
        best[at] = -math.inf
    for move in range(-min(int(down / width) + give, top), min(int(up / width) + give, top) + 1):
        low, high = (move - give) * width, (move + give) * width
        earned = best_change(takings, unit, time, low, high, UNSTUCK)[0]
        starts, ends = best[max(-move, 0) : top + 1 - max(move, 0)], after[max(move, 0) :]
        for at in range(len(starts)):
            total = earned + ends[at]
            starts[at] = total if total > starts[at] else starts[at]
        if sited and 0 <= end - move <= top:
            earned = best_change(takings, unit, time, low, high, sited)[0]
            best[end - move] = max(best[end - move], earned + after[end])


@kernel
def value_cells(takings: Takings, unit: Battery, values: Floats, work: Floats) -> None:
    """Fill `values`: the most that is still to be earned from any charge in each cell."""
    cells = values.shape[1]
    width, after, held = unit.usable / cells, work[0], work[1]
    for time in range(len(values) - 2, -1, -1):
        carrying, kept = unit.carrying[time], unit.kept[time]
        for cell in range(cells):
            after[cell] = values[time + 1, cell] + carrying * ((cell + (carrying > 0.0)) * width)
        try_moves(takings, unit, time, width, 1, after, held)
        for cell in range(cells):  # Self-discharge can leave a cell's charges in two cells.
            lowest, highest = int(kept * cell), max(math.ceil(kept * (cell + 1)) - 1, 0)
            values[time, cell] = max(held[lowest], held[highest])
