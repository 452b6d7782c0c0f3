"""One unit's best schedule against any curves, by dynamic programming.

It values evenly spaced charges, and then follows those values with real moves, which may stop just
short of a jump in the price.
"""

import math

import numpy as np

from storage_env.batteries.planners.cells import (
    ROUNDING,
    UNSTUCK,
    Battery,
    Takings,
    best_change,
    best_trade,
    is_stuck,
    reach_of,
    try_moves,
)
from storage_env.support.compiled import Floats, inlined, kernel


def schedule_on(takings: Takings, unit: Battery, cells: int) -> tuple[Floats, Floats]:
    """The trades, and what stored energy is worth in each step along the way."""
    values = np.zeros((len(unit.kept) + 1, cells + 1))
    changes = np.empty(2 * takings.edges.shape[1] + 3)
    _value_points(takings, unit, values, np.empty(cells + 1), changes)
    trades, worths = np.empty((2, len(unit.kept)))
    _follow(takings, unit, values, changes, trades, worths)
    return trades, worths


@kernel
def _special_changes(takings: Takings, unit: Battery, time: int, changes: Floats) -> int:
    """Fill in idling, full power, and both sides of each jump. Returns how many these are."""
    down, up = reach_of(unit, time)
    changes[0], changes[1], changes[2], count = 0.0, -down, up, 3
    edges, prices, slopes = takings.edges[time], takings.prices[time], takings.slopes[time]
    for piece in range(1, len(prices)):
        edge = edges[piece]
        if edge >= edges[len(prices)]:
            break
        before = prices[piece - 1] + slopes[piece - 1] * edge
        jumps = abs(before - prices[piece] - slopes[piece] * edge) > 1e-9 * abs(before)
        if jumps or takings.rest[time, piece] != takings.rest[time, piece - 1]:
            for side in range(2):
                flow = edge + (2 * side - 1) * unit.clearance - unit.surplus[time]
                change = -flow / unit.efficiency_out if flow > 0.0 else -flow * unit.efficiency_in
                changes[count] = change
                count += -down < change < up
    return count


@inlined
def _between(values: Floats, place: float) -> float:
    below = max(min(int(place), len(values) - 2), 0)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@kernel
def _value_points(
    takings: Takings, unit: Battery, values: Floats, after: Floats, changes: Floats
) -> None:
    """Fill `values`: about what is still to be earned with each charge, after self-discharge."""
    steps, cells = len(values) - 1, len(after) - 1
    width = unit.usable / cells
    for time in range(steps - 1, -1, -1):
        held, kept = values[time], unit.kept[min(time + 1, steps - 1)]
        for point in range(cells + 1):
            after[point] = _between(values[time + 1], kept * point)
        # A point on a jump gets its better side, which a move just short of it comes close to.
        try_moves(takings, unit, time, width, 0, after, held)
        for at in range(1, _special_changes(takings, unit, time, changes)):
            earned = best_change(takings, unit, time, changes[at], changes[at], UNSTUCK)[0]
            move = math.floor(changes[at] / width)
            share = changes[at] / width - move
            first, last = max(-move, 0), min(cells - move, cells + 1)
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
        worths[time], (down, up) = rise / ((above - below) * width), reach_of(unit, time)
        lowest, highest = max(held - down, 0.0), min(held + up, unit.usable)
        count, first = _special_changes(takings, unit, time, changes), int(lowest / width) + 1
        for at in range(count + math.ceil(highest / width) - first):
            target = held + changes[at] if at < count else (first + at - count) * width
            target = min(max(target, lowest), highest)
            change, stuck = target - held, is_stuck(unit, time, target)
            earned, trade, spilled = best_change(takings, unit, time, change, change, stuck)
            later = _between(values[time + 1], kept * target / width)
            if earned + later <= best + ROUNDING * abs(later):
                continue
            # The game may pay either side of a jump, so count on the worse.
            here = best_trade(takings, time, trade, trade, 0.0, 0.0, 0.0)[0]
            left = best_trade(takings, time, trade - blur, trade - blur, 0.0, 0.0, 0.0)[0]
            right = best_trade(takings, time, trade + blur, trade + blur, 0.0, 0.0, 0.0)[0]
            if abs(left + right - 2.0 * here) > 1e-9 * (abs(left) + abs(right)):
                if min(spilled / 2, abs(trade)) > unit.clearance:  # It is free to step aside.
                    trade += math.copysign(unit.clearance, right - left)
                else:
                    earned += min(left, right) - here
            if earned + later > best:
                best, charge, trades[time] = earned + later, target, trade
