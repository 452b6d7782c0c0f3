"""One step for a batch of markets: offers, auction, batteries and observations in a single pass."""

import math

import numpy as np

from storage_env.battery.actions import order_for
from storage_env.battery.book import empty_book, hold_auction
from storage_env.battery.observations import N_PRICES, Layout, fill_observations
from storage_env.battery.physics import result_of
from storage_env.battery.world import LIMIT, OFFER, STORED, TRADED, World, position_of
from storage_env.compiled import Floats, Integers, Singles, kernel

INFO_NAMES = (
    "offer",
    "traded",
    "stored",
    "price",
    "cash",
    "wear",
    "imported",
    "exported",
    "spilled",
    "volume",
)


def run_markets(start: int, stop: int, world: World, layout: Layout, *arguments: object) -> None:
    """`play_step` with working space of its own, so that threads share none."""
    prices = np.empty(N_PRICES + layout.history + layout.horizon)
    play_step(start, stop, world, layout, empty_book(world), prices, *arguments)  # type: ignore[arg-type]


@kernel
def play_step(
    start: int,
    stop: int,
    world: World,
    layout: Layout,
    book: Floats,
    prices: Floats,
    time: int,
    actions: Floats,
    code: int,
    levels: int,
    results: Floats,
    seats: Integers,
    observations: Singles,
) -> None:
    """Play markets `start` to `stop` if there are `actions`, then observe if there is room to.

    `results` gets the rewards and then the infos.
    """
    for m in range(start, stop):
        now = time
        if len(actions):
            offers, limits = world.state[m, OFFER], world.state[m, LIMIT]
            traded = world.state[m, TRADED]
            for seat in range(len(offers)):
                offers[seat], limits[seat] = order_for(
                    position_of(world, m, time, seat),
                    actions[m, seat],
                    code,
                    levels,
                    world.price_scale,
                )
            sell_price, buy_price, volume = hold_auction(
                world, world.starts[m] + time, offers, limits, book, traded
            )
            world.last_prices[m] = 0.5 * (sell_price + buy_price) if volume > 0.0 else math.nan
            for seat in range(len(offers)):
                position = position_of(world, m, time, seat)
                price = buy_price if offers[seat] < 0.0 else sell_price
                result = result_of(position, traded[seat], price)
                exported = result.excess if position.export > 0.0 else 0.0
                world.state[m, STORED, seat] = result.stored
                results[0, m, seat], results[1, m, seat] = result.reward, offers[seat]
                results[2, m, seat], results[3, m, seat] = traded[seat], result.stored
                results[4, m, seat], results[5, m, seat] = price, result.cash
                results[6, m, seat], results[7, m, seat] = result.wear, result.unmet
                results[8, m, seat], results[9, m, seat] = exported, result.excess - exported
                results[10, m, seat] = volume
            now += 1
        if len(observations):
            fill_observations(world, layout, m, now, seats, prices, observations[m])
