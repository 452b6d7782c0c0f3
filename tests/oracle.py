"""The auction written a second time, from its description alone, in exact plain Python.

It shares no code and no method with the kernels: the margin comes from comparing every pair of
price levels, and the rationing from dropping the smallest trader one at a time.
"""

from fractions import Fraction
from itertools import accumulate, pairwise
from operator import mul
from typing import NamedTuple


class Cleared(NamedTuple):
    sold: list
    bought: list
    sell_price: Fraction | None = None
    buy_price: Fraction | None = None
    margin: tuple | None = None


def exact(values):
    """Numbers as they are written, so that 0.1 + 0.2 is 0.3."""
    return [Fraction(str(value)) for value in values]


def auction(asks, offers, bids, demands, pricing="midpoint"):
    supply, demand = _levels(asks, offers, False), _levels(bids, demands, True)
    matched = [
        (min(supplied, demanded), ask, bid)
        for ask, supply_before, supplied in supply
        for bid, demand_before, demanded in demand
        if ask <= bid and max(supply_before, demand_before) < min(supplied, demanded)
    ]
    nothing = Cleared([0] * len(asks), [0] * len(bids))
    if not matched:
        return nothing
    _, ask, bid = max(matched)
    ties = pricing not in ("midpoint", "two_price")
    selling = [q * (p < ask or (ties and p == ask)) for p, q in zip(asks, offers, strict=True)]
    buying = [q * (p > bid or (ties and p == bid)) for p, q in zip(bids, demands, strict=True)]
    volume = min(sum(selling), sum(buying))
    if not volume:
        return nothing
    if pricing.startswith("pay_as"):
        sold, bought = _best_first(asks, selling, volume, 1), _best_first(bids, buying, volume, -1)
        unfilled = [p for p, got, q in zip(bids, bought, demands, strict=True) if got < q]
        paid = (max([ask, *unfilled]),) * 2
        if pricing == "pay_as_bid":
            paid = [sum(map(mul, *side)) / volume for side in ((asks, sold), (bids, bought))]
        return Cleared(sold, bought, *paid, (ask, bid))
    paid = (ask, bid) if pricing == "two_price" else ((ask + bid) / 2,) * 2
    return Cleared(_cut(selling, volume), _cut(buying, volume), *paid, (ask, bid))


def _levels(prices, quantities, dearest_first):
    """Each price that has any quantity, with where its step of the curve starts and ends."""
    book = [(price, size) for price, size in zip(prices, quantities, strict=True) if size > 0]
    levels = sorted({price for price, _ in book}, reverse=dearest_first)
    sizes = [sum(size for price, size in book if price == level) for level in levels]
    spans = pairwise(accumulate(sizes, initial=0))
    return [(level, *span) for level, span in zip(levels, spans, strict=True)]


def _best_first(prices, quantities, volume, sign):
    """Each order gets its share of what the better ones leave for those at its price."""
    book, filled = list(zip(prices, quantities, strict=True)), []
    for price, size in book:
        left = volume - sum(q for p, q in book if sign * p < sign * price)
        tied = sum(q for p, q in book if p == price)
        filled.append(size and size * min(max(left, 0) / tied, 1))
    return filled


def _cut(quantities, volume):
    bearers = sorted(quantity for quantity in quantities if quantity > 0)
    while bearers[0] < (cut := (sum(bearers) - volume) / len(bearers)):
        del bearers[0]
    return [max(quantity - cut, 0) for quantity in quantities]


def offers_to_try(market, offers, seller):
    """Every offer at which a step of supply could meet a step of demand, and both ends."""
    others = [(market.asks[i], offer) for i, offer in enumerate(offers) if i != seller]
    supplied = accumulate((offer for _, offer in sorted(others)), initial=0.0)
    by_bid = sorted(zip(-market.bids, market.demands, strict=True))
    demanded = list(accumulate(demand for _, demand in by_bid))
    capacity = market.capacities[seller]
    meetings = {round(demand - supply, 12) for supply in supplied for demand in demanded}
    return sorted({0.0, capacity, *(offer for offer in meetings if 0 < offer < capacity)})


def is_knife_edge(market, offers, seller, offer):
    """Whether `offer` has a margin that neither of its sides has. Capacity is no obstacle here."""
    asks, bids, demands = exact(market.asks), exact(market.bids), exact(market.demands)
    trial, margins = exact(offers), []
    for nudge in (Fraction(-1, 10**9), 0, Fraction(1, 10**9)):
        trial[seller] = exact([offer])[0] + nudge
        margins.append(auction(asks, trial, bids, demands, "uniform").margin)
    below, at, above = margins
    return at not in (below, above)


def brute_force(utility, edges, steps=6, zooms=14, without=()):
    """The highest `utility(offer)` found at the `edges`, beside them, and by zooming in between.

    The edges in `without` are not tried themselves.
    """
    best = max(utility(edge) for edge in edges if edge not in without)
    for start, end in pairwise(edges):
        nudge = min(1e-8, (end - start) / 4)
        low, high = start + nudge, end - nudge
        for _ in range(zooms):
            grid = [low + (high - low) * step / steps for step in range(steps + 1)]
            values = list(map(utility, grid))
            tops = [step for step, value in enumerate(values) if value == max(values)]
            # Small offers may all sell nothing, and large ones may all sell the same.
            top = tops[-1] if max(values) == 0 else tops[0]
            best = max(best, values[top])
            if values[top] == values[-1] == values[0]:
                break
            low, high = grid[max(top - 1, 0)], grid[min(top + 1, steps)]
    return best
