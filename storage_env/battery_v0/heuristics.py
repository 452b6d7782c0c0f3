"""Two simple ways to play: greedy, and by price thresholds."""

from storage_env.batteries.physics import overflow, result_of
from storage_env.batteries.world import PRICE, World, position_of
from storage_env.battery_v0.observations import steps_an_hour
from storage_env.support.compiled import Floats, Integers, kernel


@kernel
def threshold_offers(
    world: World,
    time: int,
    seats: Integers,
    horizon: int,
    offers: Floats,
    sell_above: float,
    buy_below: float,
    ramp: float,
    follow: float,
    closing_hours: float,
) -> None:
    hours_after = (world.length - time - 1) * world.step_hours
    patience = min(hours_after / closing_hours, 1.0) if closing_hours > 0.0 else 1.0
    stride, width = steps_an_hour(world), max(ramp * patience, 1e-12)
    for m in range(len(offers)):
        price = world.series[world.starts[m] + time, PRICE]
        summed, count = 0.0, 0
        for then in range(time + stride, min(time + horizon * stride + 1, world.length), stride):
            if world.forecasts[m, then] == world.forecasts[m, then]:
                summed, count = summed + world.forecasts[m, then], count + 1
        for at in range(len(seats)):
            position = position_of(world, m, time, seats[at])
            centre = position.value
            if count:
                centre += follow * (summed / count - centre)
            above = (price - centre) / world.price_scale
            selling = min(max((above - sell_above * patience) / width, 0.0), 1.0)
            buying = min(max((-above - buy_below * patience) / width, 0.0), 1.0)
            # Whatever the price, the market is worth a try for what the battery cannot balance.
            least = overflow(position)
            if selling > buying:
                offers[m, at] = least + selling * (position.surplus + position.output - least)
            else:
                offers[m, at] = least + buying * (position.surplus - position.intake - least)


@kernel
def greedy_offers(world: World, time: int, seats: Integers, offers: Floats) -> None:
    """The trades that pay most in this step alone, if the reference price does not move."""
    for m in range(len(offers)):
        price = world.series[world.starts[m] + time, PRICE]
        for at in range(len(seats)):
            position = position_of(world, m, time, seats[at])
            markup = price - position.value * position.drawn
            ideal = min(markup / (2.0 * position.wear), position.output) if markup > 0.0 else 0.0
            best, earned = 0.0, result_of(position, 0.0, price).reward
            for given in (ideal, 0.0, -position.intake):
                offer = position.surplus + given
                reward = result_of(position, offer, price).reward
                if reward > earned:
                    best, earned = offer, reward
            offers[m, at] = best
