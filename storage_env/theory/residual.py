"""One seller's exact best sale when orders fill in merit order.

The *room* at a price is the demand at that price or above, less the others' supply below it. A
seller can sell up to the room and get that price: paid as cleared, by any lower ask, and paid as
bid, by asking just under it. The room changes only at the others' prices, so the best sale is at
one of those, and is the ideal sale clipped to the room.
"""

import math

from storage_env.auction.books import ASK, BID, CAPACITY, CUMULATIVE
from storage_env.auction.costs import ideal_quantity, utility
from storage_env.auction.rules import PAY_AS_BID, rounding
from storage_env.support.compiled import Floats, kernel

# Rows of the scratch space, with a column for each price: the room, and what others offer there.
LEVEL, ROOM, TIED = range(3)


@kernel
def list_levels(
    sellers: Floats, buyers: Floats, others: Floats, lowest: float, levels: Floats
) -> int:
    """List `lowest` and the book's prices above it, as far up as there is room, and count them."""
    n, slack = len(others), 1.0 + rounding(len(others) + buyers.shape[1])
    seller, willing, supply, level, count = 0, buyers.shape[1], 0.0, lowest, 0
    while True:
        while seller < n and sellers[ASK, seller] < level:
            seller, supply = seller + 1, supply + others[seller]
        while willing > 0 and buyers[BID, willing - 1] < level:
            willing -= 1
        if willing == 0 or buyers[CUMULATIVE, willing - 1] <= supply * slack:
            return count
        room, tied = buyers[CUMULATIVE, willing - 1] - supply, 0.0
        while seller < n and (sellers[ASK, seller] == level or others[seller] == 0.0):
            seller, tied = seller + 1, tied + others[seller]
        while willing > 0 and buyers[BID, willing - 1] == level:
            willing -= 1
        levels[LEVEL, count], levels[ROOM, count], levels[TIED, count] = level, room, tied
        supply, count = supply + tied, count + 1
        level = buyers[BID, willing - 1] if willing > 0 else math.inf
        level = min(level, sellers[ASK, seller]) if seller < n else level


@kernel
def best_by_merit(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    others: Floats,
    own: Floats,
    seller: int,
    pricing: int,
    lowest: float,
    highest: float,
    clearance: float,
    step: float,
    levels: Floats,
) -> tuple[float, float, float, float]:
    """The best ask and offer, their utility, and the supremum of utility.

    The seller's true values are its column of `own`, and it may ask from `lowest` to `highest`. Its
    offer stays `clearance` short of the room, or paid as bid, its ask stays `step` under the price.
    """
    capacity, lowest = own[CAPACITY, seller], max(lowest, min(own[ASK, seller], highest))
    ask, offer, earned, supremum = lowest, 0.0, 0.0, 0.0
    for at in range(list_levels(sellers, buyers, others, lowest, levels)):
        price, room, tied = levels[LEVEL, at], levels[ROOM, at], levels[TIED, at]
        if pricing == PAY_AS_BID:
            price = min(price, highest)
        # At its lowest ask the seller cannot undercut, and shares the room with those tied there.
        most = capacity * min(room / (tied + capacity), 1.0) if price == lowest else room
        sale = min(ideal_quantity(own, curves, seller, price), capacity, most)
        if not sale > 0.0:
            continue
        supremum = max(supremum, utility(own, curves, seller, price, sale))
        asked, offered = lowest, sale
        if price == lowest:
            shares = tied > 0.0 and sale + tied > room
            offered = min(sale * tied / (room - sale), capacity) if shares else sale
        elif pricing == PAY_AS_BID:
            asked = price = just_under(price, levels[LEVEL, at - 1], step)
        else:
            offered = sale = min(sale, room - min(clearance, 0.5 * room))
        value = utility(own, curves, seller, price, sale)
        if value > earned:
            ask, offer, earned = asked, offered, value
        if pricing == PAY_AS_BID and levels[LEVEL, at] >= highest:
            break
    return ask, offer, earned, supremum


@kernel
def just_under(price: float, floor: float, step: float) -> float:
    """`step` under `price`, but by at least one float, and at most halfway to `floor`."""
    return min(max(price - step, 0.5 * (price + floor)), math.nextafter(price, -math.inf))
