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
# Columns of `series`.
RETAIL, EXPORT, SINE, COSINE = range(4)
# The first rows of a market's `state`: the charge, and the last step's offer.
STORED, OFFER = range(2)


class World(NamedTuple):
    """Step t of market m is row `starts[m] + t` of `series` and of `surplus`."""

    units: Floats  # [units, 12]
    series: Floats  # [rows + 1, 4]
    surplus: Floats  # [rows, units]: solar less load, as energy
    price_scale: float
    step_hours: float
    starts: Integers  # [markets]
    state: Floats  # [markets, values, units]


class Situation(NamedTuple):
    """All that decides what a trade does to one unit in one step."""

    stored: float
    held: float  # What self-discharge leaves of that.
    value: float  # What each unit of that counts for in the reward.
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


def world_of(scenario: Scenario, n_markets: int, n_values: int) -> World:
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
    series = np.zeros((clock.steps + 1, 4))
    series[:-1, RETAIL] = 0.0 if scenario.retail_price is None else scenario.retail_price
    series[:-1, EXPORT] = np.maximum(scenario.export_price, 0.0)
    angles = clock.wall_minutes % DAY * (2.0 * np.pi / DAY)
    series[:, SINE], series[:, COSINE] = np.sin(angles), np.cos(angles)
    return World(
        np.array(units, dtype=np.float64),
        series,
        np.stack([(unit.solar - unit.load) * hours for unit in scenario.units], axis=1),
        scenario.price_scale,
        hours,
        np.zeros(n_markets, np.int64),
        np.zeros((n_markets, n_values, len(units))),
    )


@inlined
def situation_at(world: World, row: int, seat: int, stored: float, value: float) -> Situation:
    """A unit's situation if it held `stored`. Self-discharge spares the reserve."""
    units = world.units
    reserve, capacity = units[seat, RESERVE], units[seat, MOST_STORED]
    held = max(stored - (stored - reserve) * (1.0 - units[seat, KEPT]), reserve)
    return Situation(
        stored,
        held,
        value,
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
