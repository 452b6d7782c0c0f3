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
        block = slice(first, min(first + BLOCK, stop))
        if len(actions):
            _offer(sellers[block], places[block], actions[block], mode, levels, offers[block])
            _clear(sellers[block], buyers[block], offers[block], pricing, sold[block], last[block])
            _report(
                sellers[block],
                curves,
                places[block],
                offers[block],
                sold[block],
                last[block],
                results,
                first,
            )
        if len(observations):
            fill_observations(
                scaled[block],
                places[block],
                scales[block],
                offers[block],
                sold[block],
                last[block],
                time_left,
                observations[block],
            )


@kernel
def _offer(
    sellers: Floats, places: Integers, actions: Floats, mode: int, levels: int, offers: Floats
) -> None:
    for m in range(len(offers)):
        for seat in range(offers.shape[1]):
            place = unsigned(places[m, seat])
            capacity = sellers[m, CAPACITY, place]
            offers[m, place] = offer_for(actions[m, seat, 0], capacity, mode, levels)


@kernel
def _clear(
    sellers: Floats, buyers: Floats, offers: Floats, pricing: int, sold: Floats, last: Floats
) -> None:
    batch, end = (sellers, buyers, offers), len(offers)
    for four in range((end + 3) // 4):
        at = 4 * four
        margins = find_four_margins(
            _book(batch, at), _book(batch, at + 1), _book(batch, at + 2), _book(batch, at + 3)
        )
        for lane in range(4):  # The margins wait in `last`: two short loops beat one long one.
            m = unsigned(min(at + lane, end - 1))
            last[m, 0], last[m, 1] = margins[lane]
    for m in range(end):
        margin = int(last[m, 0]), int(last[m, 1])
        terms = settle_at(_book(batch, m), margin, pricing, sold[m], None)
        last[m, 0], last[m, 1] = terms.sell_price, terms.volume


@inlined
def _book(batch: tuple[Floats, Floats, Floats], index: int) -> Book:
    """One market of the batch. The last one stands in for any past the end."""
    sellers, buyers, offers = batch
    m = unsigned(min(index, len(offers) - 1))
    return sellers[m, ASK], offers[m], buyers[m, BID], buyers[m, DEMAND]


@kernel
def _report(
    sellers: Floats,
    curves: Floats,
    places: Integers,
    offers: Floats,
    sold: Floats,
    last: Floats,
    results: Floats,
    first: int,
) -> None:
    """Fill `results` for a block that starts at market `first`, in the sellers' own order."""
    for m in range(len(offers)):
        row, price, volume = unsigned(first + m), last[m, 0], last[m, 1]
        for seat in range(offers.shape[1]):
            place = unsigned(places[m, seat])
            offer, sale = offers[m, place], sold[m, place]
            results[0, row, seat] = utility(sellers[m], curves, place, price, sale)
            results[1, row, seat], results[2, row, seat] = offer, sale
            results[3, row, seat], results[4, row, seat] = price, volume
