"""The fields that owners and services append to an observation."""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.exchange import Exchange
from storage_env.batteries.money import Owners
from storage_env.batteries.services import Services
from storage_env.batteries.traits import squashed
from storage_env.batteries.world import MOST_OUT, MOST_STORED, RESERVE, STORED, World
from storage_env.battery_v1.forecasts import HORIZON, known_row
from storage_env.battery_v1.observations import FORECASTS, Outlook, write_forecasts
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, Singles, copy_into, kernel, unsigned

OWNER_FIELDS = ("owner_charge", "owner_impact", "position")
SERVICE_FIELDS = ("owner_impact", "fleet_impact", "price", *FORECASTS)
N_SERVICE_FIELDS = len(SERVICE_FIELDS)


class Holdings(NamedTuple):
    """Each owner's usable energy, and the most that it can deliver in a step and can offer."""

    usable: Floats
    most_out: Floats
    most_offered: Floats  # [services, owners]


def added_names(scenario: Scenario) -> tuple[str, ...]:
    services = (f"{name}.{field}" for name in scenario.services or () for field in SERVICE_FIELDS)
    return (*(OWNER_FIELDS if scenario.has_owners else ()), *services)


def holdings_of(exchange: Exchange) -> Holdings:
    units, totals = exchange.world.units.T, exchange.owners.totals
    usable = totals(units[MOST_STORED] - units[RESERVE])
    offered = np.array([totals(most) for most in exchange.services.most.T])
    return Holdings(usable, totals(units[MOST_OUT]), offered.reshape(-1, len(usable)))


@kernel
def fill_owner_fields(
    start: int,
    stop: int,
    world: World,
    outlook: Outlook,
    owners: Owners,
    holdings: Holdings,
    time: int,
    seats: Integers,
    held: Floats,
    first: int,
    observations: Singles,
) -> None:
    """Write `OWNER_FIELDS` from the field `first` on. `held` [owners] is working space."""
    per_price, day = 1.0 / world.price_scale, outlook.edges[-1] - 1
    for m in range(start, stop):
        row = unsigned(known_row(world.starts[m] + time, outlook.end, day))
        for owner in range(len(held)):
            held[owner] = 0.0
        for seat in range(len(world.units)):
            charge = world.state[m, STORED, seat] - world.units[seat, RESERVE]
            held[unsigned(owners.of_units[seat])] += charge
        for at in range(len(seats)):
            seat, seen = unsigned(seats[at]), observations[m, at, first:]
            owner = unsigned(owners.of_units[seat])
            slope = outlook.slopes[row, unsigned(outlook.places[seat])] * per_price
            seen[0] = min(held[owner] / holdings.usable[owner], 1.0)
            seen[1] = squashed(slope * holdings.most_out[owner])
            seen[2] = (
                squashed(slope * owners.positions[row, owner]) if len(owners.positions) else 0.0
            )


@kernel
def fill_service_fields(
    start: int,
    stop: int,
    world: World,
    outlook: Outlook,
    services: Services,
    owners: Integers,
    holdings: Holdings,
    sums: Floats,
    ahead: int,
    time: int,
    seats: Integers,
    shared: Singles,
    observations: Singles,
) -> None:
    """Write each service's fields, which come last. `shared` is working space for one's."""
    per_price, day, count = 1.0 / world.price_scale, outlook.edges[-1] - 1, len(services.up)
    for m in range(start, stop):  # A market at a time, while its observations are in the cache.
        for service in range(count):
            first = observations.shape[2] - (count - service) * N_SERVICE_FIELDS
            quote, fleet = sums.shape[1] - count + service, 0.0
            for owner in range(len(holdings.usable)):
                fleet += holdings.most_offered[service, owner]
            row = unsigned(known_row(world.starts[m] + time, outlook.end, day))
            price, slope = services.prices[row, service], services.slopes[row, service] * per_price
            shared[1], shared[2] = slope * fleet, price * per_price
            write_forecasts(outlook, sums[m, quote, ahead:], price, per_price, shared[3:])
            for field in range(1, HORIZON + 4):
                shared[field] = squashed(shared[field])
            for at in range(len(seats)):
                seen, owner = observations[m, at, first:], unsigned(owners[unsigned(seats[at])])
                copy_into(shared, seen[:N_SERVICE_FIELDS])
                seen[0] = squashed(slope * holdings.most_offered[service, owner])
