"""Two simple ways to play: greedy, and by price thresholds."""

from storage_env.batteries.physics import result_of
from storage_env.battery_v0.floor import Floor, overflow, situation_of
from storage_env.battery_v0.observations import steps_an_hour
from storage_env.support.compiled import Floats, Integers, kernel


@kernel
def threshold_offers(
    floor: Floor,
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
    hours_after = (floor.length - time - 1) * floor.world.step_hours
    patience = min(hours_after / closing_hours, 1.0) if closing_hours > 0.0 else 1.0
    stride, width = steps_an_hour(floor), max(ramp * patience, 1e-12)
    for m in range(len(offers)):
        price = floor.prices[floor.world.starts[m] + time]
        summed, count = 0.0, 0
        for then in range(time + stride, min(time + horizon * stride + 1, floor.length), stride):
            if floor.forecasts[m, then] == floor.forecasts[m, then]:
                summed, count = summed + floor.forecasts[m, then], count + 1
        for at in range(len(seats)):
            situation = situation_of(floor, m, time, seats[at])
            centre = situation.value
            if count:
                centre += follow * (summed / count - centre)
            above = (price - centre) / floor.world.price_scale
            selling = min(max((above - sell_above * patience) / width, 0.0), 1.0)
            buying = min(max((-above - buy_below * patience) / width, 0.0), 1.0)
            # Whatever the price, the market is worth a try for what the battery cannot balance.
            least = overflow(situation)
            if selling > buying:
                offers[m, at] = least + selling * (situation.surplus + situation.output - least)
            else:
                offers[m, at] = least + buying * (situation.surplus - situation.intake - least)


@kernel
def greedy_offers(floor: Floor, time: int, seats: Integers, offers: Floats) -> None:
    """The trades that pay most in this step alone, if the reference price does not move."""
    for m in range(len(offers)):
        price = floor.prices[floor.world.starts[m] + time]
        for at in range(len(seats)):
            situation = situation_of(floor, m, time, seats[at])
            markup = price - situation.value * situation.drawn
            ideal = min(markup / (2.0 * situation.wear), situation.output) if markup > 0.0 else 0.0
            best, earned = 0.0, result_of(situation, 0.0, price).reward
            # Rounding must not settle a tie, or the unit of energy would.
            dust = 1e-12 * floor.world.price_scale * (situation.capacity + abs(situation.surplus))
            for given in (ideal, 0.0, -situation.intake):
                offer = situation.surplus + given
                reward = result_of(situation, offer, price).reward
                if reward > earned + dust:
                    best, earned = offer, reward
            offers[m, at] = best
