"""One round for a batch of markets."""

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND
from storage_env.auction.costs import utility
from storage_env.auction.rules import Book, find_four_margins, settle_at
from storage_env.market_v0.actions import offer_for
from storage_env.market_v0.observations import fill_observations
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel, unsigned

INFO_NAMES = ("offer", "sold", "price", "volume")
# This many markets go through each stage together, and stay in the processor's cache meanwhile.
BLOCK = 512
# The sellers, the buyers and the offers of every market.
Batch = tuple[Floats, Floats, Floats]


@kernel
def play_round(
    start: int,
    stop: int,
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    places: Integers,
    scales: Floats,
    scaled: Singles,
    offers: Floats,
    sold: Floats,
    last: Floats,
    time_left: float,
    observations: Singles,
    actions: Floats,
    mode: int,
    levels: int,
    pricing: int,
    results: Floats,
) -> None:
    """Clear markets `start` to `stop` if there are `actions`, then observe if there is room to.

    `results` gets the rewards and then the infos. `last` keeps each market's price and volume.
    """
    for first in range(start, stop, BLOCK):
        block = range(unsigned(first), unsigned(min(first + BLOCK, stop)))
        if len(actions):
            _offer(block, sellers, places, actions, mode, levels, offers)
            _clear(block, (sellers, buyers, offers), pricing, sold, last)
            _report(block, sellers, curves, places, offers, sold, last, results)
        if len(observations):
            seen = scaled, places, scales, offers, sold, last, time_left
            fill_observations(block, *seen, observations)


@kernel
def _offer(
    block: range,
    sellers: Floats,
    places: Integers,
    actions: Floats,
    mode: int,
    levels: int,
    offers: Floats,
) -> None:
    for m in block:
        for seat in range(offers.shape[1]):
            place = unsigned(places[m, seat])
            capacity = sellers[m, CAPACITY, place]
            offers[m, place] = offer_for(actions[m, seat, 0], capacity, mode, levels)


@kernel
def _clear(block: range, batch: Batch, pricing: int, sold: Floats, last: Floats) -> None:
    end = block.stop - unsigned(1)
    for a in range(block.start, block.stop, unsigned(4)):
        # The block's last market stands in for any past its end.
        b, c, d = min(a + unsigned(1), end), min(a + unsigned(2), end), min(a + unsigned(3), end)
        margins = find_four_margins(
            _book(batch, a), _book(batch, b), _book(batch, c), _book(batch, d)
        )
        for lane in range(4):  # The margins wait in `last`: two short loops beat one long one.
            m = (a, b, c, d)[lane]
            last[m, 0], last[m, 1] = margins[lane]
    for m in block:
        margin = int(last[m, 0]), int(last[m, 1])
        terms = settle_at(_book(batch, m), margin, pricing, sold[m], None)
        last[m, 0], last[m, 1] = terms.sell_price, terms.volume


@inlined
def _book(batch: Batch, m: int) -> Book:
    sellers, buyers, offers = batch
    return sellers[m, ASK], offers[m], buyers[m, BID], buyers[m, DEMAND]


@kernel
def _report(
    block: range,
    sellers: Floats,
    curves: Floats,
    places: Integers,
    offers: Floats,
    sold: Floats,
    last: Floats,
    results: Floats,
) -> None:
    """Fill `results` in the sellers' own order."""
    for m in block:
        price, volume = last[m, 0], last[m, 1]
        for seat in range(offers.shape[1]):
            place = unsigned(places[m, seat])
            offer, sale = offers[m, place], sold[m, place]
            results[0, m, seat] = utility(sellers[m], curves, place, price, sale)
            results[1, m, seat], results[2, m, seat] = offer, sale
            results[3, m, seat], results[4, m, seat] = price, volume
