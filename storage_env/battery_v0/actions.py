"""The action modes: how an action becomes an offer and a limit price, and back."""

from storage_env.batteries.physics import reach, within_reach
from storage_env.batteries.world import Situation
from storage_env.battery_v0.floor import Floor, break_even, situation_of
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, inlined, kernel
from storage_env.support.limits import MAX_MAGNITUDE

ACTIONS = ("share", "limit_price", "discrete")
# MOVE is no action mode: it passes a policy's offers, and its limit prices if it has them.
SHARE, LIMIT_PRICE, DISCRETE, MOVE = range(4)
# The second action v moves the limit price by v / (1 − |v|) price scales, so it stops short of 1.
FURTHEST = 0.9999


def action_code(mode: str) -> int:
    return ACTIONS.index(checks.one_of("action", mode, ACTIONS))


@inlined
def order_for(
    situation: Situation, action: Floats, code: int, levels: int, price_scale: float
) -> tuple[float, float]:
    """The signed offer and the limit price that an action means."""
    if code == MOVE:
        offer = within_reach(situation, action[0])
        if len(action) > 1:
            return offer, min(max(action[1], -MAX_MAGNITUDE), MAX_MAGNITUDE)
        return offer, break_even(situation, offer > 0.0)
    share = 2.0 * action[0] / (levels - 1) - 1.0 if code == DISCRETE else action[0]
    offer = min(max(share, -1.0), 1.0) * reach(situation, share > 0.0) + 0.0
    limit = break_even(situation, offer > 0.0)
    if code == LIMIT_PRICE:
        shift = min(max(action[1], -FURTHEST), FURTHEST)
        limit += price_scale * shift / (1.0 - abs(shift))
    return offer, limit


@kernel
def fill_orders(
    floor: Floor,
    time: int,
    seats: Integers,
    actions: Floats,
    code: int,
    levels: int,
    orders: Floats,
) -> None:
    """Offers and limit prices, [markets, seats, 2]."""
    for m in range(len(orders)):
        for at in range(len(seats)):
            situation = situation_of(floor, m, time, seats[at])
            orders[m, at, 0], orders[m, at, 1] = order_for(
                situation, actions[m, at], code, levels, floor.world.price_scale
            )


@kernel
def fill_shares(floor: Floor, time: int, seats: Integers, moves: Floats, shares: Floats) -> None:
    """The inverse of `fill_orders` for the mode "limit_price"."""
    for m in range(len(shares)):
        for at in range(len(seats)):
            situation = situation_of(floor, m, time, seats[at])
            offer, limit = order_for(situation, moves[m, at], MOVE, 0, floor.world.price_scale)
            shift = (limit - break_even(situation, offer > 0.0)) / floor.world.price_scale
            shares[m, at, 0] = offer / reach(situation, offer > 0.0) if offer != 0.0 else 0.0
            shares[m, at, 1] = shift / (1.0 + abs(shift))
