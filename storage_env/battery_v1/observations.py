"""What a unit sees: the fields' names and bounds, and the kernel that fills them.

No field depends on the units of energy or money, on the number of units, or on the episode's end.
"""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from storage_env.batteries.traits import BOUND, UNIT_TRAITS, squash, squashed, traits_of
from storage_env.batteries.world import (
    COSINE,
    EXPORT,
    MOST_OUT,
    MOST_STORED,
    OFFER,
    PER_USABLE,
    PRICE,
    RESERVE,
    RETAIL,
    SINE,
    STORED,
    World,
)
from storage_env.battery_v1.forecasts import HORIZON, hour_edges, known_row
from storage_env.scenarios.clock import DAY
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, Singles, copy_into, kernel, unsigned

HISTORY = 3
OWN = ("charge", "surplus", "price_impact")
TRAITS = (*UNIT_TRAITS, "cycle_cost")
FLEET = ("fleet_charge", "fleet_traded", "fleet_power", "fleet_impact")
TIMES = ("step_hours", "hour_sin", "hour_cos", "week_sin", "week_cos")
PAST = tuple(f"past_price_{back + 1}" for back in range(HISTORY))
FORECASTS = tuple(f"forecast_{hour}" for hour in range(HORIZON + 1))
# All units of a market see the same values of these.
SHARED = (*FLEET, *TIMES, "price", "retail_price", "export_price", *PAST, *FORECASTS)
NAMES = (*OWN, *TRAITS, *SHARED)
N_OWN, N_TRAITS, FIRST_SHARED = len(OWN), len(TRAITS), len(OWN) + len(TRAITS)
CHARGE, SURPLUS, IMPACT = range(N_OWN)
FLEET_CHARGE, FLEET_TRADED, FLEET_POWER, FLEET_IMPACT = range(len(FLEET))
STEP_HOURS, HOUR_SIN, HOUR_COS, WEEK_SIN, WEEK_COS = map(SHARED.index, TIMES)
LEVEL, TO_RETAIL, TO_EXPORT, TO_PAST, TO_FORECASTS = map(
    SHARED.index, ("price", "retail_price", "export_price", PAST[0], FORECASTS[0])
)
_SHARES = ("charge", "fleet_charge", "step_hours", *UNIT_TRAITS[2:5])
_SIZES = (*TRAITS, "price_impact", "fleet_power", "fleet_impact")


class Outlook(NamedTuple):
    """All that observations need beside the world. Steps from `end` on are not to be seen."""

    traits: Singles  # [units, traits]
    slopes: Floats  # [rows]
    weeks: Singles  # [rows + 1, 2]: the time of the week, as a sine and a cosine
    edges: Integers  # See `hour_edges`.
    per_span: Floats  # One over the steps between each two of those
    fleet_usable: float
    fleet_out: float  # The energy that all units can deliver in a step
    end: int
    has_retail: bool


def outlook_of(scenario: Scenario, world: World, slopes: Floats, end: int) -> Outlook:
    scale, units = world.price_scale, world.units
    traits = [(*traits_of(unit, scale), squash(unit.cycle_cost / scale)) for unit in scenario.units]
    # Day 1 of the calendar was a Monday.
    angles = (scenario.clock.wall_minutes - DAY) % (7 * DAY) * (2.0 * np.pi / (7 * DAY))
    edges = hour_edges(scenario.clock.steps_a_day)
    return Outlook(
        np.array(traits, np.float32),
        slopes,
        np.stack([np.sin(angles), np.cos(angles)], axis=1).astype(np.float32),
        edges,
        1.0 / np.diff(edges),
        float((units[:, MOST_STORED] - units[:, RESERVE]).sum()),
        float(units[:, MOST_OUT].sum()),
        end,
        scenario.retail_price is not None,
    )


def box_of(n_units: int = 1) -> spaces.Box:
    """The space of that many observations, side by side."""
    low = np.where(np.isin(NAMES, _SHARES + _SIZES), 0.0, -BOUND)
    high = np.where(np.isin(NAMES, _SHARES + TIMES), 1.0, BOUND)
    low[np.isin(NAMES, TIMES[1:])] = -1.0
    low, high = np.tile([low, high], n_units).astype(np.float32)
    return spaces.Box(low, high)


@kernel
def fill_observations(
    start: int,
    stop: int,
    world: World,
    outlook: Outlook,
    sums: Floats,
    time: int,
    seats: Integers,
    shared: Singles,
    observations: Singles,
) -> None:
    """The observations of markets `start` to `stop`. `shared` is working space."""
    series, units, state, edges = world.series, world.units, world.state, outlook.edges
    per_price, per_hour, day = 1.0 / world.price_scale, 1.0 / world.step_hours, edges[-1] - 1
    per_fleet = 1.0 / outlook.fleet_usable
    shared[FLEET_POWER] = squashed(outlook.fleet_out * per_hour * per_fleet)
    shared[STEP_HOURS] = world.step_hours
    for m in range(start, stop):
        now = world.starts[m] + time
        row = unsigned(known_row(now, outlook.end, day))
        price, slope = series[row, PRICE], outlook.slopes[row] * per_price
        held = sold = 0.0
        for seat in range(len(units)):
            held += state[m, STORED, seat] - units[seat, RESERVE]
            sold += state[m, OFFER, seat]
        shared[FLEET_CHARGE] = min(held * per_fleet, 1.0)
        shared[FLEET_TRADED] = squashed(sold * per_hour * per_fleet)
        shared[FLEET_IMPACT] = squashed(slope * outlook.fleet_out)
        shared[HOUR_SIN], shared[HOUR_COS] = series[now, SINE], series[now, COSINE]
        shared[WEEK_SIN], shared[WEEK_COS] = outlook.weeks[now, 0], outlook.weeks[now, 1]
        shared[LEVEL] = price * per_price
        shared[TO_RETAIL] = (series[row, RETAIL] - price) * per_price if outlook.has_retail else 0.0
        shared[TO_EXPORT] = (series[row, EXPORT] - price) * per_price
        for back in range(HISTORY):
            shared[TO_PAST + back] = (
                series[unsigned(max(now - 1 - back, 0)), PRICE] - price
            ) * per_price
        ahead, before = sums[m, time:], sums[m, time]
        for hour in range(HORIZON + 1):
            after = ahead[unsigned(edges[hour + 1])]
            mean, before = (after - before) * outlook.per_span[hour], after
            shared[TO_FORECASTS + hour] = (mean - price) * per_price
        for field in range(LEVEL, TO_FORECASTS + HORIZON + 1):
            shared[field] = squashed(shared[field])
        for at in range(len(seats)):
            seat, seen = unsigned(seats[at]), observations[m, at]
            per_usable, surplus = units[seat, PER_USABLE], world.surplus[row, seat]
            seen[CHARGE] = (state[m, STORED, seat] - units[seat, RESERVE]) * per_usable
            seen[SURPLUS] = squashed(surplus * per_usable * per_hour) if surplus else 0.0
            seen[IMPACT] = squashed(slope * units[seat, MOST_OUT])
            for trait in range(N_TRAITS):
                seen[N_OWN + trait] = outlook.traits[seat, trait]
            copy_into(shared, seen[FIRST_SHARED:])


def unsquash(observations: Singles) -> Floats:
    """The values that squashed fields had."""
    values = observations.astype(np.float64)
    return values / np.maximum(1.0 - np.abs(values) / BOUND, 1e-7)
