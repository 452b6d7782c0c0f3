"""A stretch of the game as planners see it, and a schedule of the batteries over it."""

from typing import NamedTuple

import numpy as np

from storage_env.batteries import world as columns
from storage_env.batteries.money import ageing_cost, site_bill, wear_cost
from storage_env.batteries.prices import line_price
from storage_env.batteries.span import Span
from storage_env.support.compiled import Floats, Integers

# Within this share of a limit, a battery counts as being at it.
NEAR = 1e-4
_BY_UNIT = (
    *("surplus", "power_in", "power_out", "kept", "wear", "positions"),
    *("usable", "efficiency_in", "efficiency_out", "cycle_cost", "charges", "owners"),
)


class Stretch(NamedTuple):
    """Charges are counted from the reserve, and quantities are energy within a step.

    Each *product*, energy and then every service, has a line of its own. A service's is for power,
    held for the whole step.
    """

    prices: Floats  # [steps, products]
    slopes: Floats
    hours: Floats  # [steps]
    retail: Floats
    export: Floats
    fleet_position: Floats
    surplus: Floats  # [steps, units]
    power_in: Floats
    power_out: Floats
    kept: Floats
    wear: Floats
    positions: Floats  # That of each unit's owner
    usable: Floats  # [units]
    efficiency_in: Floats
    efficiency_out: Floats
    cycle_cost: Floats
    charges: Floats
    owners: Integers
    up: Floats  # [services]: as in `Services`
    down: Floats
    backing: Floats
    ways: Floats | None = None  # [2, steps, units]: 0 where a unit may not charge; discharge

    def team(self, seats: Integers | list[int], prices: Floats, slopes: Floats) -> "Stretch":
        """Some units of one owner by themselves, facing these lines. They have no position."""
        own = {name: getattr(self, name)[..., seats] for name in _BY_UNIT}
        own["positions"], none = np.zeros(own["surplus"].shape), np.zeros(len(prices))
        own["ways"] = None if self.ways is None else self.ways[..., seats]
        return self._replace(prices=prices, slopes=slopes, fleet_position=none, **own)

    def facing(self, sales: Floats, seats: Integers | list[int]) -> "Stretch":
        """One owner's units, in what the others' `sales` leave of the market.

        Whatever lowers the price lowers what its position earns, as another's sale would.
        """
        others = sales.sum(axis=1) - sales[:, seats].sum(axis=1)
        others[:, 0] += self.positions[:, seats[0]]
        return self.team(seats, line_price(self.prices, self.slopes, others), self.slopes)

    def revenue(self, sold: Floats) -> float:
        """What the totals `sold` [steps, products] bring."""
        return float((line_price(self.prices, self.slopes, sold) * sold).sum())

    @property
    def tariffs(self) -> Floats:
        """The price of what each site exports, or buys at retail, [steps, units]."""
        return np.where(self.surplus > 0.0, self.export[:, None], self.retail[:, None])

    @property
    def most_in(self) -> Floats:
        most = np.minimum(self.power_in, self.usable / self.efficiency_in)
        return most if self.ways is None else most * self.ways[0]

    @property
    def most_out(self) -> Floats:
        most = np.minimum(self.power_out, self.usable * self.efficiency_out)
        return most if self.ways is None else most * self.ways[1]

    @property
    def most_offered(self) -> Floats:
        """[steps, units, services]."""
        upward = np.where(self.up, self.power_out[..., None], np.inf)
        most = np.minimum(upward, np.where(self.down, self.power_in[..., None], np.inf))
        return most / self.hours[:, None, None]

    @property
    def sizes(self) -> Floats:
        """About the most that each unit trades in a step, [units]."""
        return (np.maximum(self.most_in, self.most_out) + np.abs(self.surplus)).max(axis=0)


class Schedule(NamedTuple):
    """All are [steps, units], and `offers` are that for each service.

    `outside` is surplus exported, or load bought at retail.
    """

    taken: Floats
    given: Floats
    outside: Floats
    stored: Floats
    offers: Floats

    @classmethod
    def of(cls, stacked: Floats) -> "Schedule":
        return cls(stacked[0], stacked[1], stacked[2], stacked[3], stacked[4:])

    def stacked(self) -> Floats:
        """[4 + services, steps, units]."""
        return np.concatenate([[self.taken, self.given, self.outside, self.stored], self.offers])

    def trades(self, stretch: Stretch) -> Floats:
        return stretch.surplus + self.given - self.taken - np.sign(stretch.surplus) * self.outside

    def sales(self, stretch: Stretch) -> Floats:
        """[steps, units, products]."""
        return np.stack([self.trades(stretch), *self.offers], axis=2)

    def costs(self, stretch: Stretch) -> Floats:
        """Wear, ageing and the site's bill, [steps, units]."""
        exported = self.outside * (stretch.surplus > 0.0)
        retail, export = stretch.retail[:, None], stretch.export[:, None]
        bill = site_bill(self.outside - exported, retail, exported, export)
        ageing = ageing_cost(stretch.cycle_cost, self.given)
        return wear_cost(stretch.wear, self.given) + ageing + bill


def stretch_of(span: Span) -> Stretch:
    """Its energy has the line of the first place, which is the market's if there is only one."""
    exchange, rows = span.exchange, span.rows
    world, model = exchange.world, exchange.model
    services, owners = exchange.services, exchange.owners
    units, hours = world.units.T, world.step_hours
    held = owners.positions[rows] if len(owners.positions) else np.zeros((len(rows), 1))

    def each_step(column: int) -> Floats:
        return units[column, None].repeat(len(rows), axis=0)

    def by_product(energy: Floats, offers: Floats) -> Floats:
        return np.concatenate([energy[rows, :1], offers[rows] * hours], axis=1)

    return Stretch(
        prices=by_product(model.references, services.prices),
        slopes=by_product(model.slopes, services.slopes),
        hours=np.full(len(rows), hours),
        retail=world.series[rows, columns.RETAIL],
        export=world.series[rows, columns.EXPORT],
        fleet_position=held.sum(axis=1),
        surplus=world.surplus[rows],
        power_in=each_step(columns.MOST_IN),
        power_out=each_step(columns.MOST_OUT),
        kept=each_step(columns.KEPT),
        wear=each_step(columns.STEP_WEAR),
        positions=held.take(owners.of_units, axis=1, mode="clip"),
        usable=units[columns.MOST_STORED] - units[columns.RESERVE],
        efficiency_in=units[columns.EFFICIENCY_IN],
        efficiency_out=units[columns.EFFICIENCY_OUT],
        cycle_cost=units[columns.CYCLE_COST],
        charges=span.charges - units[columns.RESERVE],
        owners=owners.of_units,
        up=services.up,
        down=services.down,
        backing=services.backing,
    )


def possible(stretch: Stretch, stored: Floats, outside: Floats, offers: Floats) -> Schedule:
    """The schedule that follows the charges `stored` by the game's physics.

    A battery does not charge and discharge at once. It also balances its own site before anything
    is exported or bought at retail, so those are kept only where it can do no more.
    """
    stored = stored.clip(0.0, stretch.usable)
    change = stored - stretch.kept * np.concatenate([stretch.charges[None], stored[:-1]])
    taken = (change / stretch.efficiency_in).clip(0.0, stretch.most_in)
    given = (-change * stretch.efficiency_out).clip(0.0, stretch.most_out)
    schedule = Schedule(taken, given, np.zeros(stored.shape), stored, np.maximum(offers, 0.0))
    if not outside.any():
        return schedule
    room = np.abs(stretch.surplus) - np.where(stretch.surplus > 0.0, taken, given)
    allowed = np.logical_or(*at_limits(stretch, schedule))
    return schedule._replace(outside=np.clip(outside, 0.0, np.maximum(room, 0.0)) * allowed)


def at_limits(stretch: Stretch, schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """Where the battery works for its site at full power, and where it runs full or empty."""
    taken, given, stored = schedule.taken, schedule.given, schedule.stored
    sunny, most_in, most_out = stretch.surplus > 0.0, stretch.most_in, stretch.most_out
    spare_power = np.where(sunny, most_in - taken + given, most_out - given + taken)
    spare_room = np.where(sunny, stretch.usable - stored + given, stored + taken)
    return spare_power <= NEAR * np.maximum(most_in, most_out), spare_room <= NEAR * stretch.usable
