"""What the auction adds to the batteries' world: outside traders, limit prices and forecasts."""

from typing import NamedTuple

import numpy as np

from storage_env.batteries import world as shared
from storage_env.batteries.world import STORED, Situation, World, world_of
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, inlined

# Further rows of a market's `state`: the reservation price, and the last step's limit and trade.
VALUE, LIMIT, TRADED = range(2, 5)
SUPPLY, DEMAND = range(2)


class Floor(NamedTuple):
    world: World
    prices: Floats  # [rows + 1]: the reference prices
    ladder: Floats  # [rungs]: the outside traders' distances from the reference price, rising
    depths: Floats  # [rows, 2]: the energy of one rung of supply, and of demand
    pricing: int
    length: int
    last_prices: Floats  # [markets]: NaN if nothing traded
    forecasts: Floats  # [markets, length]


def floor_of(scenario: Scenario, n_markets: int, length: int, pricing: int) -> Floor:
    spread, rungs = scenario.ladder_spread, scenario.rungs
    return Floor(
        world_of(scenario, n_markets, TRADED + 1),
        np.append(scenario.prices, 0.0),
        np.linspace(-spread, spread, rungs),
        np.stack([scenario.supply, scenario.demand], axis=1) * (scenario.clock.hours / rungs),
        pricing,
        length,
        np.zeros(n_markets),
        np.zeros((n_markets, length)),
    )


@inlined
def situation_at(floor: Floor, m: int, time: int, seat: int, stored: float) -> Situation:
    """A unit's situation if it held `stored`, which it values at its reservation price."""
    world = floor.world
    value = world.state[m, VALUE, seat]
    return shared.situation_at(world, world.starts[m] + time, seat, stored, value)


@inlined
def situation_of(floor: Floor, m: int, time: int, seat: int) -> Situation:
    return situation_at(floor, m, time, seat, floor.world.state[m, STORED, seat])


@inlined
def overflow(situation: Situation) -> float:
    """Without trade, the surplus that the battery could not take, or (negative) the unmet load."""
    return situation.surplus - min(max(situation.surplus, -situation.output), situation.intake)


@inlined
def break_even(situation: Situation, selling: bool) -> float:
    """The price at which the first bit of a trade, wear aside, neither gains nor loses."""
    charging = situation.surplus > 0.0 if selling else situation.surplus >= 0.0
    if selling and situation.surplus > situation.intake:
        return situation.export
    if not selling and -situation.surplus > situation.output:
        return situation.retail
    if charging:
        return situation.value * situation.efficiency_in
    return situation.value * situation.drawn
