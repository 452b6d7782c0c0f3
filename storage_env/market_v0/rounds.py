"""One round for a batch of markets."""

from storage_env.auction.books import CAPACITY, CUMULATIVE, book_at
from storage_env.auction.costs import utility
from storage_env.auction.rules import last_sure_match, match_from, settle_at
from storage_env.market_v0.actions import offer_for
from storage_env.market_v0.observations import fill_observations
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel, unsigned
from storage_env.support.prefetch import prefetch

INFO_NAMES = ("offer", "sold", "price", "volume")
# This many markets go through each stage together, and stay in the processor's cache meanwhile.
BLOCK = 512
# Memory is asked for this many markets ahead.
LEAD = 16
# Columns of `notes`: where a market's matching starts, and the links of the chains of markets.
SELLER, BUYER, FIRST, NEXT = range(4)


@kernel
def play_round(
    start: int,
    stop: int,
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    reach: Floats,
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
    notes: Integers,
    results: Floats,
) -> None:
    """Clear markets `start` to `stop` if there are `actions`, then observe if there is room to.

    `results` gets the rewards and then the infos. `last` keeps each market's price and volume, and
    `notes` is working space.
    """
    for first in range(start, stop, BLOCK):
        block = range(unsigned(first), unsigned(min(first + BLOCK, stop)))
        if len(actions):
            _offer(block, sellers, places, actions, mode, levels, offers)
            _group(block, buyers, reach, offers, notes)
            _clear(block, sellers, buyers, offers, pricing, notes, sold, last)
            _report(block, sellers, curves, places, offers, sold, last, results)
        if len(observations):
            seen = scaled, places, scales, offers, sold, last, time_left
            fill_observations(block, *seen, observations)


@inlined
def _prefetch_side(side: Floats, m: int) -> None:
    """Ask for the start of a later market's traders. Read by single rows, they would come late."""
    first = (m + unsigned(LEAD)) * unsigned(side.shape[1] * side.shape[2])
    for line in range(3):
        prefetch(side, first + unsigned(8 * line))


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
        _prefetch_side(sellers, m)
        for seat in range(offers.shape[1]):
            place = unsigned(places[m, seat])
            capacity = sellers[m, CAPACITY, place]
            offers[m, place] = offer_for(actions[m, seat, 0], capacity, mode, levels)


@kernel
def _group(block: range, buyers: Floats, reach: Floats, offers: Floats, notes: Integers) -> None:
    """Find where each market's matching can start, and chain together those that start alike."""
    end = block.stop - unsigned(1)
    for m in block:
        notes[m, FIRST] = -1
    for m in block:
        _prefetch_side(buyers, m)
        seller, buyer = last_sure_match(offers[m], reach[m], buyers[m, CUMULATIVE])
        notes[m, SELLER], notes[m, BUYER] = seller, buyer
        chain = min(block.start + unsigned(seller * buyers.shape[2] + buyer), end)
        notes[m, NEXT], notes[chain, FIRST] = notes[chain, FIRST], m


@kernel
def _clear(
    block: range,
    sellers: Floats,
    buyers: Floats,
    offers: Floats,
    pricing: int,
    notes: Integers,
    sold: Floats,
    last: Floats,
) -> None:
    """Like markets follow each other along a chain, so the processor foresees their branches."""
    for chain in block:
        link = notes[chain, FIRST]
        while link >= 0:
            m = unsigned(link)
            book, link = book_at(sellers[m], buyers[m], offers[m]), notes[m, NEXT]
            margin = match_from(book, notes[m, SELLER], notes[m, BUYER], 0.0)
            terms = settle_at(book, margin, pricing, sold[m], None)
            last[m, 0], last[m, 1] = terms.sell_price, terms.volume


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
