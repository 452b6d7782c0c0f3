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
# How far matching has come: the last seller and buyer matched, the next two, and the supply and
# demand before those.
Progress = tuple[int, int, int, int, float, float]
# Written out in a kernel, its numbers would get a compilation of `_match_next` to themselves.
UNMATCHED: Progress = (-1, -1, 0, 0, 0.0, 0.0)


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


@inlined
def _match_next(book: Book, progress: Progress) -> tuple[Progress, bool]:
    """Match until a seller or a buyer runs out. Also says whether anything was left to do."""
    asks, offers, bids, demands = book
    matched_seller, matched_buyer, seller, buyer, supplied, demanded = progress
    i, k = unsigned(seller), unsigned(buyer)
    if not (seller < len(asks) and buyer < len(bids) and asks[i] <= bids[k]):
        return progress, False
    offer, wanted = offers[i], demands[k]
    if offer <= 0.0:
        return (matched_seller, matched_buyer, seller + 1, buyer, supplied, demanded), True
    if wanted <= 0.0:
        return (matched_seller, matched_buyer, seller, buyer + 1, supplied, demanded), True
    slack = 1.0 + rounding(len(asks) + len(bids))
    supply, demand = supplied + offer, demanded + wanted
    # Negated, so that one side moves on even at a NaN.
    sold_out, served = not supply > demand * slack, not demand > supply * slack
    supplied, demanded = supply if sold_out else supplied, demand if served else demanded
    return (seller, buyer, seller + sold_out, buyer + served, supplied, demanded), True


@kernel
def find_margin(
    asks: Floats, offers: Floats, bids: Floats, demands: Floats, shift: float
) -> tuple[int, int]:
    """The seller and buyer of the last matched unit (the paper's L and M), or (−1, −1).

    `shift` moves the supply curve to the right, to ask how near the margin is to moving.
    """
    progress, going = UNMATCHED[:4] + (shift, 0.0), True  # noqa: RUF005
    while going:
        progress, going = _match_next((asks, offers, bids, demands), progress)
    return progress[0], progress[1]


@inlined
def find_four_margins(a: Book, b: Book, c: Book, d: Book) -> tuple[tuple[int, int], ...]:
    """`find_margin` four times. In one book each match waits for the last; four books overlap."""
    in_a = in_b = in_c = in_d = UNMATCHED
    going = True
    while going:
        in_a, a_going = _match_next(a, in_a)
        in_b, b_going = _match_next(b, in_b)
        in_c, c_going = _match_next(c, in_c)
        in_d, d_going = _match_next(d, in_d)
        going = a_going | b_going | c_going | d_going
    return in_a[:2], in_b[:2], in_c[:2], in_d[:2]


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
        if kept <= target or bearers == 0:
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
    margin = find_margin(book[0], book[1], book[2], book[3], 0.0)
    return settle_at(book, margin, pricing, sold, bought)


@inlined
def settle_at(
    book: Book, margin: tuple[int, int], pricing: int, sold: Floats | None, bought: Floats | None
) -> Terms:
    """`settle`, once the margin is known."""
    asks, offers, bids, demands = book
    seller, buyer = margin
    terms = Terms(0.0, 0.0, 0.0, 0.0, 0.0, 0, 0)
    if seller >= 0:
        ask, bid = asks[seller], bids[buyer]
        n_selling = count_trading(asks, seller, pricing)
        n_buying = count_trading(bids, buyer, pricing)
        volume = min(total(offers, n_selling), total(demands, n_buying))
        if volume > 0.0:
            sell_price, buy_price = prices(ask, bid, pricing)
            terms = Terms(ask, bid, sell_price, buy_price, volume, n_selling, n_buying)
            if in_merit_order(pricing):
                return _settle_by_merit(book, terms, pricing, sold, bought)
    if sold is not None:
        ration(offers, terms.n_selling, terms.volume, sold)
    if bought is not None:
        ration(demands, terms.n_buying, terms.volume, bought)
    return terms
