"""What a unit can stand behind, of the power that it offers to hold ready."""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.physics import Result
from storage_env.batteries.world import MOST_IN, MOST_OUT, PER_IN, Situation, World
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, inlined


class Services(NamedTuple):
    """Offers are power, and prices are for an hour."""

    prices: Floats  # [rows, services]
    slopes: Floats
    up: Floats  # [services]: 1 where it asks a unit to deliver,
    down: Floats  # and to absorb.
    backing: Floats  # In hours
    most: Floats  # [units, services]: what a share of 1 offers


def services_of(scenario: Scenario) -> Services:
    listed = list((scenario.services or {}).values())
    prices, slopes = np.zeros((2, scenario.clock.steps, len(listed)))
    for at, service in enumerate(listed):
        prices[:, at], slopes[:, at] = service.prices, service.impact
    up = np.array([service.direction != "down" for service in listed], np.float64)
    down = np.array([service.direction != "up" for service in listed], np.float64)
    charge, discharge = np.array([unit.powers for unit in scenario.units], np.float64).T[:, :, None]
    most = np.minimum(np.where(up, discharge, np.inf), np.where(down, charge, np.inf))
    backing = np.array([service.backing_hours for service in listed], np.float64)
    return Services(prices, slopes, up, down, backing, np.ascontiguousarray(most))


@inlined
def _fitting(room: float, asked: float) -> float:
    """The share of what is `asked` that fits."""
    return max(room, 0.0) / asked if asked > max(room, 0.0) else 1.0


@inlined
def cut_offers(
    world: World, services: Services, seat: int, before: Situation, after: Result, offers: Floats
) -> None:
    """Cut `offers` in proportion, to the power that the trade leaves and the energy at both ends.

    Each direction has its own cut, and a symmetric offer takes the deeper one.
    """
    up = down = up_energy = down_energy = 0.0
    for at in range(len(offers)):
        up += services.up[at] * offers[at]
        down += services.down[at] * offers[at]
        up_energy += services.up[at] * offers[at] * services.backing[at]
        down_energy += services.down[at] * offers[at] * services.backing[at]
    units, hours = world.units, world.step_hours
    least, most = min(before.held, after.stored), max(before.held, after.stored)
    taken = (most - before.held) * units[seat, PER_IN]
    upward = min(
        _fitting(units[seat, MOST_OUT] - after.delivered, up * hours),
        _fitting(least - before.reserve, up_energy * before.drawn),
    )
    downward = min(
        _fitting(units[seat, MOST_IN] - taken, down * hours),
        _fitting(before.capacity - most, down_energy * before.efficiency_in),
    )
    for at in range(len(offers)):
        offers[at] *= min(
            upward if services.up[at] else 1.0, downward if services.down[at] else 1.0
        )
