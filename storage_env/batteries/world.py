"""A scenario and a batch of its episodes, packed into the arrays that the kernels read."""

from typing import NamedTuple

import numpy as np

from storage_env.scenarios.clock import DAY
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, inlined

# Columns of `units`. Powers and wear are for one step, and KEPT is what self-discharge leaves.
MOST_STORED, RESERVE, MOST_IN, MOST_OUT, EFFICIENCY_IN, EFFICIENCY_OUT, KEPT, STEP_WEAR = range(8)
# Reciprocals, since division is what a step would otherwise spend most time on.
PER_USABLE, PER_IN, PER_OUT = range(8, 11)
CYCLE_COST = 11
# Columns of `series`. RUNG_SUPPLY and RUNG_DEMAND are the energy of one rung.
PRICE, RUNG_SUPPLY, RUNG_DEMAND, RETAIL, EXPORT, SINE, COSINE = range(7)
# Rows of a market's `state`. VALUE is the reservation price; the last three are the last step's.
STORED, VALUE, OFFER, LIMIT, TRADED = range(5)


class World(NamedTuple):
    """Step t of market m is row `starts[m] + t` of `series` and of `surplus`."""

    units: Floats  # [units, 12]
    series: Floats  # [rows + 1, 7]
    surplus: Floats  # [rows, units]: solar less load, as energy
    ladder: Floats  # [rungs]: the outside traders' distances from the reference price, rising
    price_scale: float
    step_hours: float
    pricing: int
    length: int
    starts: Integers  # [markets]
    state: Floats  # [markets, 5, units]
    last_prices: Floats  # [markets]: NaN if nothing traded
    forecasts: Floats  # [markets, length]


class Position(NamedTuple):
    """All that decides what a trade does to one unit in one step."""

    stored: float
    held: float  # What self-discharge leaves of that.
    value: float
    surplus: float
    intake: float  # The most that its terminals can take in,
    output: float  # and give out.
    reserve: float
    capacity: float
    efficiency_in: float
    drawn: float  # What leaves the battery for each unit given out.
    wear: float
    retail: float
    export: float


def world_of(scenario: Scenario, n_markets: int, length: int, pricing: int) -> World:
    """The scenario's arrays, with room for a batch that has not started yet."""
    clock, hours = scenario.clock, scenario.clock.hours
    units = [
        (
            unit.capacity,
            unit.reserve,
            unit.powers[0] * hours,
            unit.powers[1] * hours,
            unit.charge_efficiency,
            unit.discharge_efficiency,
            (1.0 - unit.self_discharge) ** hours,
            unit.wear / hours,
            1.0 / (unit.capacity - unit.reserve),
            1.0 / unit.charge_efficiency,
            1.0 / unit.discharge_efficiency,
            unit.cycle_cost,
        )
        for unit in scenario.units
    ]
    series = np.zeros((clock.steps + 1, 7))
    series[:-1, PRICE] = scenario.prices
    series[:-1, RUNG_SUPPLY] = scenario.supply * (hours / scenario.rungs)
    series[:-1, RUNG_DEMAND] = scenario.demand * (hours / scenario.rungs)
    series[:-1, RETAIL] = 0.0 if scenario.retail_price is None else scenario.retail_price
    series[:-1, EXPORT] = np.maximum(scenario.export_price, 0.0)
    angles = clock.wall_minutes % DAY * (2.0 * np.pi / DAY)
    series[:, SINE], series[:, COSINE] = np.sin(angles), np.cos(angles)
    spread = scenario.price_scale / 2 if scenario.spread is None else scenario.spread
    return World(
        np.array(units, dtype=np.float64),
        series,
        np.stack([(unit.solar - unit.load) * hours for unit in scenario.units], axis=1),
        np.linspace(-spread, spread, scenario.rungs),
        scenario.price_scale,
        hours,
        pricing,
        length,
        np.zeros(n_markets, np.int64),
        np.zeros((n_markets, 5, len(units))),
        np.zeros(n_markets),
        np.zeros((n_markets, length)),
    )


@inlined
def position_at(world: World, m: int, time: int, seat: int, stored: float) -> Position:
    """A unit's position if it held `stored`. Self-discharge spares the reserve."""
    units, row = world.units, world.starts[m] + time
    reserve, capacity = units[seat, RESERVE], units[seat, MOST_STORED]
    held = max(stored - (stored - reserve) * (1.0 - units[seat, KEPT]), reserve)
    return Position(
        stored,
        held,
        world.state[m, VALUE, seat],
        world.surplus[row, seat],
        min(units[seat, MOST_IN], (capacity - held) * units[seat, PER_IN]),
        min(units[seat, MOST_OUT], (held - reserve) * units[seat, EFFICIENCY_OUT]),
        reserve,
        capacity,
        units[seat, EFFICIENCY_IN],
        units[seat, PER_OUT],
        units[seat, STEP_WEAR],
        world.series[row, RETAIL],
        world.series[row, EXPORT],
    )


@inlined
def position_of(world: World, m: int, time: int, seat: int) -> Position:
    """A unit's position with what it holds now."""
    return position_at(world, m, time, seat, world.state[m, STORED, seat])
