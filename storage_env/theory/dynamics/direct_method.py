"""The variant with no auctioneer: traders tell each other, and each seller keeps its own book."""

from collections.abc import Iterator

import numpy as np

from storage_env.auction.books import ASK, Books
from storage_env.support.compiled import Floats
from storage_env.support.limits import require_at_most
from storage_env.theory.cliffs import best_offer
from storage_env.theory.dynamics.own_data import own_data
from storage_env.theory.dynamics.schedule import Schedule
from storage_env.theory.response import with_inertia

# Memory, and the messages of an iteration, grow with the square of this.
MAX_PEERS = 2_500


class Peer:
    """A seller that has heard every ask, opening offer, bid and demand, but only its own costs."""

    def __init__(self, books: Books, place: int, offers: Floats) -> None:
        own, self._curves = own_data(books, np.array([place]))
        self._sellers = np.zeros(books.sellers.shape[1:])
        self._sellers[ASK], self._sellers[:, place] = books.sellers[0, ASK], own[0, :, 0]
        self._buyers, self._offers = books.buyers[0].copy(), offers.copy()
        self._place, self._scratch = place, books.scratch()

    def decide(
        self, weight: float, pricing: int, clearance: float, ignore_knife_edges: bool
    ) -> float:
        book = (self._sellers, self._buyers, self._curves, self._offers)
        response, _ = best_offer(
            *book, self._place, pricing, clearance, False, self._scratch, ignore_knife_edges
        )
        return float(with_inertia(self._offers[self._place], response, weight))  # type: ignore[arg-type]

    def note(self, place: int, offer: float) -> None:
        self._offers[place] = offer


def run_direct(
    books: Books,
    schedule: Schedule,
    pricing: int,
    start: Floats,
    clearance: float,
    ignore_knife_edges: bool,
) -> Iterator[tuple[Floats, int]]:
    """One market's offers, cheapest first, and the messages so far: at first, then each iteration.

    Every trader opens with a message to each seller. After that, a seller whose offer changes
    tells each of the others.
    """
    n_sellers, n_buyers = len(start), books.buyers.shape[2]
    require_at_most(n_sellers, MAX_PEERS, "The number of sellers", "Use method='open'.")
    peers = [Peer(books, place, start) for place in range(n_sellers)]
    places = books.places()[0].tolist()
    offers, messages = start.copy(), n_sellers * (n_sellers - 1 + n_buyers)
    yield offers, messages
    for iteration in range(schedule.iterations):
        for group in schedule.groups(iteration):
            moves = {
                places[seat]: peers[places[seat]].decide(
                    weight, pricing, clearance, ignore_knife_edges
                )
                for seat, weight in group
            }
            for sender, offer in moves.items():
                if offer != offers[sender]:
                    offers[sender] = offer
                    for place, peer in enumerate(peers):
                        peer.note(sender, offer)
                        messages += place != sender
        yield offers, messages
