"""How a share of a unit's power becomes a trade, and back."""

import numpy as np

from storage_env.batteries import world as columns
from storage_env.batteries.exchange import full_offer, offer_for
from storage_env.batteries.physics import within_reach
from storage_env.batteries.world import MOST_IN, MOST_OUT, STORED, Situation, World, situation_at
from storage_env.support.compiled import Floats, Integers, inlined, kernel

# A flow or a difference of prices below this share of its scale is only what rounding left.
DUST = 1e-9


def shares_reaching(world: World, seats: Integers, targets: Floats) -> Floats:
    """The shares of their power that take batteries nearest to these usable charges in a step."""
    units = world.units[seats].T
    over = (world.state[:, STORED, seats] - units[columns.RESERVE]) * units[columns.KEPT] - targets
    falling = units[MOST_OUT] * units[columns.PER_OUT]
    most = np.where(over > 0.0, falling, units[MOST_IN] * units[columns.EFFICIENCY_IN])
    return np.clip(over, -most, most) / np.maximum(most, 1e-300)


@inlined
def _situation(world: World, m: int, time: int, seat: int) -> Situation:
    return situation_at(world, world.starts[m] + time, seat, world.state[m, STORED, seat], 0.0)


@kernel
def fill_offers(world: World, time: int, seats: Integers, shares: Floats, offers: Floats) -> None:
    """The trades that `shares` [markets, seats] of full power come to."""
    for m in range(len(offers)):
        for at in range(len(seats)):
            offer = offer_for(world, world.starts[m] + time, seats[at], shares[m, at])
            offers[m, at] = within_reach(_situation(world, m, time, seats[at]), offer)


@kernel
def fill_shares(world: World, time: int, seats: Integers, offers: Floats, shares: Floats) -> None:
    """The inverse of `fill_offers`."""
    for m in range(len(offers)):
        for at in range(len(seats)):
            full = full_offer(world, world.starts[m] + time, seats[at], offers[m, at] > 0.0)
            shares[m, at] = min(max(offers[m, at] / full, -1.0), 1.0) if full > 0.0 else 0.0


@kernel
def run_batteries(
    world: World, time: int, seats: Integers, prices: Floats, shares: Floats, offers: Floats
) -> None:
    """The trades that run each battery at a share of its power, as far as its charge allows.

    What a site has over, or lacks, goes through the market too, unless its tariff is better than
    its reference price in `prices` [markets, seats].
    """
    near = DUST * world.price_scale
    for m in range(len(offers)):
        for at in range(len(seats)):
            unit, share = _situation(world, m, time, seats[at]), shares[m, at]
            power = world.units[seats[at], MOST_OUT if share > 0.0 else MOST_IN]
            given = min(max(share * power, -unit.intake), unit.output)
            offer, dust = unit.surplus + given, DUST * unit.capacity
            exports = given <= dust and offer > 0.0 and prices[m, at] < unit.export - near
            imports = given >= -dust and offer < 0.0 and prices[m, at] > unit.retail + near
            offers[m, at] = 0.0 if exports or imports else offer
