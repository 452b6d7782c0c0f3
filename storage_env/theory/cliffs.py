"""One seller's exact best offer, found by walking from cliff to cliff.

As a seller raises its offer, dearer sellers drop out of the match one price level at a time, and
cheaper buyers join it. Each such event is a cliff, where the price and the traders jump. Between
two cliffs the price is fixed and the sale rises with the offer, so the best offer there follows
from clipping the ideal sale and inverting the rationing.

Where a seller leaves and a buyer joins at the very same offer, that one offer has a margin of its
own, and can beat both of its sides. We call it a knife edge. It exists because of our rule for an
exact tie between supply and demand, so the walk can be told to step over it.

Where orders fill in merit order there are no knife edges, and `residual.py` has a shorter way.
"""

import math

from storage_env.auction.books import ASK, BID, CAPACITY, CUMULATIVE, DEMAND, book_at
from storage_env.auction.costs import ideal_quantity, utility
from storage_env.auction.rules import (
    count_trading,
    equal_cut,
    in_merit_order,
    margin_trades,
    prices,
    rounding,
    settle,
)
from storage_env.support.compiled import Floats, kernel
from storage_env.theory.residual import best_by_merit

# Rows of the scratch space: the others' cumulative supply, the offers at which each level of asks
# leaves the match and each level of bids joins it, and the first trader of each level.
SUPPLY, LEAVES_AT, LEAVER, JOINS_AT, JOINER = range(5)
# Utilities closer than this share of their size are equal, so that rounding decides nothing.
INDIFFERENCE = 1e-10


@kernel
def best_offer(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    offers: Floats,
    seller: int,
    pricing: int,
    clearance: float,
    cautious: bool,
    scratch: Floats,
    ignore_knife_edges: bool = False,
) -> tuple[float, float]:
    """The seller's best offer at `clearance` from any cliff, and the supremum of what it can gain.

    A seller that cannot improve keeps its offer. A `cautious` one also shuns knife edges, and
    backs away from a cliff that it is too near, though that costs a little. With
    `ignore_knife_edges` they are left out of the supremum too.
    """
    standing = offers[seller]
    offers[seller] = 0.0
    if in_merit_order(pricing):
        ask = sellers[ASK, seller]
        book = (sellers, buyers, curves, offers, sellers, seller, pricing, ask, ask)
        _, offer, earned, supremum = best_by_merit(*book, clearance, 0.0, scratch)
    else:
        seat = (sellers, buyers, curves, offers, seller, sellers, seller)
        offer, earned, supremum = best_by_cliffs(
            *seat, pricing, clearance, cautious, ignore_knife_edges, 0.0, scratch
        )
    offers[seller] = standing
    if supremum < 0.0:
        return standing, 0.0
    sold = scratch[SUPPLY]  # The walk is done with it.
    price = settle(book_at(sellers, buyers, offers), pricing, sold, None).sell_price
    current = utility(sellers, curves, seller, price, sold[seller])
    improvement = abs(earned - current) if cautious else earned - current
    keep = improvement <= INDIFFERENCE * earned
    return standing if keep else offer, max(supremum - current, 0.0)


@kernel
def _ask_cliffs(
    sellers: Floats, buyers: Floats, others: Floats, seller: int, scratch: Floats
) -> int:
    """List the ask levels, from the seller's own up, that are matched if it offers a little."""
    slack = 1.0 + rounding(sellers.shape[1] + buyers.shape[1])
    own_ask, level = sellers[ASK, seller], -math.inf
    willing, supply, count = buyers.shape[1], 0.0, 0
    for other in range(len(others)):
        ask = sellers[ASK, other]
        if ask >= own_ask and ask > level and (others[other] > 0.0 or ask == own_ask):
            level = ask
            while willing > 0 and buyers[BID, willing - 1] < ask:
                willing -= 1
            demand = buyers[CUMULATIVE, willing - 1] if willing > 0 else 0.0
            if demand > supply * slack:
                scratch[LEAVES_AT, count] = demand - supply if count else math.inf
                scratch[LEAVER, count] = other
                count += 1
        supply += others[other]
        scratch[SUPPLY, other] = supply
    return count


@kernel
def _bid_cliffs(sellers: Floats, buyers: Floats, seller: int, scratch: Floats) -> None:
    """List the bid levels that the seller could reach, dearest first."""
    willing, level, count = sellers.shape[1], math.inf, 0
    for buyer in range(buyers.shape[1]):
        bid = buyers[BID, buyer]
        if bid < sellers[ASK, seller]:
            break
        if bid < level and buyers[DEMAND, buyer] > 0.0:
            level = bid
            while sellers[ASK, willing - 1] > bid:
                willing -= 1
            ahead = buyers[CUMULATIVE, buyer - 1] if buyer else 0.0
            scratch[JOINS_AT, count] = ahead - scratch[SUPPLY, willing - 1]
            scratch[JOINER, count] = buyer
            count += 1
    scratch[JOINS_AT, count] = math.inf


@kernel
def best_by_cliffs(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    others: Floats,
    seller: int,
    own: Floats,
    column: int,
    pricing: int,
    clearance: float,
    cautious: bool,
    ignore_knife_edges: bool,
    floor: float,
    scratch: Floats,
) -> tuple[float, float, float]:
    """The best offer clear of the cliffs, its utility, and the supremum of utility.

    `seller` is a place among the stated asks, and its true values are a `column` of `own`. If no
    offer of its would trade, the supremum is minus infinity. Offers that cannot earn more than
    `floor` are passed over.
    """
    n_asks = _ask_cliffs(sellers, buyers, others, seller, scratch)
    if n_asks <= (0 if margin_trades(pricing) else 1):
        return 0.0, 0.0, -math.inf
    capacity = own[CAPACITY, column]
    relative = rounding(sellers.shape[1] + buyers.shape[1])
    _bid_cliffs(sellers, buyers, seller, scratch)
    ask_level, bid_level = n_asks - 1, 0
    best, earned, supremum = 0.0, floor, 0.0
    low, on_knife_edge = -math.inf, False
    while ask_level > 0 or margin_trades(pricing):
        leaves, joins = scratch[LEAVES_AT, ask_level], scratch[JOINS_AT, bid_level + 1]
        high = low if on_knife_edge else min(leaves, joins)
        marginal_seller = int(scratch[LEAVER, ask_level])
        marginal_buyer = int(scratch[JOINER, bid_level])
        n_buying = count_trading(buyers[BID], marginal_buyer, pricing)
        blur = relative * buyers[CUMULATIVE, marginal_buyer]
        if high > blur and n_buying > 0 and not (on_knife_edge and ignore_knife_edges):
            price = prices(sellers[ASK, marginal_seller], buyers[BID, marginal_buyer], pricing)[0]
            demand = buyers[CUMULATIVE, n_buying - 1]
            ideal = min(ideal_quantity(own, curves, column, price), demand, high, capacity)
            if utility(own, curves, column, price, ideal) > earned:
                n_selling = count_trading(sellers[ASK], marginal_seller, pricing)
                wanted = ideal + equal_cut(others, n_selling, demand - ideal)
                offer = min(max(wanted, low), high, capacity)
                sale = _sale(others, seller, offer, n_selling, demand)
                value = utility(own, curves, column, price, sale)
                supremum = max(supremum, value)
                inset = min(clearance, 0.5 * (high - low))
                inside = max(min(max(wanted, low + inset), high - inset, capacity), 0.0)
                if inside != offer:
                    sale = _sale(others, seller, inside, n_selling, demand)
                    value = utility(own, curves, column, price, sale)
                if value > earned * (1.0 + INDIFFERENCE) and (inset == clearance or not cautious):
                    best, earned = inside, value
        if high > capacity + blur:
            break
        if not on_knife_edge and leaves <= joins + blur:
            ask_level -= 1
            on_knife_edge = joins <= leaves + blur
        elif high >= capacity - blur:  # A buyer joins only past its cliff, which is out of reach.
            break
        else:
            bid_level, on_knife_edge = bid_level + 1, False
        low = high
    return best, earned, supremum


@kernel
def _sale(others: Floats, seller: int, offer: float, n_selling: int, demand: float) -> float:
    """What `offer` sells while the first `n_selling` sellers share `demand`."""
    others[seller] = offer
    cut = equal_cut(others, n_selling, demand)
    others[seller] = 0.0
    return max(offer - cut, 0.0)
