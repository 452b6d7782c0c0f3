"""An observation and rewards for model-free learners. None changes the game or a score."""

from collections.abc import Sequence

import numpy as np

from storage_env.batteries.exchange import OFFERS, PAID, TRADED, Exchange
from storage_env.batteries.prices import Line
from storage_env.batteries.traits import BOUND, UNIT_TRAITS
from storage_env.batteries.world import MOST_IN, MOST_OUT
from storage_env.battery_v1.observations import FORECASTS, unsquash
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers, Singles

# Forecasts are averaged from each of these hours to the next, and searched up to each of those.
BLOCKS, REACHES = np.array([0, 1, 2, 3, 4, 6, 9, 13, 19, 25]), np.array([6, 12, 24])
# In price scales. It keeps a flat day's small differences small.
LEAST_SPREAD = 0.2
KEPT = ("charge", *UNIT_TRAITS[:5], "fleet_charge", "fleet_traded", "owner_charge")
RESCALED = ("price_impact", "owner_impact", "fleet_impact", "position", "wear", "past_price_1")
TARIFFS = ("retail_price", "export_price")
RESCALED_OF_SERVICES = ("owner_impact", "fleet_impact", "price")
AHEAD = (
    *(f"from_hour_{hour}" for hour in BLOCKS[:-1]),
    *(f"{end}_in_{hours}" for end in ("highest", "lowest") for hours in REACHES),
)
# Without owners, each unit is its own.
OWN = {"owner_charge": "charge", "owner_impact": "price_impact"}


class Compact:
    """Sums up the full observation, whose fields are `names`, so that all days look alike.

    Every amount of money is divided by the spread of the next 24 hours' forecasts. A day with a
    spike is then an ordinary day on which trades hardly move the price. The calendar and the price
    level are left out, since a learner would use them to learn its training days by heart. Tariffs
    give the level away, so they are shown only if there are sites.
    """

    def __init__(self, names: Sequence[str], scenario: Scenario) -> None:
        services = list(scenario.services or ())
        sites = any(np.any(unit.load) or np.any(unit.solar) for unit in scenario.units)
        self._at = at = {name: place for place, name in enumerate(names)}
        of_services = [f"{name}.{field}" for name in services for field in RESCALED_OF_SERVICES]
        quotes = ["", *(f"{name}." for name in services)]
        kept, rescaled = KEPT + ("surplus",) * sites, [*RESCALED, *TARIFFS * sites, *of_services]
        rescaled = [name for name in rescaled if name in at or name in OWN]
        self._kept, self._rescaled = (
            [at[name if name in at else OWN[name]] for name in each] for each in (kept, rescaled)
        )
        self._forecasts = np.array([[at[quote + name] for name in FORECASTS] for quote in quotes])
        ahead = (quote + name for quote in quotes for name in AHEAD)
        self.names = (*kept, *rescaled, "round_trip_cost", *ahead)

    def __call__(self, observations: Singles) -> Singles:
        # With fields first, each operation below runs over all units at once.
        seen, at = observations.reshape(-1, observations.shape[2]).T.copy(), self._at
        forecasts = unsquash(seen[self._forecasts])
        day = forecasts[0, 1:]
        lost = 1.0 - seen[at["charge_efficiency"]] * seen[at["discharge_efficiency"]]
        cost = lost * (unsquash(seen[at["price"]]) + day.mean(axis=0))
        money = [*unsquash(seen[self._rescaled]), cost + unsquash(seen[at["cycle_cost"]])]
        for quote in forecasts:
            money += [block.mean(axis=0) for block in np.split(quote, BLOCKS[1:-1])]
            money += [end(quote[1 : 1 + n], axis=0) for end in (np.max, np.min) for n in REACHES]
        spreads = np.array(money) / np.hypot(day.std(axis=0), LEAST_SPREAD)
        fields = np.vstack([seen[self._kept], spreads / (1.0 + np.abs(spreads) / BOUND)])
        return np.ascontiguousarray(fields.T, np.float32).reshape(*observations.shape[:2], -1)


def stakes(exchange: Exchange, forecasts: Floats) -> Floats:
    """A step at full power, priced at the spread that `Compact` divides by: [markets, units].

    In these amounts all units and days have rewards of one size, so a critic need not spend itself
    on the widest days. The spread moves from step to step, which reweighs the steps a little.
    """
    world = exchange.world
    spreads = np.hypot(forecasts[..., 1:].std(axis=2), LEAST_SPREAD * world.price_scale)
    energies = np.maximum(world.units[:, MOST_IN], world.units[:, MOST_OUT])
    return spreads[:, exchange.model.places] * np.where(energies > 0.0, energies, 1.0)


def side_effects(exchange: Exchange, rows: Integers, results: Floats) -> Floats:
    """What each unit's sales add to the rest of its owner's money, [rows, units].

    They move the prices of the owner's other units and position. With the unit's own profit, this
    is all of the owner's money that the unit's action decides. So it has the same best replies to
    the others' trades, without the noise of their luck.
    """
    model, owners, trades = exchange.model, exchange.owners, results[..., TRADED]
    held = owners.positions[rows] if len(owners.positions) else None
    effects = np.zeros(trades.shape)
    for owner, team in enumerate(owners.teams):
        offers = results[:, team, OFFERS : OFFERS + exchange.n_services]
        slopes = exchange.services.slopes[rows, None] * exchange.world.step_hours
        effects[:, team] = -(slopes * offers * (offers.sum(1, keepdims=True) - offers)).sum(2)
        own, position = trades[:, team], 0.0 if held is None else held[:, [owner]]
        if isinstance(model, Line):
            rest = own.sum(axis=1, keepdims=True) - own + position
            effects[:, team] -= model.slopes[rows] * own * rest
        elif len(team) > 1 or np.any(position):
            for seat in team:
                without = trades.copy()
                without[:, seat] = 0.0
                moved = (results[..., PAID] - model.prices(rows, without))[:, team]
                # A position is paid the price of its owner's first unit.
                gains = (moved * without[:, team]).sum(1, keepdims=True) + moved[:, :1] * position
                effects[:, seat] += gains[:, 0]
    return effects
