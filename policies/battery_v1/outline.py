"""A rough plan for each unit, as a first guess at what its stored energy is worth.

If energy is worth λ, each hour's trade follows from its price. So the charge at which it is worth λ
follows backwards, hour by hour, for all λ at once. The plan takes `mpc`'s forecasts for certain,
and takes the rivals to be like the unit's own owner.
"""

from typing import Any, NamedTuple

import numpy as np

from storage_env.batteries.world import (
    CYCLE_COST,
    EFFICIENCY_IN,
    MOST_IN,
    MOST_OUT,
    PER_OUT,
    PER_USABLE,
    STEP_WEAR,
    World,
)
from storage_env.battery_v1.forecasts import HORIZON
from storage_env.battery_v1.game import BatteryV1
from storage_env.battery_v1.mpc import expected_prices
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel

# In the day's spreads, from its centre: the worths that are tried.
WORTHS = np.sinh(np.linspace(-3.2, 3.2, 64)).astype(np.float32)
# In spreads: the least margin at which a plan trades at full power.
LEAST_RAMP = 0.06
# The worth is also given at these charges.
PROBES = np.array([0.05, 0.35, 0.65, 0.95])
WORTH, DRAWN, FIRST_PROBE = range(3)
N_VALUES = FIRST_PROBE + len(PROBES)


class Day(NamedTuple):
    """The mean of the next 24 hours' forecasts, and their spread, in money: [markets, units]."""

    centre: Floats
    spread: Floats


def concentration(game: BatteryV1) -> float:
    """The sum of the squares of the owners' shares of power: 1/n for n equal owners."""
    powers = game.exchange.owners.totals(game.world.units[:, MOST_OUT])
    return float(((powers / powers.sum()) ** 2).sum()) if powers.any() else 1.0


def outline(game: BatteryV1, day: Day, charges: Floats) -> Singles:
    """[markets, units, values]: the worth after this step's trade, the share of the usable energy
    that the trade draws, and the worths at `PROBES`. `charges` are such shares too."""
    outlook, world, owners = game.outlook, game.world, game.exchange.owners
    powers = owners.totals(world.units[:, MOST_OUT])[owners.of_units]
    crowd = powers * (1.0 + 1.0 / concentration(game))
    falls = outlook.slopes[game.rows[:, None], outlook.places] * crowd
    values = np.empty((*charges.shape, N_VALUES), np.float32)
    prices, room = expected_prices(game, True), np.empty((2, len(WORTHS)), np.float32)
    _fill(world, outlook.places, prices, falls, day, charges, WORTHS, room, values)
    return values


class Hour(NamedTuple):
    """The margins of a sale and a purchase at a worth of zero, as shares of what brings on full
    power; how they change with the worth; and the charge that full power moves."""

    selling: np.float32
    buying: np.float32
    less_selling: np.float32
    more_buying: np.float32
    drawn: np.float32
    added: np.float32


@inlined
def _hour(
    unit: Floats, price: float, fall: float, centre: float, spread: float, steps: float
) -> Hour:
    buying = 1.0 / (fall + LEAST_RAMP * spread)
    selling = 1.0 / (fall + LEAST_RAMP * spread + 2.0 * unit[STEP_WEAR] * unit[MOST_OUT])
    return Hour(
        np.float32((price - unit[CYCLE_COST] - centre * unit[PER_OUT]) * selling),
        np.float32((centre * unit[EFFICIENCY_IN] - price) * buying),
        np.float32(spread * unit[PER_OUT] * selling),
        np.float32(spread * unit[EFFICIENCY_IN] * buying),
        np.float32(steps * unit[MOST_OUT] * unit[PER_OUT] * unit[PER_USABLE]),
        np.float32(steps * unit[MOST_IN] * unit[EFFICIENCY_IN] * unit[PER_USABLE]),
    )


@inlined
def _share(value: Any) -> Any:
    """Single precision lets the processor do twice as many at once."""
    return min(max(value, np.float32(0.0)), np.float32(1.0))


@inlined
def _drawn(hour: Hour, worth: float) -> float:
    sold = _share(hour.selling - hour.less_selling * worth)
    return hour.drawn * sold - hour.added * _share(hour.buying + hour.more_buying * worth)


@inlined
def _crossing(charges: Singles, worths: Singles, charge: float) -> float:
    """The worth at `charge`. The higher the worth, the lower its charge."""
    above = 0
    for at in range(len(worths)):
        above += charges[at] > charge
    if above == 0 or above == len(worths):
        return worths[min(above, len(worths) - 1)]
    part = (charges[above - 1] - charge) / (charges[above - 1] - charges[above])
    return worths[above - 1] + part * (worths[above] - worths[above - 1])


@kernel
def _fill(
    world: World,
    places: Integers,
    prices: Floats,
    falls: Floats,
    day: Day,
    charges: Floats,
    worths: Singles,
    room: Singles,
    values: Singles,
) -> None:
    after, before = room[0], room[1]
    for m in range(len(values)):
        for seat in range(len(places)):
            unit, fall, charge = world.units[seat], falls[m, seat], charges[m, seat]
            centre, spread = day.centre[m, seat], day.spread[m, seat]
            for at in range(len(worths)):  # Past the forecasts, energy is worth about their mean.
                before[at] = 0.5 - worths[at]
            for ahead in range(HORIZON, -1, -1):
                steps = 1.0 / world.step_hours if ahead else 1.0
                hour = _hour(unit, prices[m, places[seat], ahead], fall, centre, spread, steps)
                for at in range(len(worths)):
                    after[at] = held = _share(before[at])
                    before[at] = held + _drawn(hour, worths[at])
            left = charge - _drawn(hour, _crossing(before, worths, charge))
            left = min(max(left, 0.01), 0.99)  # At the very ends, a range of worths would fit.
            values[m, seat, WORTH] = _crossing(after, worths, left)
            values[m, seat, DRAWN] = charge - left
            for probe in range(len(PROBES)):
                values[m, seat, FIRST_PROBE + probe] = _crossing(after, worths, PROBES[probe])
