"""The fields that owners and services append to an observation."""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.exchange import Exchange
from storage_env.batteries.money import Owners
from storage_env.batteries.services import Services
from storage_env.batteries.traits import squashed
from storage_env.batteries.world import MOST_OUT, MOST_STORED, RESERVE, STORED, World
from storage_env.battery_v1.forecasts import FORECASTS, write_forecasts
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, Singles, inlined, unsigned
from storage_env.support.prefetch import prefetch

OWNER_FIELDS = ("owner_charge", "owner_impact", "position")
SERVICE_FIELDS = ("owner_impact", "fleet_impact", "price", *FORECASTS)
N_SERVICE_FIELDS = len(SERVICE_FIELDS)


class Added(NamedTuple):
    owners: Owners
    services: Services
    n_owner_fields: int
    usable: Floats  # [owners]
    most_out: Floats  # The energy that each can deliver in a step,
    most_offered: Floats  # and the power that it can offer, [services, owners].
    fleet_offered: Floats  # [services]


def added_names(scenario: Scenario) -> tuple[str, ...]:
    services = (f"{name}.{field}" for name in scenario.services or () for field in SERVICE_FIELDS)
    return (*(OWNER_FIELDS if scenario.has_owners else ()), *services)


def added_of(exchange: Exchange) -> Added:
    units, owners, services = exchange.world.units.T, exchange.owners, exchange.services
    usable, most_out = map(owners.totals, (units[MOST_STORED] - units[RESERVE], units[MOST_OUT]))
    offered = np.array([owners.totals(most) for most in services.most.T]).reshape(-1, len(usable))
    count = len(OWNER_FIELDS) * exchange.scenario.has_owners
    return Added(owners, services, count, usable, most_out, offered, offered.sum(axis=1))


@inlined
def prefetch_row(added: Added, row: int) -> None:
    for table in (added.owners.positions, added.services.prices, added.services.slopes):
        prefetch(table, row * table.shape[1])


@inlined
def add_up_charges(added: Added, world: World, m: int, held: Floats) -> None:
    """Fill `held` with each owner's usable charge."""
    for owner in range(len(held)):
        held[owner] = 0.0
    for seat in range(len(world.units)):
        charge = world.state[m, STORED, seat] - world.units[seat, RESERVE]
        held[unsigned(added.owners.of_units[seat])] += charge


@inlined
def write_shared_fields(
    added: Added,
    row: int,
    edges: Integers,
    per_span: Floats,
    sums: Floats,
    time: int,
    per_price: float,
    fields: Singles,
) -> None:
    """Those that all units see alike. The services' are the last of a market's `sums`."""
    services, count = added.services, len(added.fleet_offered)
    for service in range(count):
        own = fields[added.n_owner_fields + service * N_SERVICE_FIELDS :]
        price, slope = services.prices[row, service], services.slopes[row, service] * per_price
        own[1], own[2] = slope * added.fleet_offered[service], price * per_price
        ahead = sums[len(sums) - count + service, time:]
        write_forecasts(edges, per_span, ahead, price, per_price, own[3:])
        for field in range(1, N_SERVICE_FIELDS):
            own[field] = squashed(own[field])


@inlined
def write_own_fields(
    added: Added,
    row: int,
    seat: int,
    slope: float,
    per_price: float,
    held: Floats,
    shared: Singles,
    fields: Singles,
) -> None:
    """One unit's, given the `shared` ones and the `slope` at its place, in price scales."""
    owner, positions = unsigned(added.owners.of_units[seat]), added.owners.positions
    if added.n_owner_fields:
        fields[0] = min(held[owner] / added.usable[owner], 1.0)
        fields[1] = squashed(slope * added.most_out[owner])
        fields[2] = squashed(slope * positions[row, owner]) if len(positions) else 0.0
    for service in range(len(added.fleet_offered)):
        first = added.n_owner_fields + service * N_SERVICE_FIELDS
        own, impact = fields[first:], added.services.slopes[row, service] * per_price
        for field in range(N_SERVICE_FIELDS):
            own[field] = shared[unsigned(first + field)]
        own[0] = squashed(impact * added.most_offered[service, owner])
