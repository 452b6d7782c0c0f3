"""One step for a batch of markets. Offers, auction and batteries are a single compiled pass."""

import math

from storage_env.batteries.physics import result_of
from storage_env.batteries.world import OFFER, STORED
from storage_env.battery_v0.actions import order_for
from storage_env.battery_v0.book import hold_auction
from storage_env.battery_v0.floor import LIMIT, TRADED, Floor, situation_of
from storage_env.support.compiled import Floats, kernel

INFO_NAMES = (
    *("offer", "traded", "stored", "price", "cash", "wear"),
    *("imported", "exported", "spilled", "volume"),
)


@kernel
def play_markets(
    start: int,
    stop: int,
    floor: Floor,
    time: int,
    actions: Floats,
    code: int,
    levels: int,
    book: Floats,
    results: Floats,
) -> None:
    """`results`, [markets, units, values], gets the reward and then the infos."""
    for m in range(start, stop):
        offers, limits = floor.world.state[m, OFFER], floor.world.state[m, LIMIT]
        traded = floor.world.state[m, TRADED]
        for seat in range(len(offers)):
            situation = situation_of(floor, m, time, seat)
            offers[seat], limits[seat] = order_for(
                situation, actions[m, seat], code, levels, floor.world.price_scale
            )
        sell_price, buy_price, volume = hold_auction(
            floor, floor.world.starts[m] + time, offers, limits, book, traded
        )
        floor.last_prices[m] = 0.5 * (sell_price + buy_price) if volume > 0.0 else math.nan
        for seat in range(len(offers)):
            situation, out = situation_of(floor, m, time, seat), results[m, seat]
            price = buy_price if offers[seat] < 0.0 else sell_price
            result = result_of(situation, traded[seat], price)
            exported = result.excess if situation.export > 0.0 else 0.0
            floor.world.state[m, STORED, seat] = result.stored
            out[0], out[1] = result.reward, offers[seat]
            out[2], out[3] = traded[seat], result.stored
            out[4], out[5], out[6], out[7] = price, result.cash, result.wear, result.unmet
            out[8], out[9], out[10] = exported, result.excess - exported, volume
