"""What trading costs a unit, and what its owner gets. The costs take numbers or arrays."""

from typing import NamedTuple

import numpy as np

from storage_env.batteries.prices import Amount, PriceModel
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, inlined, kernel, unsigned
from storage_env.support.prefetch import LEAD, prefetch


def wear_cost(wear: Amount, delivered: Amount) -> Amount:
    return wear * delivered * delivered


def ageing_cost(cycle_cost: Amount, delivered: Amount) -> Amount:
    return cycle_cost * delivered


def site_bill(imported: Amount, retail: Amount, exported: Amount, export: Amount) -> Amount:
    """What a site pays its retailer, less what it is paid."""
    return imported * retail - exported * export


compiled_wear_cost, compiled_ageing_cost = inlined(wear_cost), inlined(ageing_cost)
compiled_site_bill = inlined(site_bill)


class Owners(NamedTuple):
    """Who owns what. An owner's money is its units' profits, and what its position gains."""

    of_units: Integers  # [units]
    positions: Floats  # [rows, owners]: as energy. It has no rows if nobody has a position.

    @property
    def teams(self) -> list[Integers]:
        """Each owner's seats."""
        order = np.argsort(self.of_units, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.of_units[order])) + 1)

    def totals(self, values: Floats) -> Floats:
        """The sums of `values` [units] by owner."""
        return np.bincount(self.of_units, values).astype(np.float64)

    def money(self, model: PriceModel, rows: Integers, profits: Floats, prices: Floats) -> Floats:
        """Each owner's money [rows, owners], from its units' `profits` and `prices`."""
        money = np.zeros((len(rows), self.positions.shape[1]))
        _add_up(self, model.references, model.places, rows, profits, prices, money)
        return money


def owners_of(scenario: Scenario) -> Owners:
    names, held = scenario.owners, scenario.positions
    positions = np.zeros((scenario.clock.steps if held else 0, len(names)))
    for name, power in (held or {}).items():
        positions[:, names.index(name)] = power * scenario.clock.hours
    places = {name: at for at, name in enumerate(names)}
    return Owners(np.array([places[name] for name in scenario.unit_owners]), positions)


@kernel
def _add_up(
    owners: Owners,
    references: Floats,
    places: Integers,
    rows: Integers,
    profits: Floats,
    prices: Floats,
    money: Floats,
) -> None:
    positions = owners.positions
    for at in range(len(rows)):
        row, soon, met = unsigned(rows[at]), rows[min(at + LEAD, len(rows) - 1)], 0
        prefetch(references, soon * references.shape[1])
        prefetch(positions, soon * positions.shape[1])
        for seat in range(len(places)):
            money[at, unsigned(owners.of_units[seat])] += profits[at, seat]
        for seat in range(len(places) if len(positions) else 0):
            if owners.of_units[seat] == met:  # Owners are numbered as they first appear.
                moved = prices[at, seat] - references[row, unsigned(places[seat])]
                money[at, unsigned(met)] += moved * positions[row, unsigned(met)]
                met += 1
