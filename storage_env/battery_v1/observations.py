"""What a unit sees: the fields' names, and the kernel that fills them.

No field depends on the units of energy or money, on the number of units, or on the episode's end.
"""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.exchange import Exchange
from storage_env.batteries.traits import BOUND, UNIT_TRAITS, squash, squashed, traits_of
from storage_env.batteries.world import (
    COSINE,
    EXPORT,
    MOST_OUT,
    MOST_STORED,
    OFFER,
    PER_USABLE,
    RESERVE,
    RETAIL,
    SINE,
    STORED,
    World,
)
from storage_env.battery_v1 import added_fields
from storage_env.battery_v1.added_fields import Added
from storage_env.battery_v1.forecasts import FORECASTS, Forecaster, known_row, write_forecasts
from storage_env.scenarios.clock import DAY
from storage_env.support.compiled import (
    Floats,
    Integers,
    Singles,
    copy_into,
    inlined,
    kernel,
    unsigned,
)
from storage_env.support.prefetch import LEAD, prefetch

HISTORY = 3
OWN = ("charge", "surplus", "price_impact")
TRAITS = (*UNIT_TRAITS, "cycle_cost")
FLEET = ("fleet_charge", "fleet_traded", "fleet_power", "fleet_impact")
TIMES = ("step_hours", "hour_sin", "hour_cos", "week_sin", "week_cos")
PAST = tuple(f"past_price_{back + 1}" for back in range(HISTORY))
# All units at one place of a market see the same values of these.
SHARED = (*FLEET, *TIMES, "price", "retail_price", "export_price", *PAST, *FORECASTS)
NAMES = (*OWN, *TRAITS, *SHARED)
N_OWN, N_TRAITS, FIRST_SHARED, N_NAMES = len(OWN), len(TRAITS), len(OWN + TRAITS), len(NAMES)
CHARGE, SURPLUS, IMPACT = range(N_OWN)
FLEET_CHARGE, FLEET_TRADED, FLEET_POWER, FLEET_IMPACT = range(len(FLEET))
STEP_HOURS, HOUR_SIN, HOUR_COS, WEEK_SIN, WEEK_COS = map(SHARED.index, TIMES)
LEVEL, TO_RETAIL, TO_EXPORT, TO_PAST, TO_FORECASTS = map(
    SHARED.index, ("price", "retail_price", "export_price", PAST[0], FORECASTS[0])
)
N_SHARED = len(SHARED)


class Outlook(NamedTuple):
    """All that observations need beside the world. Steps from `end` on are not to be seen."""

    traits: Singles  # [units, traits]
    places: Integers  # These three are those of the price model.
    references: Floats
    slopes: Floats
    weeks: Singles  # [rows + 1, 2]: the time of the week, as a sine and a cosine
    edges: Integers  # See `Forecaster`.
    per_span: Floats  # One over the steps between each two of those
    fleet_usable: float
    fleet_out: float  # The energy that all units can deliver in a step
    end: int
    has_retail: bool


def week_angles(wall_minutes: Integers) -> Floats:
    """Day 1 of the calendar was a Monday."""
    return ((wall_minutes - DAY) % (7 * DAY)).astype(np.float64) * (2.0 * np.pi / (7 * DAY))


def outlook_of(exchange: Exchange, forecaster: Forecaster, end: int) -> Outlook:
    scenario, model, units = exchange.scenario, exchange.model, exchange.world.units
    scale = scenario.price_scale
    traits = [(*traits_of(unit, scale), squash(unit.cycle_cost / scale)) for unit in scenario.units]
    angles, edges = week_angles(scenario.clock.wall_minutes), forecaster.edges
    return Outlook(
        np.array(traits, np.float32),
        model.places,
        model.references,
        model.slopes,
        np.stack([np.sin(angles), np.cos(angles)], axis=1).astype(np.float32),
        edges,
        1.0 / np.diff(edges),
        float((units[:, MOST_STORED] - units[:, RESERVE]).sum()),
        float(units[:, MOST_OUT].sum()),
        end,
        scenario.retail_price is not None,
    )


@inlined
def _prefetch_market(world: World, outlook: Outlook, sums: Floats, m: int, time: int) -> None:
    row, (_, quotes, length) = world.starts[m] + time, sums.shape
    for table in (world.series, world.surplus, outlook.references, outlook.slopes):
        prefetch(table, row * table.shape[1])
    prefetch(outlook.weeks, 2 * row)
    for quote in range(m * quotes, (m + 1) * quotes):
        for step in range(0, 32, 8):  # A day of hours, in the cache's lines.
            prefetch(sums, quote * length + time + step)


@kernel
def fill_observations(
    start: int,
    stop: int,
    world: World,
    outlook: Outlook,
    added: Added | None,
    sums: Floats,
    time: int,
    seats: Integers,
    shared: Singles,
    charges: Floats,
    observations: Singles,
) -> None:
    """`NAMES` and any `added` fields, for markets `start` to `stop`.

    `shared` is working space for the fields from `FIRST_SHARED` on, and `charges` for the owners'.
    """
    series, units, state, references = world.series, world.units, world.state, outlook.references
    per_price, per_hour = 1.0 / world.price_scale, 1.0 / world.step_hours
    edges, per_span = outlook.edges, outlook.per_span
    per_fleet, day = 1.0 / outlook.fleet_usable, edges[-1] - 1
    shared[FLEET_POWER] = squashed(outlook.fleet_out * per_hour * per_fleet)
    shared[STEP_HOURS] = world.step_hours
    for m in range(start, stop):
        _prefetch_market(world, outlook, sums, min(m + LEAD, stop - 1), time)
        now = world.starts[m] + time
        row = unsigned(known_row(now, outlook.end, day))
        held = sold = slope = 0.0
        for seat in range(len(units)):
            held += state[m, STORED, seat] - units[seat, RESERVE]
            sold += state[m, OFFER, seat]
        shared[FLEET_CHARGE] = min(held * per_fleet, 1.0)
        shared[FLEET_TRADED] = squashed(sold * per_hour * per_fleet)
        shared[HOUR_SIN], shared[HOUR_COS] = series[now, SINE], series[now, COSINE]
        shared[WEEK_SIN], shared[WEEK_COS] = outlook.weeks[now, 0], outlook.weeks[now, 1]
        if added is not None:
            added_fields.prefetch_row(added, world.starts[min(m + LEAD, stop - 1)] + time)
            if added.n_owner_fields:
                added_fields.add_up_charges(added, world, m, charges)
            added_fields.write_shared_fields(
                added, row, edges, per_span, sums[m], time, per_price, shared[N_SHARED:]
            )
        written = -1
        for at in range(len(seats)):
            seat, seen = unsigned(seats[at]), observations[m, at]
            if outlook.places[seat] != written:
                written = outlook.places[seat]
                place = unsigned(written)
                price, slope = references[row, place], outlook.slopes[row, place] * per_price
                shared[FLEET_IMPACT] = squashed(slope * outlook.fleet_out)
                shared[LEVEL] = price * per_price
                retail = series[row, RETAIL] if outlook.has_retail else price
                shared[TO_RETAIL] = (retail - price) * per_price
                shared[TO_EXPORT] = (series[row, EXPORT] - price) * per_price
                for back in range(HISTORY):
                    past = references[unsigned(max(now - 1 - back, 0)), place]
                    shared[TO_PAST + back] = (past - price) * per_price
                ahead, forecasts = sums[m, place, time:], shared[TO_FORECASTS:]
                write_forecasts(edges, per_span, ahead, price, per_price, forecasts)
                for field in range(LEVEL, N_SHARED):
                    shared[field] = squashed(shared[field])
            per_usable, surplus = units[seat, PER_USABLE], world.surplus[row, seat]
            seen[CHARGE] = (state[m, STORED, seat] - units[seat, RESERVE]) * per_usable
            seen[SURPLUS] = squashed(surplus * per_usable * per_hour) if surplus else 0.0
            seen[IMPACT] = squashed(slope * units[seat, MOST_OUT])
            for trait in range(N_TRAITS):
                seen[N_OWN + trait] = outlook.traits[seat, trait]
            copy_into(shared, seen[FIRST_SHARED:N_NAMES])
            if added is not None:
                added_fields.write_own_fields(
                    added, row, seat, slope, per_price, charges, shared[N_SHARED:], seen[N_NAMES:]
                )


def unsquash(observations: Singles) -> Floats:
    """The values that squashed fields had."""
    values = observations.astype(np.float64)
    return values / np.maximum(1.0 - np.abs(values) / BOUND, 1e-7)
