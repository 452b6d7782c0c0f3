"""One unit's best schedule against any curves, and a true bound on it, by dynamic programming.

`schedule_on` values evenly spaced charges, and then follows those values with real moves, which
may stop just short of a jump in the price.

`bound_on` tracks the charge only to within a cell, and grants each step the best of all moves that
fit, so no real schedule earns more. By itself that would give a cell of energy away in every step.
So, as in `planners.bounds`, stored energy has a price in each step, which cancels for any real
schedule. At the schedule's own worths, what the cells give away is worth next to nothing.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from storage_env.support.compiled import Floats, inlined, kernel

ROUNDING = 1e-12
# Neither full nor empty. A plain 0 would have Numba compile its callee once more.
BETWEEN = cast(int, np.int64(0))


class Takings(NamedTuple):
    """A trade y in a piece brings (first + slope × (y − its lower edge)) × (y + held) + rest."""

    edges: Floats  # [steps, pieces + 1]
    first: Floats  # [steps, pieces]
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
    usable: float
    efficiency_in: float
    efficiency_out: float
    cycle_cost: float
    charge: float
    clearance: float  # How far its trades keep from a jump in the price.


def schedule_on(takings: Takings, unit: Battery, cells: int) -> tuple[Floats, Floats]:
    """The trades, and what stored energy is worth in each step along the way."""
    values, (trades, worths) = (
        np.zeros((len(unit.kept) + 1, cells + 1)),
        np.empty((2, len(unit.kept))),
    )
    changes = np.empty(2 * takings.edges.shape[1] + 3)
    _value_points(takings, unit, values, np.empty(cells + 1), changes)
    _follow(takings, unit, values, changes, trades, worths)
    return trades, worths


def bound_on(takings: Takings, unit: Battery, worths: Floats, cells: int) -> float:
    """What no schedule earns more than, for any `worths` [steps]."""
    values, after, held = np.zeros((3, cells))
    size = _value_cells(takings, unit, np.append(worths, 0.0), values, after, held)
    start = values[min(int(unit.charge / unit.usable * cells), cells - 1)]
    return float(start + worths[0] * unit.kept[0] * unit.charge + ROUNDING * size)


@kernel
def _best_trade(
    takings: Takings, time: int, low: float, high: float, origin: float, linear: float, wear: float
) -> tuple[float, float]:
    """The most of takings + linear × d − wear × d², for d = trade − origin; and that trade."""
    edges, held, pieces = takings.edges[time], takings.held[time], takings.first.shape[1]
    low, high = min(max(low, edges[0]), edges[pieces]), min(max(high, edges[0]), edges[pieces])
    piece, above = 0, pieces - 1
    while piece < above:
        middle = (piece + above) // 2
        piece, above = (middle + 1, above) if edges[middle + 1] < low else (piece, middle)
    best, chosen = -math.inf, low
    while piece < pieces and edges[piece] <= high:
        slope, start, end = takings.slopes[time, piece], edges[piece], edges[piece + 1]
        price = takings.first[time, piece] - slope * start
        rise, bend = price + slope * held + linear + 2.0 * wear * origin, wear - slope
        peak = rise / (2.0 * bend) if bend > 0.0 else math.copysign(math.inf, rise)
        trade = min(max(peak, low, start), high, end)
        earned = (price + slope * trade) * (trade + held) + takings.rest[time, piece]
        earned += (linear - wear * (trade - origin)) * (trade - origin)
        if earned > best:
            best, chosen = earned, trade
        if end >= edges[pieces]:
            break
        piece += 1
    return best, chosen


@kernel
def _best_change(
    takings: Takings, unit: Battery, time: int, low: float, high: float, worth: float, end: int
) -> tuple[float, float]:
    """The same for a change of charge from `low` to `high`, which is paid its `worth`.

    A site deals with its retailer only when the battery can do no more for it: at full power, or
    when it ends the step full (`end` is 1) or empty (−1).
    """
    best, surplus, tariff = (-math.inf, 0.0), unit.surplus[time], unit.tariff[time]
    for side in range(2):
        if side == 0:
            least, most = max(-high, 0.0) * unit.efficiency_out, -low * unit.efficiency_out
            sign, power, wear = 1.0, unit.most_out[time], unit.wear[time]
            cost = unit.cycle_cost + worth / unit.efficiency_out
        else:
            least, most = max(low, 0.0) / unit.efficiency_in, high / unit.efficiency_in
            sign, power, wear, cost = -1.0, unit.most_in[time], 0.0, -worth * unit.efficiency_in
        if most < 0.0 or least > power * (1.0 + ROUNDING):
            continue
        at_power, least, most = (
            most >= power * (1.0 - ROUNDING),
            min(least, power),
            min(most, power),
        )
        near, far = surplus + sign * least, surplus + sign * most
        found = _best_trade(
            takings, time, min(near, far), max(near, far), surplus, -sign * cost, wear
        )
        best = found if found[0] > best[0] else best
        least = least if end == -sign else power
        if (end == -sign or at_power) and least < -sign * surplus:
            left, gain = surplus + sign * least, sign * tariff - cost
            earned, trade = _best_trade(
                takings, time, min(left, 0.0), max(left, 0.0), surplus, -tariff, 0.0
            )
            flow = gain / (2.0 * wear) if wear > 0.0 else math.copysign(math.inf, gain)
            flow = max(min(flow, most, -sign * surplus), least)
            earned += (gain - wear * flow) * flow
            best = (earned, trade) if earned > best[0] else best
    return best


@inlined
def _reach(unit: Battery, time: int) -> tuple[float, float]:
    """How far full power lowers the charge, and raises it."""
    return unit.most_out[time] / unit.efficiency_out, unit.most_in[time] * unit.efficiency_in


@inlined
def _change_for(unit: Battery, time: int, trade: float) -> float:
    flow = trade - unit.surplus[time]
    return -flow / unit.efficiency_out if flow > 0.0 else -flow * unit.efficiency_in


@kernel
def _special_changes(takings: Takings, unit: Battery, time: int, changes: Floats) -> int:
    """Fill in idling, full power, and both sides of each jump. Returns how many these are."""
    down, up = _reach(unit, time)
    changes[0], changes[1], changes[2], count = 0.0, -down, up, 3
    edges, first, rest = takings.edges[time], takings.first[time], takings.rest[time]
    for piece in range(1, len(first)):
        if edges[piece] >= edges[len(first)]:
            break
        before = first[piece - 1] + takings.slopes[time, piece - 1] * (
            edges[piece] - edges[piece - 1]
        )
        if abs(before - first[piece]) > 1e-9 * abs(before) or rest[piece] != rest[piece - 1]:
            for side in range(2):
                change = _change_for(unit, time, edges[piece] + (2 * side - 1) * unit.clearance)
                changes[count] = change
                count += -down < change < up
    return count


@inlined
def _between(values: Floats, place: float) -> float:
    below = max(min(int(place), len(values) - 2), 0)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@kernel
def _raise(held: Floats, after: Floats, move: int, earned: float) -> None:
    starts = held[max(-move, 0) : len(held) - max(move, 0)]
    ends = after[max(move, 0) : len(held) - max(-move, 0)]
    for cell in range(len(starts)):
        total = earned + ends[cell]
        starts[cell] = total if total > starts[cell] else starts[cell]


@kernel
def _value_points(
    takings: Takings, unit: Battery, values: Floats, after: Floats, changes: Floats
) -> None:
    """Fill `values`: about what is still to be earned with each charge, after self-discharge."""
    steps, cells = len(values) - 1, len(after) - 1
    width = unit.usable / cells
    for time in range(steps - 1, -1, -1):
        held, kept, (down, up) = (
            values[time],
            unit.kept[min(time + 1, steps - 1)],
            _reach(unit, time),
        )
        for point in range(cells + 1):
            after[point], held[point] = _between(values[time + 1], kept * point), -math.inf
        for move in range(-min(int(down / width), cells), min(int(up / width), cells) + 1):
            # A point on a jump gets its better side, which a move just short of it comes close to.
            change = move * width
            _raise(
                held,
                after,
                move,
                _best_change(takings, unit, time, change, change, 0.0, BETWEEN)[0],
            )
            for end in range(-1, 2, 2):
                last = cells if end > 0 else 0
                if unit.surplus[time] * end > 0.0 and 0 <= last - move <= cells:
                    earned = _best_change(takings, unit, time, change, change, 0.0, end)[0]
                    held[last - move] = max(held[last - move], earned + after[last])
        for at in range(1, _special_changes(takings, unit, time, changes)):
            earned = _best_change(takings, unit, time, changes[at], changes[at], 0.0, BETWEEN)[0]
            move = math.floor(changes[at] / width)
            share, first, last = (
                changes[at] / width - move,
                max(-move, 0),
                min(cells - move, cells + 1),
            )
            starts, lows, highs = held[first:last], after[first + move :], after[first + move + 1 :]
            for point in range(len(starts)):
                total = earned + lows[point] + share * (highs[point] - lows[point])
                starts[point] = total if total > starts[point] else starts[point]


@kernel
def _follow(
    takings: Takings, unit: Battery, values: Floats, changes: Floats, trades: Floats, worths: Floats
) -> None:
    steps, cells, charge = len(trades), values.shape[1] - 1, unit.charge
    width, blur = unit.usable / cells, unit.clearance / 2
    for time in range(steps):
        held, kept, best = charge * unit.kept[time], unit.kept[min(time + 1, steps - 1)], -math.inf
        below, above = max(held / width - 1.0, 0.0), min(held / width + 1.0, cells)
        rise = _between(values[time], above) - _between(values[time], below)
        worths[time], (down, up) = rise / ((above - below) * width), _reach(unit, time)
        lowest, highest = max(held - down, 0.0), min(held + up, unit.usable)
        count, first = _special_changes(takings, unit, time, changes), int(lowest / width) + 1
        for at in range(count + math.ceil(highest / width) - first):
            target = held + changes[at] if at < count else (first + at - count) * width
            target = min(max(target, lowest), highest)
            end = int(target >= unit.usable * (1.0 - ROUNDING)) - int(
                target <= unit.usable * ROUNDING
            )
            earned, trade = _best_change(
                takings, unit, time, target - held, target - held, 0.0, end
            )
            later = _between(values[time + 1], kept * target / width)
            if earned + later <= best + ROUNDING * abs(later):
                continue
            spilling = abs(_change_for(unit, time, trade) - target + held) > 2.0 * unit.clearance
            # The game may pay either side of a jump, so count on the worse.
            here = _best_trade(takings, time, trade, trade, 0.0, 0.0, 0.0)[0]
            left = _best_trade(takings, time, trade - blur, trade - blur, 0.0, 0.0, 0.0)[0]
            right = _best_trade(takings, time, trade + blur, trade + blur, 0.0, 0.0, 0.0)[0]
            if abs(left + right - 2.0 * here) > 1e-9 * (abs(left) + abs(right)):
                if spilling and abs(trade) > unit.clearance:  # It is free to step aside.
                    trade += math.copysign(unit.clearance, right - left)
                else:
                    earned += min(left, right) - here
            if earned + later > best:
                best, charge, trades[time] = earned + later, target, trade


@kernel
def _value_cells(
    takings: Takings, unit: Battery, worths: Floats, values: Floats, after: Floats, held: Floats
) -> float:
    """Leave in `values` the most that any charge in each cell earns. Returns the sums' size."""
    steps, cells, size = len(worths) - 1, len(values), 0.0
    width = unit.usable / cells
    for time in range(steps - 1, -1, -1):
        worth, (down, up) = worths[time], _reach(unit, time)
        carrying = worths[time + 1] * unit.kept[min(time + 1, steps - 1)] - worth
        for cell in range(cells):
            after[cell] = values[cell] + carrying * (cell + (carrying > 0.0)) * width
            held[cell] = -math.inf
        for move in range(
            -min(int(down / width) + 1, cells - 1), min(int(up / width) + 1, cells - 1) + 1
        ):
            low, high = (move - 1) * width, (move + 1) * width
            _raise(
                held, after, move, _best_change(takings, unit, time, low, high, worth, BETWEEN)[0]
            )
            for end in range(-1, 2, 2):
                last = cells - 1 if end > 0 else 0
                if unit.surplus[time] * end > 0.0 and 0 <= last - move < cells:
                    earned = _best_change(takings, unit, time, low, high, worth, end)[0]
                    held[last - move] = max(held[last - move], earned + after[last])
        kept = unit.kept[time]
        for cell in range(cells):  # Self-discharge can leave a cell's charges in two cells.
            values[cell] = max(
                held[int(kept * cell)], held[max(math.ceil(kept * (cell + 1)) - 1, 0)]
            )
        size += abs(values[0]) + abs(worth) * unit.usable
    return size
