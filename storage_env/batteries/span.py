"""Some steps of a scenario, and the record of a play of them, with its accounts."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from storage_env.batteries import exchange as columns
from storage_env.batteries.exchange import Exchange
from storage_env.batteries.prices import line_area
from storage_env.batteries.world import OFFER, STORED
from storage_env.scenarios.clock import DAY
from storage_env.support.compiled import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd


class LacksPart(ValueError, AttributeError):
    """A measure needs a part that the scenario lacks. `hasattr` takes this for a plain no."""


@dataclass(frozen=True, eq=False)
class Span:
    """Consecutive `rows` of a scenario, and what each unit holds before the first."""

    exchange: Exchange
    rows: Integers
    charges: Floats

    def replay(self, sales: Floats) -> "Record":
        """What the environment makes of `sales` [steps, units, 1 + services]."""
        states = np.empty((len(self.rows) + 1, OFFER + 1, len(self.charges)))
        states[0, STORED], results = self.charges, self.exchange.blank_results(len(self.rows))
        asked = np.ascontiguousarray(sales).reshape(*results.shape[:2], -1)
        self.exchange.clear(self.rows, states[:-1], states[1:], asked, False, results)
        return Record(self, results)

    @property
    def times(self) -> "pd.DatetimeIndex":
        """When each step starts."""
        import pandas as pd

        clock = self.exchange.scenario.clock
        start, every = clock.time_of(self.rows[0]), f"{clock.minutes}min"
        return pd.date_range(start, periods=len(self.rows), freq=every, unit="s")


@dataclass(frozen=True, eq=False)
class Record:
    """`results` are [steps, units, columns]. All that follows from them is given for each step."""

    span: Span
    results: Floats

    @property
    def profits(self) -> Floats:
        return self.results[..., columns.PROFIT]

    @property
    def prices(self) -> Floats:
        return self.results[..., columns.PAID]

    @cached_property
    def sales(self) -> Floats:
        """[steps, units, 1 + services]."""
        offers = range(columns.OFFERS, columns.OFFERS + self.span.exchange.n_services)
        return np.ascontiguousarray(self.results[..., [columns.TRADED, *offers]])

    @cached_property
    def revenues(self) -> Floats:
        """What the `sales` brought."""
        count = self.span.exchange.n_services
        pay = self.results[..., columns.OFFERS + count : columns.OFFERS + 2 * count]
        return np.concatenate([(self.sales[..., 0] * self.prices)[..., None], pay], axis=2)

    @cached_property
    def costs(self) -> Floats:
        """Wear, ageing and the site's bill, [steps, units]."""
        return self.revenues.sum(axis=2) - self.profits

    @cached_property
    def owner_money(self) -> Floats:
        """[steps, owners]."""
        exchange = self.span.exchange
        return exchange.owners.money(exchange.model, self.span.rows, self.profits, self.prices)

    @cached_property
    def welfare(self) -> Floats:
        """What the rest of the market saves, less the batteries' costs."""
        trades = np.ascontiguousarray(self.sales[..., 0])
        saved = self.span.exchange.model.savings(self.span.rows, trades)
        return saved + self._service_savings - self.costs.sum(axis=1)

    @property
    def _service_savings(self) -> Floats:
        exchange, rows = self.span.exchange, self.span.rows
        services, offered = exchange.services, self.sales[..., 1:].sum(axis=1)
        areas = line_area(services.prices[rows], services.slopes[rows], offered)
        return areas.sum(axis=1) * exchange.world.step_hours

    @cached_property
    def market_prices(self) -> Floats:
        """[steps]: the one price, or where units get different ones, their mean."""
        several = self.span.exchange.model.places.any()
        return self.prices.mean(axis=1) if several else self.prices[:, 0]

    @cached_property
    def loads(self) -> Floats | None:
        """The energy that the market's buyers take in each step, if the scenario states it."""
        scenario = self.span.exchange.scenario
        load = scenario.system_load
        return None if load is None else load[self.span.rows] * scenario.clock.hours

    @cached_property
    def gains(self) -> dict[str, Floats]:
        """What "buyers", "generators" and "batteries" gain. Empty without the market's size.

        Buyers pay for the services too. Owners' positions count among buyers and generators.
        """
        if self.loads is None:
            return {}
        fall = self.span.exchange.model.references[self.span.rows, 0] - self.market_prices
        buyers = fall * self.loads + self._service_savings - self.revenues[..., 1:].sum(axis=(1, 2))
        batteries = self.profits.sum(axis=1)
        generators = self.welfare - buyers - batteries
        return {"buyers": buyers, "generators": generators, "batteries": batteries}

    def daily_spreads(self) -> Floats:
        """For each day by the wall clock, its highest price less its lowest."""
        days = self.span.exchange.scenario.clock.wall_minutes[self.span.rows] // DAY
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(days), prepend=-1))
        prices = self.market_prices
        return np.maximum.reduceat(prices, firsts) - np.minimum.reduceat(prices, firsts)


class Accounts:
    """What equilibria and evaluations both say of who gained what."""

    @property
    def record(self) -> Record:
        """Not public: the play as the package's own measures read it."""
        raise NotImplementedError

    @property
    def owners(self) -> tuple[str, ...]:
        """In order of first appearance. A unit without an owner is its own: "unit_3"."""
        return self.record.span.exchange.scenario.owners

    @property
    def owner_profits(self) -> Floats:
        """Each owner's money: its units' profits, and what the prices' move did to its position."""
        return self.record.owner_money.sum(axis=0)

    @property
    def welfare(self) -> float:
        """What the rest of the market saves, less the batteries' costs."""
        return float(self.record.welfare.sum())

    @property
    def accounts(self) -> dict[str, float]:
        """The "welfare", and the prices' mean "daily_spread".

        With `system_load`, also the "load_weighted_price", and what "buyers", "generators" and
        "batteries" gain, which add up to the welfare.
        """
        record = self.record
        found = {"welfare": self.welfare, **{who: gain.sum() for who, gain in record.gains.items()}}
        if record.loads is not None and record.loads.any():
            found["load_weighted_price"] = np.average(record.market_prices, weights=record.loads)
        found["daily_spread"] = record.daily_spreads().mean()
        return {name: float(value) for name, value in found.items()}

    @property
    def offers(self) -> dict[str, Floats]:
        """For each service, the power that was accepted, [steps, units]."""
        names = self.record.span.exchange.scenario.services or ()
        return {name: self.record.sales[..., 1 + at] for at, name in enumerate(names)}

    @property
    def income(self) -> dict[str, Floats]:
        """What each unit took in for "energy", net of purchases, and for each service."""
        names = ("energy", *(self.record.span.exchange.scenario.services or ()))
        return dict(zip(names, self.record.revenues.sum(axis=0).T, strict=True))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each unit in each step, with its "time", "owner", infos and own "profit"."""
        import pandas as pd

        span, results = self.record.span, self.record.results
        exchange, (steps, count, _) = span.exchange, results.shape
        references = exchange.model.references[span.rows][:, exchange.model.places]
        labels = {
            "step": np.arange(steps).repeat(count),
            "time": span.times.repeat(count),
            "agent": [f"unit_{seat}" for seat in range(count)] * steps,
            "owner": list(exchange.scenario.unit_owners) * steps,
            "reference_price": references.ravel(),
        }
        values = results.reshape(steps * count, -1).T
        infos = dict(zip(exchange.info_names, values[1:], strict=True))
        return pd.DataFrame(labels | infos | {"profit": values[0]})
