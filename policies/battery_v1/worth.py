"""How networks meet `battery_v1`: prices in their own day's scale, and a worth of energy out.

A battery's whole problem is what a unit of stored energy is worth. Given that, the best trade
follows from the price, its losses and its costs. So the network says only the worth, which means
the same for any step length and fleet. All of it follows from one observation.

The fleet's charge is left out. Units that react to it learn to crowd each other out, and all earn
less than in the equilibrium, whose schedules do not react.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from policies.learned.encodings import Encoding
from policies.learned.fields import write_fields
from storage_env.batteries.traits import BOUND
from storage_env.battery_v1.forecasts import HORIZON
from storage_env.battery_v1.observations import NAMES, PAST
from storage_env.envs.game import Game
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel

CHARGE, SURPLUS, IMPACT, POWER_IN, POWER_OUT, EFFICIENCY_IN, EFFICIENCY_OUT = map(
    NAMES.index,
    (
        *("charge", "surplus", "price_impact", "charge_power", "discharge_power"),
        *("charge_efficiency", "discharge_efficiency"),
    ),
)
WEAR, CYCLE_COST, FLEET_POWER, FLEET_IMPACT, STEP_HOURS, PRICE = map(
    NAMES.index,
    ("wear", "cycle_cost", "fleet_power", "fleet_impact", "step_hours", "price"),
)
HOUR_SIN, HOUR_COS, WEEK_SIN, WEEK_COS, FIRST_PAST = map(
    NAMES.index, ("hour_sin", "hour_cos", "week_sin", "week_cos", PAST[0])
)
# Past prices, the forecast that was made for this step, and those of the hours ahead.
N_PRICES = len(NAMES) - FIRST_PAST
# The highest and the lowest forecast are also given over each of these many hours.
WINDOWS = (2, 4, 7, 12, 24)
# In price scales: the least spread that a day counts as having.
LEAST_SPREAD = 0.1
# In spreads: the least margin at which a battery trades at full power.
LEAST_RAMP = 0.1
LARGEST_OUTPUT = 4.0


class Day(NamedTuple):
    """The next 24 hours, in price scales. `spread` is their mean distance from `centre`."""

    price: float
    centre: float
    spread: float


class Context(NamedTuple):
    """What all units share. Prices are measured from the day's centre, in its spread."""

    price: float
    surprise: float  # The price, less the forecast that was made for it
    level: float
    spread: float
    fleet_hours: float
    fleet_impact: float
    step_hours: float
    hour_sin: float
    hour_cos: float
    half_day_sin: float
    half_day_cos: float
    week_sin: float
    week_cos: float


class Own(NamedTuple):
    charge: float
    hours_to_empty: float
    hours_to_fill: float
    hours: float
    loss: float
    wear: float
    cycle_cost: float
    impact: float
    surplus: float


N_OWN, N_CONTEXT = len(Own._fields), len(Context._fields)
LOG_SPREAD = N_OWN + Context._fields.index("spread")
N_INPUTS = N_OWN + N_CONTEXT + N_PRICES + 2 * len(WINDOWS)


@dataclass(frozen=True)
class Worth(Encoding):
    """The output places the worth of stored energy among the day's prices."""

    kind: ClassVar[str] = "worth_v1"
    has_clock: ClassVar[bool] = False

    @property
    def n_inputs(self) -> int:
        return N_INPUTS

    def space(self, game: Game) -> spaces.Box:
        return spaces.Box(-LARGEST_OUTPUT, LARGEST_OUTPUT, (1,), np.float32)

    def inputs(self, game: Game, seats: Integers) -> Singles:
        inputs = np.empty((game.n_markets, len(seats), N_INPUTS), np.float32)
        seen = _by_place(game, seats)
        fill_inputs(seen, np.empty(N_PRICES), inputs.reshape(*seen.shape[:2], -1))
        return inputs

    def moves(self, game: Any, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        seen = _by_place(game, seats)
        shares = np.empty(seen.shape[:2])
        _fill_shares(seen, outputs.reshape(*shares.shape, -1), np.empty(N_PRICES), shares)
        return game.for_batteries(shares.reshape(outputs.shape[:2]), seats)


def _by_place(game: Any, seats: Integers) -> Singles:
    """Observations in groups that see the same prices."""
    seen = game.observe(seats, "standard")
    return seen.reshape(-1, 1, seen.shape[2]) if game.outlook.places.any() else seen


@inlined
def plain(squashed: float) -> float:
    return squashed / max(1.0 - abs(squashed) / BOUND, 1e-7)


@inlined
def soft(value: float) -> float:
    """Linear near zero, and a square root far from it."""
    return value / math.sqrt(1.0 + 0.5 * abs(value))


@kernel
def read_day(seen: Singles, prices: Floats) -> Day:
    """Also fills `prices`, as distances from the day's centre."""
    above = spread = 0.0
    for at in range(N_PRICES):
        prices[at] = plain(seen[FIRST_PAST + at])
        above += prices[at] / HORIZON if at >= N_PRICES - HORIZON else 0.0
    for at in range(N_PRICES):
        prices[at] -= above
        spread += abs(prices[at]) / HORIZON if at >= N_PRICES - HORIZON else 0.0
    price = plain(seen[PRICE])
    return Day(price, price + above, spread + abs(above) / HORIZON + LEAST_SPREAD)


@kernel
def fill_inputs(observations: Singles, prices: Floats, inputs: Singles) -> None:
    for m in range(len(inputs)):
        seen, shared = observations[m, 0], inputs[m, 0, N_OWN:]
        day = read_day(seen, prices)
        per_spread, sine, cosine = 1.0 / day.spread, 1.0 * seen[HOUR_SIN], 1.0 * seen[HOUR_COS]
        above = (day.price - day.centre) * per_spread
        context = Context(
            price=soft(above),
            surprise=soft(above - prices[N_PRICES - HORIZON - 1] * per_spread),
            level=soft(0.2 * day.centre * per_spread),
            spread=math.log(day.spread),
            fleet_hours=-math.log(3.0 * plain(seen[FLEET_POWER]) + 0.1),
            fleet_impact=math.log1p(plain(seen[FLEET_IMPACT]) * per_spread),
            step_hours=seen[STEP_HOURS] - 1.0,
            hour_sin=sine,
            hour_cos=cosine,
            half_day_sin=2.0 * sine * cosine,
            half_day_cos=cosine * cosine - sine * sine,
            week_sin=0.5 * seen[WEEK_SIN],
            week_cos=0.5 * seen[WEEK_COS],
        )
        write_fields(context, shared)
        scaled, extremes = shared[N_CONTEXT:], shared[N_CONTEXT + N_PRICES :]
        for at in range(N_PRICES):
            scaled[at] = 0.5 * soft(prices[at] * per_spread)
        highest, lowest, window = -math.inf, math.inf, 0
        for hour in range(HORIZON):
            forecast = scaled[N_PRICES - HORIZON + hour]
            highest, lowest = max(highest, forecast), min(lowest, forecast)
            if hour + 1 == WINDOWS[window]:
                extremes[2 * window], extremes[2 * window + 1] = highest, lowest
                window += 1
        for at in range(inputs.shape[1]):
            write_fields(_own(observations[m, at], day), inputs[m, at])
            for field in range(len(shared) if at else 0):
                inputs[m, at, N_OWN + field] = shared[field]


@inlined
def _own(seen: Singles, day: Day) -> Own:
    power_in, power_out = plain(seen[POWER_IN]) + 0.02, plain(seen[POWER_OUT]) + 0.02
    loss = 1.0 - seen[EFFICIENCY_IN] * seen[EFFICIENCY_OUT]
    return Own(
        charge=4.0 * seen[CHARGE] - 2.0,
        hours_to_empty=soft(seen[CHARGE] / power_out) - 1.0,
        hours_to_fill=soft((1.0 - seen[CHARGE]) / power_in) - 1.0,
        hours=-math.log(3.0 * power_out),
        loss=soft(loss * day.centre / day.spread),
        wear=soft(plain(seen[WEAR]) / day.spread),
        cycle_cost=soft(plain(seen[CYCLE_COST]) / day.spread),
        impact=soft(plain(seen[IMPACT]) / day.spread),
        surplus=soft(plain(seen[SURPLUS]) / power_out),
    )


@kernel
def _fill_shares(observations: Singles, outputs: Floats, prices: Floats, shares: Floats) -> None:
    """The share of power at which the margin is used up, by its own and its rivals' trades."""
    for m in range(len(shares)):
        day = read_day(observations[m, 0], prices)
        for at in range(shares.shape[1]):
            seen = observations[m, at]
            worth = day.centre + day.spread * math.sinh(outputs[m, at, 0])
            own = plain(seen[IMPACT])
            # Rivals trade the same way, but a small unit runs nearer to full power than they do.
            rivals = math.sqrt(own * max(plain(seen[FLEET_IMPACT]) - own, 0.0))
            ramp = 2.0 * (own + rivals) + LEAST_RAMP * day.spread
            margin = day.price - plain(seen[CYCLE_COST]) - worth / seen[EFFICIENCY_OUT]
            selling = margin / (ramp + plain(seen[WEAR]))
            buying = (worth * seen[EFFICIENCY_IN] - day.price) / ramp
            share = min(max(selling, buying, 0.0), 1.0)
            shares[m, at] = share if selling > buying else -share
