"""The market's rule, and one step for a batch of markets."""

import numpy as np

from storage_env.batteries.physics import result_of, within_reach
from storage_env.batteries.world import (
    CYCLE_COST,
    MOST_IN,
    MOST_OUT,
    OFFER,
    PRICE,
    STORED,
    World,
    position_at,
    position_of,
)
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, inlined, kernel

INFO_NAMES = (
    *("traded", "stored", "price", "cash", "wear", "ageing"),
    *("delivered", "imported", "exported", "spilled"),
)
# Columns of a step's results.
REWARD, TRADED, CHARGE, PAID, CASH, WORN, AGEING, DELIVERED, IMPORTED, EXPORTED, SPILLED = range(11)


def slopes_of(scenario: Scenario, world: World) -> Floats:
    """For each step, how far the price falls for each unit of *energy* that the units sell."""
    if scenario.impact is not None:
        return scenario.impact / world.step_hours
    depth = scenario.supply + scenario.demand
    if not (depth > 1e-30).all():
        when = scenario.clock.time_of(int(np.argmin(depth > 1e-30)))
        raise ValueError(
            f"The scenario {scenario.name!r} has no outside traders at {when}, so a wholesale "
            "market has no price there. Play it in battery_v0, or give it an impact."
        )
    return 2.0 * world.ladder[-1] / depth / world.step_hours


@inlined
def full_offer(world: World, row: int, seat: int, selling: bool) -> float:
    """What an action of ±1 asks for: the battery at full power, and the site's surplus or need."""
    surplus = world.surplus[row, seat]
    if selling:
        return world.units[seat, MOST_OUT] + max(surplus, 0.0)
    return world.units[seat, MOST_IN] + max(-surplus, 0.0)


@inlined
def offer_for(world: World, row: int, seat: int, share: float) -> float:
    """Both sides are worked out, since a branch on the action's sign cannot be predicted."""
    selling = min(max(share, 0.0), 1.0) * full_offer(world, row, seat, True)
    return selling + max(min(share, 0.0), -1.0) * full_offer(world, row, seat, False)


@kernel
def fill_offers(world: World, time: int, seats: Integers, shares: Floats, offers: Floats) -> None:
    """The trades that `shares` [markets, seats] of full power come to."""
    for m in range(len(offers)):
        for at in range(len(seats)):
            offer = offer_for(world, world.starts[m] + time, seats[at], shares[m, at])
            offers[m, at] = within_reach(position_of(world, m, time, seats[at]), offer)


@kernel
def fill_shares(world: World, time: int, seats: Integers, offers: Floats, shares: Floats) -> None:
    """The inverse of `fill_offers`."""
    for m in range(len(offers)):
        for at in range(len(seats)):
            full = full_offer(world, world.starts[m] + time, seats[at], offers[m, at] > 0.0)
            shares[m, at] = min(max(offers[m, at] / full, -1.0), 1.0) if full > 0.0 else 0.0


@kernel
def run_batteries(world: World, time: int, seats: Integers, shares: Floats, offers: Floats) -> None:
    """The trades that run each battery at a share of its power, as far as its charge allows.

    What a site has over, or lacks, goes through the market too, unless its tariff is better.
    """
    for m in range(len(offers)):
        price = world.series[world.starts[m] + time, PRICE]
        for at in range(len(seats)):
            position, share = position_of(world, m, time, seats[at]), shares[m, at]
            power = world.units[seats[at], MOST_OUT if share > 0.0 else MOST_IN]
            given = min(max(share * power, -position.intake), position.output)
            offer = position.surplus + given
            exports = given <= 0.0 < offer and price < position.export
            imports = offer < 0.0 <= given and price > position.retail
            offers[m, at] = 0.0 if exports or imports else offer


@inlined
def _trade(
    world: World, m: int, time: int, seat: int, stored: float, offer: float, out: Floats
) -> None:
    """Fill one unit's results, apart from the money for the trade itself."""
    position = position_at(world, m, time, seat, stored)
    traded = within_reach(position, offer)
    result = result_of(position, traded, 0.0)
    ageing = world.units[seat, CYCLE_COST] * result.delivered
    exported = result.excess if position.export > 0.0 else 0.0
    out[REWARD], out[TRADED] = result.cash - result.wear - ageing, traded
    out[CHARGE], out[CASH], out[WORN], out[AGEING] = result.stored, result.cash, result.wear, ageing
    out[DELIVERED], out[IMPORTED] = result.delivered, result.unmet
    out[EXPORTED], out[SPILLED] = exported, result.excess - exported


@inlined
def _pay(reference: float, slope: float, results: Floats) -> None:
    """Every trade of a step is made at one price, which the units' net sales push down."""
    sold = 0.0
    for seat in range(len(results)):
        sold += results[seat, TRADED]
    price = reference - slope * sold
    for seat in range(len(results)):
        revenue = results[seat, TRADED] * price
        results[seat, REWARD] += revenue
        results[seat, PAID], results[seat, CASH] = price, results[seat, CASH] + revenue


@kernel
def play_step(
    start: int,
    stop: int,
    world: World,
    slopes: Floats,
    time: int,
    asked: Floats,
    as_shares: bool,
    results: Floats,
) -> None:
    """Play markets `start` to `stop`, and fill `results` [markets, units, columns]."""
    for m in range(start, stop):
        row = world.starts[m] + time
        for seat in range(asked.shape[1]):
            offer = offer_for(world, row, seat, asked[m, seat]) if as_shares else asked[m, seat]
            out = results[m, seat]
            _trade(world, m, time, seat, world.state[m, STORED, seat], offer, out)
            world.state[m, STORED, seat], world.state[m, OFFER, seat] = out[CHARGE], out[TRADED]
        _pay(world.series[row, PRICE], slopes[row], results[m])


@kernel
def replay(
    world: World,
    slopes: Floats,
    m: int,
    first: int,
    charges: Floats,
    offers: Floats,
    results: Floats,
) -> None:
    """What `offers` [steps, units] would bring market `m` from step `first`. Changes no state."""
    for step in range(len(offers)):
        for seat in range(len(charges)):
            stored = results[step - 1, seat, CHARGE] if step else charges[seat]
            _trade(world, m, first + step, seat, stored, offers[step, seat], results[step, seat])
        row = world.starts[m] + first + step
        _pay(world.series[row, PRICE], slopes[row], results[step])
