"""One step's order book: the units' offers among a ladder of outside traders."""

import numpy as np

from storage_env.auction.rules import match_from, ration, terms_at
from storage_env.battery_v0.floor import DEMAND, SUPPLY, Floor
from storage_env.support.compiled import Floats, inlined, kernel, unsigned

SELLERS, BUYERS = range(2)
# Rows of each side. Outside traders' OWNER is the seat after the last, and BY_SEAT is FILLED in
# the order of the seats.
LEVEL, QUANTITY, OWNER, FILLED, BY_SEAT = range(5)
# Up to this many units, inserting each into its place is quicker than merging.
FEW = 48


def empty_book(floor: Floor) -> Floats:
    """Working space for one market's book, [sides, rows, traders]."""
    return np.empty((2, 5, len(floor.world.units) + len(floor.ladder)))


@inlined
def write_book(
    floor: Floor, row: int, offers: Floats, limits: Floats, book: Floats
) -> tuple[int, int]:
    """Sort the step's sellers, cheapest first, and its buyers, dearest first. Returns the counts.

    Both sides stand on the same rungs, so left alone they clear at the reference price.
    """
    rungs = len(floor.ladder)
    for rung in range(rungs):
        level, down = floor.prices[row] + floor.ladder[rung], rungs - 1 - rung
        book[SELLERS, LEVEL, rung], book[BUYERS, LEVEL, down] = level, level
        book[SELLERS, QUANTITY, rung] = floor.depths[row, SUPPLY]
        book[BUYERS, QUANTITY, rung] = floor.depths[row, DEMAND]
        book[SELLERS, OWNER, rung], book[BUYERS, OWNER, rung] = len(offers), len(offers)
    n_sellers = n_buyers = rungs
    few = len(offers) <= FEW
    for seat in range(len(offers)):
        if offers[seat] == 0.0:
            continue
        if offers[seat] > 0.0:
            side, sign, place, n_sellers = SELLERS, 1.0, n_sellers, n_sellers + 1
        else:
            side, sign, place, n_buyers = BUYERS, -1.0, n_buyers, n_buyers + 1
        while few and place > 0 and sign * book[side, LEVEL, place - 1] > sign * limits[seat]:
            for column in range(FILLED):
                book[side, column, place] = book[side, column, place - 1]
            place -= 1
        book[side, LEVEL, place], book[side, OWNER, place] = limits[seat], seat
        book[side, QUANTITY, place] = abs(offers[seat])
    if not few:
        _merge_sort(book[SELLERS], n_sellers, 1.0)
        _merge_sort(book[BUYERS], n_buyers, -1.0)
    return n_sellers, n_buyers


@kernel
def _merge_sort(side: Floats, count: int, sign: float) -> None:
    """Sort a side by `sign` × its levels. Like insertion, it keeps ties in their order."""
    order, merged, levels = side[FILLED], side[BY_SEAT], side[LEVEL]
    for place in range(count):
        order[place] = place
    width = 1
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for place in range(start, end):
                from_left = right == end or (
                    left < middle
                    and sign * levels[unsigned(order[left])]
                    <= sign * levels[unsigned(order[right])]
                )
                merged[place] = order[left] if from_left else order[right]
                left, right = left + from_left, right + (not from_left)
        order, merged, width = merged, order, 2 * width
    for column in range(FILLED):
        for place in range(count):
            merged[place] = side[column, unsigned(order[place])]
        for place in range(count):
            side[column, place] = merged[place]


@inlined
def hold_auction(
    floor: Floor, row: int, offers: Floats, limits: Floats, book: Floats, traded: Floats
) -> tuple[float, float, float]:
    """Fill `traded`. Returns what sellers get, what buyers pay, and the volume."""
    n_sellers, n_buyers = write_book(floor, row, offers, limits, book)
    sides = (
        book[SELLERS, LEVEL, :n_sellers],
        book[SELLERS, QUANTITY, :n_sellers],
        book[BUYERS, LEVEL, :n_buyers],
        book[BUYERS, QUANTITY, :n_buyers],
    )
    terms = terms_at(sides, match_from(sides, 0, 0, 0.0), floor.pricing)
    for side in range(2):
        count = terms.n_selling if side == SELLERS else terms.n_buying
        ration(book[side, QUANTITY, :count], count, terms.volume, book[side, FILLED])
        for seat in range(len(traded)):
            book[side, BY_SEAT, seat] = 0.0
        for place in range(count):
            book[side, BY_SEAT, unsigned(book[side, OWNER, place])] = book[side, FILLED, place]
    for seat in range(len(traded)):
        traded[seat] = book[SELLERS, BY_SEAT, seat] - book[BUYERS, BY_SEAT, seat]
    return terms.sell_price, terms.buy_price, terms.volume


@kernel
def try_offer(
    floor: Floor,
    row: int,
    offers: Floats,
    limits: Floats,
    seat: int,
    offer: float,
    limit: float,
    book: Floats,
    traded: Floats,
) -> tuple[float, float]:
    """What one unit would trade with another offer, and at what price. Changes no offer."""
    standing = offers[seat], limits[seat]
    offers[seat], limits[seat] = offer, limit
    sell_price, buy_price, _ = hold_auction(floor, row, offers, limits, book, traded)
    offers[seat], limits[seat] = standing
    return traded[seat], sell_price if offer > 0.0 else buy_price
