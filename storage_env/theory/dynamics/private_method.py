"""The private method: sellers ask what trial offers would bring, and are told nothing else.

This module is only the courier. Neither party holds a reference to the other or to the market.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from storage_env.auction.books import ASK, BID, DEMAND, Books
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.support.limits import require_at_most
from storage_env.theory.dynamics.auctioneer import Auctioneer
from storage_env.theory.dynamics.isolation import OwnProcess
from storage_env.theory.dynamics.own_data import own_data
from storage_env.theory.dynamics.private_seller import BANDWIDTH, PrivateSeller
from storage_env.theory.dynamics.schedule import Schedule

QUERIES, MAX_QUERIES = 16, 100_000
MAX_ISOLATED_SELLERS = 64


def run_private(
    books: Books,
    schedule: Schedule,
    pricing: int,
    start: Floats,
    queries: int = QUERIES,
    *,
    seed: int = 0,
    bandwidth: float = BANDWIDTH,
    isolated: bool = False,
) -> tuple[Floats, int]:
    """Every iteration's offers [iterations + 1, markets, sellers], and the messages of a market.

    `start` and the result are in the caller's order. All iterations are run, because no party
    could tell that it has reached an equilibrium.
    """
    queries = checks.whole_number("queries", queries, least=2, limit=MAX_QUERIES)
    parties = make_parties(books, pricing, start, queries, bandwidth, seed)
    history = np.repeat(start[None], schedule.iterations + 1, axis=0)
    messages = books.sellers.shape[2] + books.buyers.shape[2]  # Each trader's opening report.
    with _hosted(parties, isolated) as (auctioneer, *sellers):
        for iteration in range(schedule.iterations):
            offers = history[iteration + 1]
            for group in schedule.groups(iteration):
                for seat, weight in group:
                    answers = auctioneer.answer(seat, sellers[seat].propose())
                    offers[:, seat] = sellers[seat].respond(answers, weight)
                    messages += 2
                for seat, _ in group:
                    auctioneer.record(seat, offers[:, seat].copy())
                    messages += 1
    return history, messages


def make_parties(
    books: Books, pricing: int, start: Floats, queries: int, bandwidth: float, seed: int
) -> list[Any]:
    """The auctioneer, then the sellers in the caller's order, each with only what it may know."""
    places = books.places()
    asks, bids = books.by_seller(books.sellers[:, ASK]), books.buyers[:, BID]
    parties: list[Any] = [Auctioneer(asks, start, bids, books.buyers[:, DEMAND], pricing)]
    for seat in range(start.shape[1]):
        own, curves = own_data(books, places[:, seat])
        rng = np.random.default_rng([seed, 2, seat])
        parties.append(PrivateSeller(own, curves, start[:, seat], queries, bandwidth, rng))
    return parties


@contextmanager
def _hosted(parties: list[Any], isolated: bool) -> Iterator[list[Any]]:
    if not isolated:
        yield parties
        return
    fix = "Each takes a process. Leave isolated out, which gives the same results."
    require_at_most(len(parties) - 1, MAX_ISOLATED_SELLERS, "The number of isolated sellers", fix)
    with ExitStack() as processes:
        yield [processes.enter_context(OwnProcess(party)) for party in parties]
