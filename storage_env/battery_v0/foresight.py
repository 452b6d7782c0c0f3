"""A unit's best plan when it knows the whole episode, by dynamic programming over its charge.

Every offer that it considers goes through the real auction, among the others' offers, so the plan
allows for its own effect on the price and for rationing.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_env.batteries.physics import reach, result_of, within_reach
from storage_env.batteries.world import MOST_IN, MOST_OUT, MOST_STORED, RESERVE, STORED, Situation
from storage_env.battery_v0.actions import MOVE, fill_orders
from storage_env.battery_v0.book import empty_book, try_offer
from storage_env.battery_v0.floor import Floor, break_even, overflow, situation_at
from storage_env.battery_v0.heuristics import greedy_offers
from storage_env.support.compiled import Floats, kernel
from storage_env.support.limits import require_at_most

# Levels of charge: enough that a step at full power spans several.
FEWEST_LEVELS, MOST_LEVELS, LEVELS_A_STEP = 48, 384, 4
# Offers tried on each side, while valuing the levels and while following those values.
COARSE, FINE = 16, 128
# Units that all plan take turns this often, each against the others' latest plans.
PASSES = 3
MAX_PLANNED = 2**28
# Rows of the memory of auctions. An offer's fate depends on the charge only through its limit.
AT_LIMIT, QUANTITY, AT_PRICE = range(3)


class Plans(NamedTuple):
    """Offers and limit prices, [markets, steps, units]."""

    offers: Floats
    limits: Floats


class Workspace(NamedTuple):
    """Working space for one unit's plan."""

    book: Floats
    traded: Floats
    memory: Floats
    values: Floats  # [steps + 1, levels]: the rewards still to come
    free_limits: bool


def best_reply(
    floor: Floor, played: Plans, charges: Floats, free_limits: bool, seat: int
) -> Floats:
    """What one unit's plan earns in each market, while the others repeat their offers."""
    plans = Plans(played.offers.copy(), played.limits.copy())
    return replan(floor, 0, seat, charges, plans, free_limits)


def joint_plans(floor: Floor, time: int, free_limits: bool) -> Plans:
    """Plans for all units from `time` on, each made to suit the others'."""
    shape = (len(floor.world.starts), floor.length, len(floor.world.units))
    require_at_most(math.prod(shape), MAX_PLANNED, "Markets × steps × units", "Plan for fewer.")
    plans = Plans(np.zeros(shape), np.zeros(shape))
    # Start from greedy offers. With no outside traders, a lone planner would find nobody to meet.
    seats, offers = np.arange(shape[2]), np.empty((shape[0], shape[2]))
    orders = np.empty((*offers.shape, 2))
    for then in range(time, floor.length):
        greedy_offers(floor, then, seats, offers)
        fill_orders(floor, then, seats, offers.reshape(*offers.shape, 1), MOVE, 0, orders)
        plans.offers[:, then], plans.limits[:, then] = orders[:, :, 0], orders[:, :, 1]
    for _ in range(PASSES if shape[2] > 1 else 1):
        for seat in range(shape[2]):
            replan(floor, time, seat, floor.world.state[:, STORED], plans, free_limits)
    return plans


def replan(
    floor: Floor, time: int, seat: int, charges: Floats, plans: Plans, free_limits: bool
) -> Floats:
    """Replace the plans of `seat`, and return what they earn in each market."""
    unit = floor.world.units[seat]
    stride = max(unit[MOST_IN], unit[MOST_OUT], 1e-30) / LEVELS_A_STEP
    usable = unit[MOST_STORED] - unit[RESERVE]
    levels = int(np.clip(usable / stride, FEWEST_LEVELS, MOST_LEVELS)) + 1
    size = floor.length * levels
    require_at_most(size, MAX_PLANNED, "Steps × levels of charge", "Plan shorter episodes.")
    work = Workspace(
        empty_book(floor),
        np.empty(len(floor.world.units)),
        np.empty((2, 3, FINE + 1)),
        np.zeros((floor.length + 1, levels)),
        free_limits,
    )
    return np.array(
        [_plan(floor, m, time, seat, charges[m, seat], plans, work) for m in range(len(charges))]
    )


@kernel
def _plan(
    floor: Floor, m: int, first: int, seat: int, stored: float, plans: Plans, work: Workspace
) -> float:
    reserve, most = floor.world.units[seat, RESERVE], floor.world.units[seat, MOST_STORED]
    usable, levels = most - reserve, work.values.shape[1]
    for time in range(floor.length - 1, first, -1):
        _forget(work.memory)
        for level in range(levels):
            charge = min(reserve + usable * level / (levels - 1), most)
            situation = situation_at(floor, m, time, seat, charge)
            choice = _choose(floor, m, time, seat, situation, plans, work, COARSE)
            work.values[time, level] = choice[0]
    earned = 0.0
    for time in range(first, floor.length):
        _forget(work.memory)
        situation = situation_at(floor, m, time, seat, stored)
        _, offer, limit, traded, price = _choose(floor, m, time, seat, situation, plans, work, FINE)
        offers, limits = plans.offers[m, time], plans.limits[m, time]
        if offer == 0.0:
            # An offer that trades nothing stays: it may be the marginal one that others rely on.
            kept, row = within_reach(situation, offers[seat]), floor.world.starts[m] + time
            asked = break_even(situation, kept > 0.0)
            sale = try_offer(floor, row, offers, limits, seat, kept, asked, work.book, work.traded)
            if sale[0] == 0.0:
                offer, limit = kept, asked
        offers[seat], limits[seat] = offer, limit
        result = result_of(situation, traded, price)
        earned, stored = earned + result.reward, result.stored
    return earned


@kernel
def _forget(memory: Floats) -> None:
    for size in range(memory.shape[2]):
        memory[0, AT_LIMIT, size], memory[1, AT_LIMIT, size] = math.nan, math.nan


@kernel
def _choose(
    floor: Floor,
    m: int,
    time: int,
    seat: int,
    situation: Situation,
    plans: Plans,
    work: Workspace,
    sizes: int,
) -> tuple[float, float, float, float, float]:
    """The best worth from here on; then the offer, its limit, the trade and the price."""
    row, memory, later = floor.world.starts[m] + time, work.memory, work.values[time + 1]
    offers, limits = plans.offers[m, time], plans.limits[m, time]
    best = (_worth(situation, 0.0, 0.0, later), 0.0, break_even(situation, False), 0.0, 0.0)
    for side in range(2):
        sign, most = 1.0 - 2.0 * side, reach(situation, side == 0)
        limit = break_even(situation, side == 0)
        if work.free_limits:  # Past the ladder's end, it trades whenever it chooses to.
            beyond = floor.prices[row] - 2.0 * sign * floor.ladder[-1]
            limit = sign * min(sign * limit, sign * beyond)
        power = floor.world.units[seat, MOST_OUT if side == 0 else MOST_IN]
        full = sign * situation.surplus + power
        # Besides even sizes: all it can, the whole surplus, what the battery cannot balance, and
        # the standing offer, which may lie at the edge of a cliff that even sizes would miss.
        special = (sign * most, situation.surplus, overflow(situation), offers[seat])
        for size in range(1 - len(special), sizes + 1):
            quantity = full * size / sizes if size > 0 else sign * special[-size]
            if size > 0 and quantity >= most:
                break
            if not 0.0 < quantity <= most:
                continue
            slot = max(size, 0)
            if size <= 0 or memory[side, AT_LIMIT, slot] != limit:
                memory[side, AT_LIMIT, slot] = limit
                memory[side, QUANTITY, slot], memory[side, AT_PRICE, slot] = try_offer(
                    floor, row, offers, limits, seat, sign * quantity, limit, work.book, work.traded
                )
            traded, price = memory[side, QUANTITY, slot], memory[side, AT_PRICE, slot]
            worth = _worth(situation, traded, price, later) if traded != 0.0 else -math.inf
            if worth > best[0]:
                best = (worth, sign * quantity, limit, traded, price)
    return best


@kernel
def _worth(situation: Situation, traded: float, price: float, later: Floats) -> float:
    """A trade's reward, and the rewards to come at the charge that it leaves."""
    result, top = result_of(situation, traded, price), len(later) - 1
    level = top * (result.stored - situation.reserve) / (situation.capacity - situation.reserve)
    below = min(int(level), top - 1)
    return result.reward + later[below] + (level - below) * (later[below + 1] - later[below])
