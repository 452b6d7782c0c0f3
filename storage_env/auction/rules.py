"""The double auction's rules, as kernels on sorted books. Everything that clears calls these."""

import math
from typing import NamedTuple

from storage_env.support import checks
from storage_env.support.compiled import Floats, inlined, kernel, unsigned

# The paper's auction and its two variants, which cut the long side equally.
PRICINGS = ("midpoint", "two_price", "uniform")
# Exchanges fill orders in merit order. To be paid as bid, a seller must be free to state a price.
QUANTITY_PRICINGS = (*PRICINGS, "pay_as_clear")
ORDER_PRICINGS = (*QUANTITY_PRICINGS, "pay_as_bid")
MIDPOINT, TWO_PRICE, UNIFORM, PAY_AS_CLEAR, PAY_AS_BID = range(5)
# One market's asks, offers, bids and demands.
Book = tuple[Floats, Floats, Floats, Floats]


class Terms(NamedTuple):
    """What an auction settles. Without trade, all are zero. Paid as bid, the prices are means."""

    marginal_ask: float
    marginal_bid: float
    sell_price: float
    buy_price: float
    volume: float
    n_selling: int  # This many of the cheapest sellers share the volume,
    n_buying: int  # and this many of the dearest buyers.


def pricing_code(pricing: str, among: tuple[str, ...] = QUANTITY_PRICINGS) -> int:
    """The number by which kernels know a pricing, if it is `among` those that the caller serves."""
    if isinstance(pricing, str) and pricing not in among and pricing in ORDER_PRICINGS:
        reason = "is not offered here, but market_v0 and bidding_v0 have it"
        if pricing == "pay_as_bid":
            reason = "needs traders who choose their prices, as they do in bidding_v0"
        raise ValueError(f"pricing {pricing!r} {reason}. Use one of {str(among)[1:-1]}.")
    return ORDER_PRICINGS.index(checks.one_of("pricing", pricing, among))


@kernel
def prices(marginal_ask: float, marginal_bid: float, pricing: int) -> tuple[float, float]:
    """What sellers get and what buyers pay, unless orders fill in merit order."""
    if pricing == TWO_PRICE:
        return marginal_ask, marginal_bid
    midpoint = 0.5 * (marginal_ask + marginal_bid)
    return midpoint, midpoint


@kernel
def margin_trades(pricing: int) -> bool:
    """Whether traders at the marginal prices trade too."""
    return pricing >= UNIFORM


@kernel
def in_merit_order(pricing: int) -> bool:
    """Whether the best orders fill first, rather than all bearing an equal cut."""
    return pricing >= PAY_AS_CLEAR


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
    return match_from((asks, offers, bids, demands), 0, 0, shift)


@inlined
def match_from(book: Book, seller: int, buyer: int, shift: float) -> tuple[int, int]:
    """`find_margin`, from a `seller` and a `buyer` on, who are known to be matched."""
    asks, offers, bids, demands = book
    supplied, demanded = shift + total(offers, seller), total(demands, buyer)
    margin, slack = (-1, -1), 1.0 + rounding(len(asks) + len(bids))
    while seller < len(asks) and buyer < len(bids):
        i, k = unsigned(seller), unsigned(buyer)
        if not asks[i] <= bids[k]:
            break
        sold_out, served = offers[i] <= 0.0, demands[k] <= 0.0
        if not (sold_out or served):
            margin, supply, demand = (seller, buyer), supplied + offers[i], demanded + demands[k]
            # Negated, so that one side moves on even at a NaN.
            sold_out, served = not supply > demand * slack, not demand > supply * slack
            supplied, demanded = supply if sold_out else supplied, demand if served else demanded
        seller, buyer = seller + sold_out, buyer + served
    return margin


@inlined
def last_sure_match(offers: Floats, reach: Floats, cumulative: Floats) -> tuple[int, int]:
    """A place for `match_from` to start, which is the margin unless rounding comes into it.

    `reach` is the demand at each seller's ask, and `cumulative` that at each buyer's place. A pair
    is surely matched if their stretches of the two curves overlap by more than rounding.
    """
    error = rounding(len(offers) + len(cumulative))
    seller, buyer, supplied, volume = 0, 0, 0.0, 0.0
    for place in range(len(offers)):
        end = min(supplied + offers[place], reach[place])
        if supplied * (1.0 + 3.0 * error) < end:
            seller, volume = place, end
        supplied += offers[place]
    for place in range(len(cumulative)):
        buyer += cumulative[place] * (1.0 + error) < volume
    return seller, buyer


@inlined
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


@inlined
def total(quantities: Floats, count: int) -> float:
    """The sum of the first `count` quantities."""
    result = 0.0
    for trader in range(count):
        result += quantities[trader]
    return result


@inlined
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
        if bearers == 0:
            return cut
        cut = max(cut, (kept - target) / bearers)
        if cut <= smallest:
            return cut


@inlined
def ration(quantities: Floats, count: int, volume: float, traded: Floats) -> None:
    """Share `volume` among the first `count` traders of one side (the paper's Q)."""
    cut = equal_cut(quantities, count, volume)
    for trader in range(len(quantities)):
        traded[trader] = max(quantities[trader] - cut, 0.0) if trader < count else 0.0


@kernel
def _fill(
    limits: Floats, sizes: Floats, count: int, volume: float, slack: float, traded: Floats | None
) -> tuple[bool, float]:
    """Fill the first `count` orders of one side. Those tied last share in proportion to size.

    Returns whether all are wholly filled, and the mean price stated for a unit traded.
    """
    marginal, ahead, tied, gap = limits[count - 1], 0.0, 0.0, 0.0
    for trader in range(count):
        if limits[trader] == marginal:
            tied += sizes[trader]
        else:
            ahead, gap = ahead + sizes[trader], gap + sizes[trader] * (limits[trader] - marginal)
    whole = ahead + tied <= volume * slack
    if traded is not None:
        share = 1.0 if whole else max(volume - ahead, 0.0) / tied
        for trader in range(len(sizes)):
            part = share if limits[trader] == marginal else 1.0
            traded[trader] = sizes[trader] * part if trader < count else 0.0
    return whole, marginal + gap / volume


@kernel
def _settle_by_merit(
    book: Book, terms: Terms, pricing: int, sold: Floats | None, bought: Floats | None
) -> Terms:
    """Fill both sides of a book that trades, and put an exchange's prices into its `terms`."""
    asks, offers, bids, demands = book
    ask, bid, _, _, volume, n_selling, n_buying = terms
    slack = 1.0 + rounding(len(asks) + len(bids))
    _, mean_ask = _fill(asks, offers, n_selling, volume, slack, sold)
    served, mean_bid = _fill(bids, demands, n_buying, volume, slack, bought)
    if pricing == PAY_AS_BID:
        return Terms(ask, bid, mean_ask, mean_bid, volume, n_selling, n_buying)
    unfilled = n_buying if served else n_buying - 1
    while served and unfilled < len(bids) and demands[unfilled] <= 0.0:
        unfilled += 1
    price = max(ask, bids[unfilled]) if unfilled < len(bids) else ask
    return Terms(ask, bid, price, price, volume, n_selling, n_buying)


@kernel
def settle(book: Book, pricing: int, sold: Floats | None, bought: Floats | None) -> Terms:
    """Clear a book, and fill `sold` and `bought`. A side that is None costs no work."""
    return settle_at(book, match_from(book, 0, 0, 0.0), pricing, sold, bought)


@inlined
def settle_at(
    book: Book, margin: tuple[int, int], pricing: int, sold: Floats | None, bought: Floats | None
) -> Terms:
    """`settle`, once the margin is known."""
    terms = terms_at(book, margin, pricing)
    if in_merit_order(pricing) and terms.volume > 0.0:
        return _settle_by_merit(book, terms, pricing, sold, bought)
    if sold is not None:
        ration(book[1], terms.n_selling, terms.volume, sold)
    if bought is not None:
        ration(book[3], terms.n_buying, terms.volume, bought)
    return terms


@inlined
def terms_at(book: Book, margin: tuple[int, int], pricing: int) -> Terms:
    """Who trades and how much in all, with the prices that hold unless orders fill by merit."""
    asks, offers, bids, demands = book
    seller, buyer = margin
    if seller >= 0:
        ask, bid = asks[seller], bids[buyer]
        n_selling = count_trading(asks, seller, pricing)
        n_buying = count_trading(bids, buyer, pricing)
        volume = min(total(offers, n_selling), total(demands, n_buying))
        if volume > 0.0:
            sell_price, buy_price = prices(ask, bid, pricing)
            return Terms(ask, bid, sell_price, buy_price, volume, n_selling, n_buying)
    return Terms(0.0, 0.0, 0.0, 0.0, 0.0, 0, 0)
