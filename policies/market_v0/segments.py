"""A seller's possible offers, cut into the segments on which the margin stays put.

While the others keep their offers, the price is the same all along a segment, and jumps at the
cliff between two. All of it follows from the open book and the auction's public rules: nothing here
works out a utility, or says which offer is best. Stored runs depend on each value.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.learned.fields import write_fields
from policies.market_v0.features import (
    AHEAD,
    LIMIT,
    OWN_CAPACITY,
    OWN_WEAR,
    PER_PRICE,
    PER_QUANTITY,
    QUANTITY,
    read_book,
    room_of,
    squash,
)
from storage_env.auction.rules import equal_cut
from storage_env.market_v0.observations import N_OWN
from storage_env.support.compiled import Floats, Singles, inlined, kernel

# In tens of MWh, like all quantities here. An offer at a cliff stays this far inside its segment.
INSET = 1e-4
# A seller never withdraws altogether: a token offer keeps its ask in the book.
TOKEN = 1e-3
STEPS = (-0.9, -0.3, -0.1, -0.03, 0.03, 0.1, 0.3, 0.9)
FIXED = (TOKEN, 0.8, 1.8, 4.0)
# Sellers who make for a cliff at once have to share the way there. These are parts of the whole
# way, and then multiples of an even part for each seller who trades.
PARTS, EVEN_RISES, EVEN_FALLS = (1.0, 0.5), (0.3, 1.0, 2.0), (1.0, 2.0)
# The segments described: the present one, and this many on either side of it.
REACH = 2
# Rows of a seller's list of segments.
BOTTOM, TOP, SELLER, BUYER = range(4)


class Segment(NamedTuple):
    """One segment, with the seller at its top. All are zero where there is none."""

    trades: float
    distance: float  # The logarithm of the way to its nearest cliff; in the present one, the top.
    top: float
    width: float
    markup: float
    price_change: float
    sale: float
    sale_change: float
    excess_supply: float
    marginal_profit: float


class Places(NamedTuple):
    """The offers that a seller can jump to. One that does not exist is the standing offer."""

    standing: float
    bottom: float
    below_bottom: float
    lower_middle: float
    lower_bottom: float
    second_lower_top: float
    third_lower_top: float
    higher_bottom: float
    higher_middle: float
    higher_top: float
    second_higher_top: float


N_SEGMENT, N_PLACES = len(Segment._fields), len(Places._fields)
N_FEATURES = (2 * REACH + 1) * N_SEGMENT
N_CHOICES = N_PLACES + len(STEPS) + len(FIXED) + 2 * len(PARTS) + len(EVEN_RISES + EVEN_FALLS)


def survey(observations: Singles, n_sellers: int, n_buyers: int) -> tuple[Singles, Floats]:
    """From open observations, the segments' features, and the choices as shares of capacity."""
    features = np.zeros((*observations.shape[:2], N_FEATURES), np.float32)
    choices = np.empty((*observations.shape[:2], N_CHOICES))
    sellers, buyers = np.empty((4, n_sellers)), np.empty((4, n_buyers))
    _survey(observations, sellers, buyers, np.empty((4, n_sellers + n_buyers)), features, choices)
    return features, choices


@kernel
def _survey(
    observations: Singles,
    sellers: Floats,
    buyers: Floats,
    segments: Floats,
    features: Singles,
    choices: Floats,
) -> None:
    for m in range(len(observations)):
        read_book(observations[m, 0, N_OWN + 1 :], sellers, buyers)
        for seat in range(observations.shape[1]):
            own = observations[m, seat]
            place = int(own[N_OWN] * (sellers.shape[1] - 1) + 0.5)
            offer, capacity = sellers[QUANTITY, place], own[OWN_CAPACITY] * PER_QUANTITY
            count = _list(sellers, buyers, place, capacity, segments)
            here = 0
            while here + 1 < count and offer >= segments[TOP, here]:
                here += 1
            lower = here - 1  # The next segment down is the next in which the seller could trade.
            while lower >= 0 and segments[SELLER, lower] <= place:
                lower -= 1
            listed = segments[:, :count]
            _describe(own, sellers, buyers, place, listed, here, lower, features[m, seat])
            _choices(listed, here, lower, offer, capacity, choices[m, seat])


@inlined
def _list(sellers: Floats, buyers: Floats, place: int, capacity: float, segments: Floats) -> int:
    """As the offer rises from zero, dearer sellers leave the match and cheaper buyers join it."""
    offer, seller, buyer = sellers[QUANTITY, place], sellers.shape[1] - 1, 0
    bottom, count = 0.0, 0
    while True:
        while seller > place and sellers[QUANTITY, seller] <= 0.0:
            seller -= 1
        leaves = offer + room_of(sellers, seller) if seller > place else math.inf
        reaches = buyer + 1 < buyers.shape[1] and buyers[LIMIT, buyer + 1] >= sellers[LIMIT, place]
        joins = offer - room_of(buyers, buyer + 1) if reaches else math.inf
        top = min(leaves, joins, capacity)
        if top > bottom + 2.0 * INSET or (top == capacity and count == 0):
            segments[BOTTOM, count], segments[TOP, count] = bottom, top
            segments[SELLER, count], segments[BUYER, count] = seller, buyer
            count += 1
        if not top < capacity:
            return count
        bottom = max(top, bottom)
        seller, buyer = (seller - 1, buyer) if leaves <= joins else (seller, buyer + 1)


@inlined
def _describe(
    own: Singles,
    sellers: Floats,
    buyers: Floats,
    place: int,
    segments: Floats,
    here: int,
    lower: int,
    row: Singles,
) -> None:
    offer, wear = sellers[QUANTITY, place], own[OWN_WEAR] * PER_PRICE / PER_QUANTITY
    now, sold, _ = _terms(sellers, buyers, place, segments, here, offer)
    for slot in range(-REACH, REACH + 1):
        at = here + slot if slot >= 0 else lower + slot + 1
        if not 0 <= at < segments.shape[1]:
            continue
        bottom, top = segments[BOTTOM, at], segments[TOP, at]
        price, sale, excess = _terms(sellers, buyers, place, segments, at, top)
        markup = price - sellers[LIMIT, place]
        segment = Segment(
            trades=1.0 * (segments[SELLER, at] > place and segments[BUYER, at] > 0),
            distance=0.3 * math.log(abs((bottom if slot > 0 else top) - offer) + INSET) + 0.5,
            top=0.5 * squash(top),
            width=0.5 * squash(top - bottom),
            markup=0.5 * markup,
            price_change=squash(2.0 * (price - now)),
            sale=squash(sale),
            sale_change=squash(2.0 * (sale - sold)),
            excess_supply=0.5 * squash(excess),
            marginal_profit=0.5 * squash(2.0 * (markup - 2.0 * wear * sale)),
        )
        write_fields(segment, row[(slot + REACH) * N_SEGMENT :])


@inlined
def _terms(
    sellers: Floats, buyers: Floats, place: int, segments: Floats, at: int, offer: float
) -> tuple[float, float, float]:
    """The price, the seller's sale and the excess of supply, at an offer within a segment."""
    seller, buyer = int(segments[SELLER, at]), int(segments[BUYER, at])
    price = 0.5 * (sellers[LIMIT, seller] + buyers[LIMIT, buyer])
    if seller <= place or buyer == 0:
        return price, 0.0, 0.0
    standing, sellers[QUANTITY, place] = sellers[QUANTITY, place], offer
    excess = sellers[AHEAD, seller] - standing + offer - buyers[AHEAD, buyer]
    cut = equal_cut(sellers[QUANTITY], seller, buyers[AHEAD, buyer]) if excess > 0.0 else 0.0
    sellers[QUANTITY, place] = standing
    return price, max(offer - cut, 0.0), excess


@inlined
def _point(segments: Floats, at: int, height: float, otherwise: float) -> float:
    """The offer at `height` in a segment, from 0 just inside its bottom to 1 inside its top."""
    if not 0 <= at < segments.shape[1]:
        return otherwise
    bottom, top = segments[BOTTOM, at] + INSET, segments[TOP, at] - INSET
    return bottom + height * (top - bottom)


@inlined
def _choices(
    segments: Floats, here: int, lower: int, offer: float, capacity: float, row: Floats
) -> None:
    places = Places(
        standing=offer,
        bottom=_point(segments, here, 0.0, offer),
        below_bottom=_point(segments, here - 1, 1.0, offer),
        lower_middle=_point(segments, lower, 0.5, offer),
        lower_bottom=_point(segments, lower, 0.0, offer),
        second_lower_top=_point(segments, lower - 1, 1.0, offer),
        third_lower_top=_point(segments, lower - 2, 1.0, offer),
        higher_bottom=_point(segments, here + 1, 0.0, offer),
        higher_middle=_point(segments, here + 1, 0.5, offer),
        higher_top=_point(segments, here + 1, 1.0, offer),
        second_higher_top=_point(segments, here + 2, 1.0, offer),
    )
    write_fields(places, row)
    up = _point(segments, here, 1.0, offer) - offer
    up = up if abs(up) > 0.5 * INSET else 0.0  # Or sellers who are there would never come to rest.
    down, at = _point(segments, lower, 1.0, offer) - offer, N_PLACES
    for step in STEPS:
        row[at], at = offer + step, at + 1
    for fixed in FIXED:
        row[at], at = fixed, at + 1
    for part in PARTS:
        row[at], row[at + 1], at = offer + part * up, offer + part * down, at + 2
    for part in EVEN_RISES:
        row[at], at = offer + part * up / max(segments[SELLER, here], 2.0), at + 1
    for part in EVEN_FALLS:
        row[at], at = offer + part * down / max(segments[SELLER, max(lower, 0)], 2.0), at + 1
    per_capacity = 1.0 / max(capacity, 1e-30)
    for at in range(N_CHOICES):
        row[at] = min(max(row[at], TOKEN) * per_capacity, 1.0)
