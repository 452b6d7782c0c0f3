"""The double auction's rules, as kernels on sorted books. Everything that clears calls these."""

import math

from storage_env import checks
from storage_env.compiled import Floats, kernel

PRICINGS = ("midpoint", "two_price", "uniform")
MIDPOINT, TWO_PRICE, UNIFORM = range(3)


def pricing_code(pricing: str) -> int:
    """The number by which kernels know a pricing."""
    return PRICINGS.index(checks.one_of("pricing", pricing, PRICINGS))


@kernel
def prices(marginal_ask: float, marginal_bid: float, pricing: int) -> tuple[float, float]:
    """What sellers get and what buyers pay."""
    if pricing == TWO_PRICE:
        return marginal_ask, marginal_bid
    midpoint = 0.5 * (marginal_ask + marginal_bid)
    return midpoint, midpoint


@kernel
def margin_trades(pricing: int) -> bool:
    """Whether traders at the marginal prices trade too."""
    return pricing == UNIFORM


@kernel
def rounding(n_traders: int) -> float:
    """The relative difference below which two cumulative quantities count as equal."""
    return 1e-12 + 2.3e-16 * n_traders


@kernel
def find_margin(
    asks: Floats, offers: Floats, bids: Floats, demands: Floats, shift: float
) -> tuple[int, int]:
    """The seller and buyer of the last matched unit (the paper's L and M), or (−1, −1).

    `shift` moves the supply curve to the right, to ask how near the margin is to moving.
    """
    slack = 1.0 + rounding(len(asks) + len(bids))
    seller = buyer = 0
    marginal_seller = marginal_buyer = -1
    supplied, demanded = shift, 0.0
    while seller < len(asks) and buyer < len(bids) and asks[seller] <= bids[buyer]:
        if offers[seller] <= 0.0:
            seller += 1
        elif demands[buyer] <= 0.0:
            buyer += 1
        else:
            marginal_seller, marginal_buyer = seller, buyer
            supply, demand = supplied + offers[seller], demanded + demands[buyer]
            if supply <= demand * slack:
                seller, supplied = seller + 1, supply
            if demand <= supply * slack:
                buyer, demanded = buyer + 1, demand
    return marginal_seller, marginal_buyer


@kernel
def count_trading(limits: Floats, marginal: int, pricing: int) -> int:
    """How many of one side's sorted traders trade. Those at one price stand or fall together."""
    count = marginal
    if margin_trades(pricing):
        while count < len(limits) and limits[count] == limits[marginal]:
            count += 1
    else:
        while count > 0 and limits[count - 1] == limits[marginal]:
            count -= 1
    return count


@kernel
def total(quantities: Floats, count: int) -> float:
    """The sum of the first `count` quantities."""
    result = 0.0
    for trader in range(count):
        result += quantities[trader]
    return result


@kernel
def equal_cut(quantities: Floats, count: int, target: float) -> float:
    """The least cut (the paper's β) that brings the first `count` quantities down to `target`.

    One who cannot bear the cut gets zero, so each pass shares what is left among the others.
    """
    cut = 0.0
    while True:
        kept, bearers, smallest = 0.0, 0, math.inf
        for trader in range(count):
            quantity = quantities[trader]
            if quantity > cut:
                kept, bearers, smallest = kept + quantity, bearers + 1, min(smallest, quantity)
        if kept <= target or bearers == 0:
            return cut
        cut = max(cut, (kept - target) / bearers)
        if cut <= smallest:
            return cut


@kernel
def terms(
    asks: Floats, offers: Floats, bids: Floats, demands: Floats, pricing: int
) -> tuple[float, float, float, int, int]:
    """The marginal ask and bid, the volume, and how many sellers and buyers share it."""
    seller, buyer = find_margin(asks, offers, bids, demands, 0.0)
    if seller < 0:
        return 0.0, 0.0, 0.0, 0, 0
    n_selling, n_buying = count_trading(asks, seller, pricing), count_trading(bids, buyer, pricing)
    volume = min(total(offers, n_selling), total(demands, n_buying))
    if volume <= 0.0:
        return 0.0, 0.0, 0.0, 0, 0
    return asks[seller], bids[buyer], volume, n_selling, n_buying


@kernel
def ration(quantities: Floats, count: int, volume: float, traded: Floats) -> None:
    """Share `volume` among the first `count` traders of one side (the paper's Q)."""
    cut = equal_cut(quantities, count, volume)
    for trader in range(len(quantities)):
        traded[trader] = max(quantities[trader] - cut, 0.0) if trader < count else 0.0


@kernel
def settle(
    asks: Floats,
    offers: Floats,
    bids: Floats,
    demands: Floats,
    pricing: int,
    sold: Floats,
    bought: Floats,
) -> tuple[float, float, float]:
    """Fill `sold` and `bought`. Returns the marginal ask and bid and the volume; zeros if none."""
    marginal_ask, marginal_bid, volume, n_selling, n_buying = terms(
        asks, offers, bids, demands, pricing
    )
    ration(offers, n_selling, volume, sold)
    ration(demands, n_buying, volume, bought)
    return marginal_ask, marginal_bid, volume
