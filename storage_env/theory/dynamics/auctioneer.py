"""The private method's auctioneer. It knows prices, demands and offers, and nobody's costs."""

import math

import numpy as np

from storage_env.auction.rules import settle
from storage_env.support.compiled import Floats, Integers, kernel


class Auctioneer:
    """Keeps a batch of books. Arrays are [markets, traders]; buyers come dearest first."""

    def __init__(
        self, asks: Floats, offers: Floats, bids: Floats, demands: Floats, pricing: int
    ) -> None:
        order = np.argsort(asks, axis=1, kind="stable")
        # All are copies: a view would keep its whole array within reach.
        self._asks = np.take_along_axis(asks, order, axis=1)
        self._offers = np.take_along_axis(offers, order, axis=1)
        self._bids, self._demands = bids.copy(), demands.copy()
        self._places, self._pricing = np.argsort(order, axis=1), pricing

    def answer(self, seller: int, trials: Floats) -> Floats:
        """The price and the seller's sale, [2, markets, trials]. Without trade, NaN and 0."""
        answers = np.empty((2, *trials.shape))
        book = (self._asks, self._offers, self._bids, self._demands)
        places, sold = self._places[:, seller].copy(), np.empty(self._asks.shape[1])
        _answer_each(*book, places, trials, self._pricing, sold, answers)
        return answers

    def record(self, seller: int, offers: Floats) -> None:
        """Make these the seller's standing offers."""
        self._offers[np.arange(len(offers)), self._places[:, seller]] = offers


@kernel
def _answer_each(
    asks: Floats,
    offers: Floats,
    bids: Floats,
    demands: Floats,
    places: Integers,
    trials: Floats,
    pricing: int,
    sold: Floats,
    answers: Floats,
) -> None:
    for m in range(len(trials)):
        place = places[m]
        standing = offers[m, place]
        for trial in range(trials.shape[1]):
            offers[m, place] = trials[m, trial]
            terms = settle((asks[m], offers[m], bids[m], demands[m]), pricing, sold, None)
            answers[0, m, trial] = terms.sell_price if terms.volume > 0.0 else math.nan
            answers[1, m, trial] = sold[place]
        offers[m, place] = standing
