"""What a unit sees: the fields' names, and the kernel that fills them.

No field depends on the units of energy or money, or on how many units there are.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_env.batteries.traits import UNIT_TRAITS, squash, squashed, traits_of
from storage_env.batteries.world import COSINE, EXPORT, PER_USABLE, RESERVE, RETAIL, SINE, STORED
from storage_env.battery_v0.floor import TRADED, VALUE, Floor
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Integers, Singles, kernel

CHANGING = ("charge", "surplus", "last_traded", "reservation_price")
TIMES = ("hour_sin", "hour_cos", "time_left")
TRAITS = (*UNIT_TRAITS, "price_impact")
PRICES = ("retail_price", "export_price", "last_price", "price")
FIRST_TRAIT = len(CHANGING) + len(TIMES)
FIRST_PRICE = FIRST_TRAIT + len(TRAITS)
N_TRAITS, N_PRICES = len(TRAITS), len(PRICES)
DEFAULT_HISTORY, DEFAULT_HORIZON = 3, 12
LANES = 32


class Layout(NamedTuple):
    """How many past prices and forecasts there are. Forecasts past `known` hours are blank."""

    traits: Singles  # [units, traits]
    history: int
    horizon: int
    known: int
    has_retail: bool

    @property
    def names(self) -> tuple[str, ...]:
        past = (f"past_price_{back + 1}" for back in range(self.history))
        ahead = (f"forecast_{hour + 1}" for hour in range(self.horizon))
        return (*CHANGING, *TIMES, *TRAITS, *PRICES, *past, *ahead)


def layout_of(scenario: Scenario, floor: Floor, history: int, horizon: int) -> Layout:
    train = slice(*scenario.span("train"))
    depth = float((scenario.supply[train] + scenario.demand[train]).mean())
    # The outside market's price falls by about this much for each unit of power sold into it.
    slope = 2.0 * floor.ladder[-1] / depth if depth > 1e-30 else 0.0
    scale = floor.world.price_scale
    traits = [(*traits_of(u, scale), squash(slope * u.powers[1] / scale)) for u in scenario.units]
    has_retail = scenario.retail_price is not None
    return Layout(np.array(traits, np.float32), history, horizon, horizon, has_retail)


@kernel
def steps_an_hour(floor: Floor) -> int:
    return int(1.0 / floor.world.step_hours + 1e-9)


def blank_prices(layout: Layout) -> Singles:
    """Working space for `fill_observations`, padded so that the processor takes it in one gulp."""
    count = N_PRICES + layout.history + layout.horizon
    return np.full((2, -(-count // LANES) * LANES), np.nan, np.float32)


@kernel
def fill_observations(
    start: int,
    stop: int,
    floor: Floor,
    layout: Layout,
    time: int,
    seats: Integers,
    scratch: Singles,
    observations: Singles,
) -> None:
    """The observations of markets `start` to `stop`. A price that is NaN is seen as 0."""
    series, units, state = floor.world.series, floor.world.units, floor.world.state
    prices, seen, forecasts = scratch[0], scratch[1], scratch[0, N_PRICES + layout.history :]
    running, stride = time < floor.length, steps_an_hour(floor)
    ahead = min(layout.horizon, layout.known, (floor.length - 1 - time) // stride)
    time_left = min((floor.length - time) * floor.world.step_hours / 24.0, 1.0)
    per_price, per_hour = 1.0 / floor.world.price_scale, 1.0 / floor.world.step_hours
    for m in range(start, stop):
        row, rows = floor.world.starts[m] + time, observations[m]
        if running and layout.has_retail:
            prices[0], prices[1] = series[row, RETAIL], series[row, EXPORT]
        prices[2], prices[3] = floor.last_prices[m], floor.prices[row] if running else math.nan
        for back in range(layout.history):
            prices[N_PRICES + back] = floor.prices[row - 1 - back] if back < row else math.nan
        for hour in range(ahead):
            forecasts[hour] = floor.forecasts[m, time + (hour + 1) * stride]
        seen_from = seen_value = math.nan
        for at in range(len(seats)):
            seat = seats[at]
            value, per_usable = state[m, VALUE, seat], units[seat, PER_USABLE]
            if value != seen_from:  # Units often share a reservation price.
                seen_from, seen_value = value, squashed(value * per_price)
                for column in range(len(prices)):
                    distance = squashed((prices[column] - value) * per_price)
                    seen[column] = distance if distance == distance else 0.0
            per_power = per_usable * per_hour
            rows[at, 0] = (state[m, STORED, seat] - units[seat, RESERVE]) * per_usable
            rows[at, 1] = squashed(floor.world.surplus[row, seat] * per_power) if running else 0.0
            rows[at, 2] = squashed(state[m, TRADED, seat] * per_power)
            rows[at, 3] = seen_value
            rows[at, 4], rows[at, 5] = series[row, SINE], series[row, COSINE]
            rows[at, 6] = time_left
            for trait in range(N_TRAITS):
                rows[at, FIRST_TRAIT + trait] = layout.traits[seat, trait]
            block = rows[at, FIRST_PRICE:]
            for column in range(len(block)):
                block[column] = seen[column]
