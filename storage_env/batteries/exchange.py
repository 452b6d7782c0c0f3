"""A step in a market where every offer trades: the batteries move, and then all are paid.

A unit's *sales* are its trade in energy, and then its offer of power to each service.
"""

import numpy as np

from storage_env.batteries.money import compiled_ageing_cost, owners_of
from storage_env.batteries.physics import result_of, within_reach
from storage_env.batteries.prices import PriceModel, compiled_line_price
from storage_env.batteries.services import Services, cut_offers, services_of
from storage_env.batteries.world import (
    CYCLE_COST,
    MOST_IN,
    MOST_OUT,
    OFFER,
    STORED,
    World,
    situation_at,
    world_of,
)
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, inlined, kernel

INFO_NAMES = (
    *("traded", "stored", "price", "cash", "wear", "ageing"),
    *("delivered", "imported", "exported", "spilled"),
)
# Columns of a step's results. From OFFERS on: services' offers, their pay, and the model's infos.
PROFIT, TRADED, CHARGE, PAID, CASH, WORN, AGEING, DELIVERED, IMPORTED, EXPORTED, SPILLED = range(11)
OFFERS = 11


class Exchange:
    """A scenario's batteries, prices, services and owners, for a batch of `n_markets`."""

    def __init__(self, scenario: Scenario, model: PriceModel, n_markets: int) -> None:
        self.scenario, self.model = scenario, model
        self.world = world_of(scenario, n_markets, OFFER + 1)
        self.services, self.owners = services_of(scenario), owners_of(scenario)
        self.n_services = len(names := scenario.services or ())
        added = (f"{name}.{what}" for what in ("offer", "pay") for name in names)
        self.info_names = (*INFO_NAMES, *added, *model.info_names)

    def blank_results(self, count: int) -> Floats:
        # Side by side, since rows of 4,096 markets would all compete for one set of the cache.
        return np.empty((count, len(self.world.units), 1 + len(self.info_names)))

    def clear(
        self,
        rows: Integers,
        before: Floats,
        after: Floats,
        asked: Floats,
        as_shares: bool,
        results: Floats,
    ) -> None:
        """Play the sales `asked` [rows, units, 1 + services], one row after another.

        `before` and `after` hold a market's state for each row, and may overlap.
        """
        world, services, trades = self.world, self.services, np.empty(asked.shape[:2])
        sold = services if self.n_services else None  # Then Numba leaves out their code.
        _move(world, sold, rows, before, after, asked, as_shares, trades, results)
        _pay(self.model.quote(rows, trades, results[..., OFFERS + 2 * self.n_services :]), results)
        if self.n_services:
            _pay_services(services, world.step_hours, rows, results)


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
def _move(
    world: World,
    services: Services | None,
    rows: Integers,
    before: Floats,
    after: Floats,
    asked: Floats,
    as_shares: bool,
    trades: Floats,
    results: Floats,
) -> None:
    """Fill `results`, apart from the money for the sales."""
    n_services = asked.shape[2] - 1
    for at in range(len(rows)):
        for seat in range(asked.shape[1]):
            row, offer, out = rows[at], asked[at, seat, 0], results[at, seat]
            unit = situation_at(world, row, seat, before[at, STORED, seat], 0.0)
            traded = within_reach(unit, offer_for(world, row, seat, offer) if as_shares else offer)
            result = result_of(unit, traded, 0.0)
            ageing = compiled_ageing_cost(world.units[seat, CYCLE_COST], result.delivered)
            exported = result.excess if unit.export > 0.0 else 0.0
            out[PROFIT], out[TRADED], out[CHARGE] = result.reward - ageing, traded, result.stored
            out[CASH], out[WORN], out[AGEING] = result.cash, result.wear, ageing
            out[DELIVERED], out[IMPORTED] = result.delivered, result.unmet
            out[EXPORTED], out[SPILLED] = exported, result.excess - exported
            after[at, STORED, seat], after[at, OFFER, seat] = result.stored, traded
            trades[at, seat] = traded
            if services is not None:
                offers = out[OFFERS : OFFERS + n_services]
                for service in range(n_services):
                    most, offer = services.most[seat, service], asked[at, seat, 1 + service]
                    power = min(offer, 1.0) * most if as_shares else min(offer, most)
                    offers[service] = max(0.0, power)
                cut_offers(world, services, seat, unit, result, offers)


@kernel
def _pay(prices: Floats, results: Floats) -> None:
    for at in range(len(results)):
        for seat in range(results.shape[1]):
            out = results[at, seat]
            revenue = out[TRADED] * prices[at, seat]
            out[PROFIT], out[CASH] = out[PROFIT] + revenue, out[CASH] + revenue
            out[PAID] = prices[at, seat]


@kernel
def _pay_services(services: Services, hours: float, rows: Integers, results: Floats) -> None:
    count = len(services.up)
    for at in range(len(rows)):
        for service in range(count):
            offered, row = 0.0, rows[at]
            for seat in range(results.shape[1]):
                offered += results[at, seat, OFFERS + service]
            reference, slope = services.prices[row, service], services.slopes[row, service]
            price = hours * compiled_line_price(reference, slope, offered)
            for seat in range(results.shape[1]):
                out = results[at, seat]
                pay = out[OFFERS + count + service] = price * out[OFFERS + service] + 0.0
                out[PROFIT], out[CASH] = out[PROFIT] + pay, out[CASH] + pay
