"""A step in a market where every offer trades: the batteries move, and then all are paid.

A unit's *sales* are its trade in energy, and then its offer of power to each service.
"""

import numpy as np

from storage_env.batteries.money import compiled_ageing_cost, owners_of
from storage_env.batteries.physics import result_of, within_reach
from storage_env.batteries.prices import Line, PriceModel, compiled_line_price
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
from storage_env.support.compiled import Floats, Integers, inlined, kernel, unsigned
from storage_env.support.prefetch import LEAD, prefetch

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
        # For None, Numba leaves a part's code out. A line's price is worked out in the same pass.
        line = (model.references, model.slopes) if isinstance(model, Line) else None
        self._parts = line, self.services if names else None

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
        _play(self.world, *self._parts, rows, before, after, asked, as_shares, results)
        if self._parts[0] is None:  # No scenario has services there.
            prices = self.model.quote(rows, results[..., TRADED].copy(), results[..., OFFERS:])
            _pay_each(prices, results)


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
def _play(
    world: World,
    line: tuple[Floats, Floats] | None,
    services: Services | None,
    rows: Integers,
    before: Floats,
    after: Floats,
    asked: Floats,
    as_shares: bool,
    results: Floats,
) -> None:
    """Fill `results`. Without the `line`'s references and slopes, trades are left unpaid."""
    n_services = asked.shape[2] - 1
    for at in range(len(rows)):
        row, soon, sold = rows[at], rows[min(at + LEAD, len(rows) - 1)], 0.0
        prefetch(world.series, soon * world.series.shape[1])
        prefetch(world.surplus, soon * len(world.units))
        if line is not None:
            prefetch(line[0], soon)
            prefetch(line[1], soon)
        if services is not None:
            prefetch(services.prices, soon * n_services)
            prefetch(services.slopes, soon * n_services)
        for seat in range(asked.shape[1]):
            offer, out = asked[at, seat, 0], results[at, seat]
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
            sold += traded
            if services is not None:
                offers = out[OFFERS : OFFERS + n_services]
                for service in range(n_services):
                    most, offer = services.most[seat, service], asked[at, seat, 1 + service]
                    power = min(offer, 1.0) * most if as_shares else min(offer, most)
                    offers[service] = max(0.0, power)
                cut_offers(world, services, seat, unit, result, offers)
        if line is not None:
            price = compiled_line_price(line[0][row, 0], line[1][row, 0], sold)
            for seat in range(asked.shape[1]):
                _pay(price, results[at, seat])
        if services is not None:
            _pay_services(services, world.step_hours, row, results[at])


@inlined
def _pay(price: float, out: Floats) -> None:
    revenue = out[TRADED] * price
    out[PAID], out[PROFIT], out[CASH] = price, out[PROFIT] + revenue, out[CASH] + revenue


@kernel
def _pay_each(prices: Floats, results: Floats) -> None:
    for at in range(len(results)):
        for seat in range(results.shape[1]):
            _pay(prices[at, seat], results[at, seat])


@inlined
def _pay_services(services: Services, hours: float, row: int, results: Floats) -> None:
    count = len(services.up)
    for service in range(count):
        offered, column = 0.0, unsigned(OFFERS + service)
        for seat in range(len(results)):
            offered += results[seat, column]
        reference, slope = services.prices[row, service], services.slopes[row, service]
        price = hours * compiled_line_price(reference, slope, offered)
        for seat in range(len(results)):
            out = results[seat]
            pay = out[column + unsigned(count)] = price * out[column] + 0.0
            out[PROFIT], out[CASH] = out[PROFIT] + pay, out[CASH] + pay
