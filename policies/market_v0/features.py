"""The open book as a network reads it: centred on the margin, and the same length at any size.

Everything here follows from one observation and the auction's public rules. Stored runs depend on
each value, so a change needs a new encoding beside this one.
"""

import math
from typing import NamedTuple

import numpy as np

from policies.learned.fields import write_fields
from storage_env.auction.rules import find_margin
from storage_env.market_v0.observations import N_OWN, OWN
from storage_env.support.compiled import Floats, Singles, kernel

# Observed prices and quantities times these count tens of dollars and tens of MWh.
PER_PRICE, PER_QUANTITY = 5.0, 10.0
OWN_ASK, OWN_CAPACITY, OWN_WEAR, OFFER, SOLD, PRICE, TRADED = (
    OWN.index(name)
    for name in ("ask", "capacity", "wear", "last_offer", "last_sold", "last_price", "traded")
)
# The traders described one by one, counted from the marginal one.
FIRST_SELLER, N_SELLERS, FIRST_BUYER, N_BUYERS = -2, 5, -1, 4


class Standing(NamedTuple):
    """The seller's own data, and where it stands from the margin."""

    offer: float
    sold: float
    capacity: float
    traded: float
    markup: float
    below_margin: float
    marginal: float
    next_in_line: float
    further_out: float
    fewness: float  # 1 / (1 + the sellers before the marginal one)
    cheapness: float  # 1 / (1 + the sellers before this one)
    first_buyer_marginal: float
    excess_supply: float
    marginal_profit: float


class Neighbour(NamedTuple):
    """A trader around the margin. All are zero where there is none."""

    present: float
    price_gap: float  # A seller's from this seller, and a buyer's from the marginal seller.
    gap_to_margin: float
    quantity: float  # A seller's offer; for a buyer, the demand ahead less the marginal supply.
    room: float


class Cliffs(NamedTuple):
    """How much more (up) or less (down) supply moves the margin, and the price step there."""

    up_coarse: float
    up_medium: float
    up_fine: float
    down_coarse: float
    down_medium: float
    down_fine: float
    fall: float
    rise: float
    can_reach_down: float
    offer_at_down: float


N_STANDING, N_EACH, N_CLIFFS = (len(part._fields) for part in (Standing, Neighbour, Cliffs))
N_FEATURES = N_STANDING + N_EACH * (N_SELLERS + N_BUYERS) + N_CLIFFS
# Rows of one side of the book. AHEAD is the quantity before a trader, and WILLING the quantity on
# the other side that would trade at its price.
LIMIT, QUANTITY, AHEAD, WILLING = range(4)
NO_CLIFF = 1e3


def margin_features(observations: Singles, n_sellers: int, n_buyers: int) -> Singles:
    """Features [markets, seats, N_FEATURES] from open observations [markets, seats, fields]."""
    features = np.zeros((*observations.shape[:2], N_FEATURES), np.float32)
    _fill(observations, np.empty((4, n_sellers)), np.empty((4, n_buyers)), features)
    return features


def below_margin(features: Singles) -> Singles:
    """How many sellers come before the marginal one, [markets, seats]."""
    return np.rint(1.0 / features[:, :, Standing._fields.index("fewness")] - 1.0)


@kernel
def _fill(observations: Singles, sellers: Floats, buyers: Floats, features: Singles) -> None:
    for m in range(len(observations)):
        read_book(observations[m, 0, N_OWN + 1 :], sellers, buyers)
        seller, buyer = find_margin(
            sellers[LIMIT], sellers[QUANTITY], buyers[LIMIT], buyers[QUANTITY], 0.0
        )
        seller, buyer = max(seller, 0), max(buyer, 0)
        for seat in range(observations.shape[1]):
            own, row = observations[m, seat], features[m, seat]
            place = int(own[N_OWN] * (sellers.shape[1] - 1) + 0.5)
            _standing(own, sellers, buyers, place, seller, buyer, row)
            _neighbours(sellers, buyers, place, seller, buyer, row[N_STANDING:])
            _cliffs(sellers, buyers, place, seller, buyer, row[N_FEATURES - N_CLIFFS :])


@kernel
def read_book(book: Singles, sellers: Floats, buyers: Floats) -> None:
    n, k = sellers.shape[1], buyers.shape[1]
    _read_side(book[:n], book[2 * n : 3 * n], sellers)
    _read_side(book[3 * n : 3 * n + k], book[3 * n + k :], buyers)
    _count_willing(sellers, buyers, 1.0)
    _count_willing(buyers, sellers, -1.0)


@kernel
def _read_side(limits: Singles, quantities: Singles, side: Floats) -> None:
    ahead = 0.0
    for trader in range(len(limits)):
        side[LIMIT, trader] = limits[trader] * PER_PRICE
        side[QUANTITY, trader], side[AHEAD, trader] = quantities[trader] * PER_QUANTITY, ahead
        ahead += side[QUANTITY, trader]


@kernel
def _count_willing(side: Floats, other: Floats, sign: float) -> None:
    count, willing = 0, 0.0
    for trader in range(side.shape[1] - 1, -1, -1):
        while count < other.shape[1] and sign * (other[LIMIT, count] - side[LIMIT, trader]) >= 0.0:
            count, willing = count + 1, willing + other[QUANTITY, count]
        side[WILLING, trader] = willing


@kernel
def squash(value: float) -> float:
    """Linear near zero, where precision counts, and a square root far from it."""
    return value / math.sqrt(abs(value) + 1.0)


@kernel
def _standing(
    own: Singles, sellers: Floats, buyers: Floats, place: int, seller: int, buyer: int, row: Singles
) -> None:
    markup = 0.5 * (sellers[LIMIT, seller] + buyers[LIMIT, buyer]) - sellers[LIMIT, place]
    offer = sellers[QUANTITY, place]
    marginal_wear = 2.0 * own[OWN_WEAR] * offer * PER_PRICE / PER_QUANTITY
    standing = Standing(
        offer=squash(offer),
        sold=squash(own[SOLD] * PER_QUANTITY),
        capacity=own[OWN_CAPACITY] - 1.5,
        traded=1.0 * own[TRADED],
        markup=markup,
        below_margin=1.0 * (place < seller),
        marginal=1.0 * (place == seller),
        next_in_line=1.0 * (place == seller + 1),
        further_out=1.0 * (place > seller + 1),
        fewness=1.0 / (1 + seller),
        cheapness=1.0 / (1 + place),
        first_buyer_marginal=1.0 * (buyer == 0),
        excess_supply=squash(sellers[AHEAD, seller] - buyers[AHEAD, buyer]),
        marginal_profit=squash(2.0 * (markup - marginal_wear)),
    )
    write_fields(standing, row)


@kernel
def _neighbours(
    sellers: Floats, buyers: Floats, place: int, seller: int, buyer: int, row: Singles
) -> None:
    """The traders around the margin, each with how far it is from leaving or joining the match."""
    for slot in range(N_SELLERS):
        other, at = seller + FIRST_SELLER + slot, slot * N_EACH
        if 0 <= other < sellers.shape[1]:
            neighbour = Neighbour(
                present=1.0,
                price_gap=squash(sellers[LIMIT, other] - sellers[LIMIT, place]),
                gap_to_margin=squash(2.0 * (sellers[LIMIT, other] - sellers[LIMIT, seller])),
                quantity=squash(sellers[QUANTITY, other]),
                room=squash(room_of(sellers, other)),
            )
            write_fields(neighbour, row[at:])
    for slot in range(N_BUYERS):
        other, at = buyer + FIRST_BUYER + slot, (N_SELLERS + slot) * N_EACH
        if 0 <= other < buyers.shape[1]:
            neighbour = Neighbour(
                present=1.0,
                price_gap=squash(buyers[LIMIT, other] - sellers[LIMIT, seller]),
                gap_to_margin=squash(2.0 * (buyers[LIMIT, other] - buyers[LIMIT, buyer])),
                quantity=squash(buyers[AHEAD, other] - sellers[AHEAD, seller]),
                room=squash(room_of(buyers, other)),
            )
            write_fields(neighbour, row[at:])


@kernel
def room_of(side: Floats, trader: int) -> float:
    """Positive while the trader is matched."""
    return side[WILLING, trader] - side[AHEAD, trader]


@kernel
def _cliffs(
    sellers: Floats, buyers: Floats, place: int, seller: int, buyer: int, row: Singles
) -> None:
    up, down, fall, rise = NO_CLIFF, NO_CLIFF, 0.0, 0.0
    if seller > place:
        up, fall = room_of(sellers, seller), sellers[LIMIT, seller] - sellers[LIMIT, seller - 1]
    reaches = buyer + 1 < buyers.shape[1] and buyers[LIMIT, buyer + 1] >= sellers[LIMIT, place]
    if reaches and -room_of(buyers, buyer + 1) < up:
        up, fall = -room_of(buyers, buyer + 1), buyers[LIMIT, buyer] - buyers[LIMIT, buyer + 1]
    if seller + 1 < sellers.shape[1] and sellers[WILLING, seller + 1] > 0.0:
        down = -room_of(sellers, seller + 1)
        rise = sellers[LIMIT, seller + 1] - sellers[LIMIT, seller]
    if buyer > 0 and room_of(buyers, buyer) < down:
        down, rise = room_of(buyers, buyer), buyers[LIMIT, buyer - 1] - buyers[LIMIT, buyer]
    up, down, offer = max(up, 0.0), max(down, 0.0), sellers[QUANTITY, place]
    cliffs = Cliffs(
        up_coarse=1.0 / (1.0 + up),
        up_medium=1.0 / (1.0 + 5.0 * up),
        up_fine=1.0 / (1.0 + 25.0 * up),
        down_coarse=1.0 / (1.0 + down),
        down_medium=1.0 / (1.0 + 5.0 * down),
        down_fine=1.0 / (1.0 + 25.0 * down),
        fall=squash(1.5 * fall),
        rise=squash(1.5 * rise),
        can_reach_down=1.0 * (down < offer),
        offer_at_down=squash(2.0 * max(offer - down, 0.0)),
    )
    write_fields(cliffs, row)
