"""What price each unit gets for the units' trades. Everything that needs a price asks a model."""

from abc import ABC, abstractmethod
from typing import NamedTuple, TypeVar

import numpy as np

from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, inlined

Amount = TypeVar("Amount", float, Floats)


class Curves(NamedTuple):
    """A unit's price against its own sale, in pieces. Unused last pieces have no width."""

    edges: Floats  # [rows, pieces + 1]
    first: Floats  # [rows, pieces]: the price just after each piece's lower edge,
    last: Floats  # and just before its upper one.
    straight: bool = True  # Otherwise all that is known is that it does not rise between the two.


class PriceModel(ABC):
    """`rows` are steps of the scenario, and `sales` [rows, units] are the energy sold in them.

    A *place* is where one price holds. No price rises with a unit's own sales.
    """

    places: Integers
    """Each unit's place."""
    references: Floats
    """The prices with all batteries idle, [steps, places]."""
    slopes: Floats
    """About how far they fall for each unit of energy sold there, [steps, places]."""
    info_names: tuple[str, ...] = ()
    """What it adds to a step's infos."""

    @abstractmethod
    def prices(self, rows: Integers, sales: Floats) -> Floats:
        """What each unit gets, [rows, units]."""

    @abstractmethod
    def savings(self, rows: Integers, sales: Floats) -> Floats:
        """How much less the rest of the market spends on making energy, [rows]."""

    @abstractmethod
    def curves(
        self, rows: Integers, sales: Floats, seat: int, low: Floats, high: Floats, samples: int = 0
    ) -> Curves:
        """The price that one unit faces for its own sales from `low` to `high`, in each row.

        A model that cannot trace it takes about so many `samples` in all, or else as many as fit.
        """

    def quote(self, rows: Integers, sales: Floats, infos: Floats) -> Floats:
        """`prices`, which also fills `infos` [rows, units, info_names]."""
        return self.prices(rows, sales)


def line_price(reference: Amount, slope: Amount, sold: Amount) -> Amount:
    return reference - slope * sold


def line_area(reference: Amount, slope: Amount, sold: Amount) -> Amount:
    """The area under the line, from nothing to what is `sold`."""
    return line_price(reference, slope, sold / 2) * sold


compiled_line_price = inlined(line_price)


class Line(PriceModel):
    """One price for all, which falls in proportion to the units' net sales."""

    def __init__(self, scenario: Scenario) -> None:
        self.places = np.zeros(len(scenario.units), np.int64)
        self.references = np.array(scenario.prices)[:, None]
        self.slopes = (impact_of(scenario) / scenario.clock.hours)[:, None]

    def prices(self, rows: Integers, sales: Floats) -> Floats:
        price = line_price(self.references[rows], self.slopes[rows], sales.sum(axis=1)[:, None])
        return price.repeat(sales.shape[1], axis=1)

    def savings(self, rows: Integers, sales: Floats) -> Floats:
        return line_area(self.references[rows, 0], self.slopes[rows, 0], sales.sum(axis=1))

    def curves(
        self, rows: Integers, sales: Floats, seat: int, low: Floats, high: Floats, samples: int = 0
    ) -> Curves:
        edges, others = np.stack([low, high], axis=1), sales.sum(axis=1) - sales[:, seat]
        prices = line_price(self.references[rows], self.slopes[rows], others[:, None] + edges)
        return Curves(edges, prices[:, :1], prices[:, 1:])


def impact_of(scenario: Scenario) -> Floats:
    """The scenario's own impact, or else the slope of its outside traders' ladder."""
    if scenario.impact is not None:
        return scenario.impact
    depth = scenario.supply + scenario.demand
    if not (depth > 1e-30).all():
        when = scenario.clock.time_of(int(np.argmin(depth > 1e-30)))
        raise ValueError(
            f"The scenario {scenario.name!r} has no outside traders at {when}, so a wholesale "
            "market has no price there. Play it in battery_v0, or give it an impact."
        )
    return 2.0 * scenario.ladder_spread / depth
