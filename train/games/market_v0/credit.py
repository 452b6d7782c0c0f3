"""Counterfactual credit: what one seller's exploration gains while the others keep to the plan.

Each seller's auction is replayed twice, at its planned and at its exploring offer. No best
response and no equilibrium is involved.
"""

import numpy as np

from storage_env.auction.books import Books, book_at, market_at
from storage_env.auction.costs import joint_profit, utility
from storage_env.auction.rules import settle
from storage_env.market_v0.game import MarketV0
from storage_env.support.compiled import Floats, Integers, kernel


def counterfactual_credit(
    game: MarketV0, planned: Floats, tried: Floats, seats: Integers, idle_share: float
) -> Floats:
    """For `tried` [markets, seats], each in turn put into `planned` [markets, sellers].

    `tried` may have a third axis, of several offers for each seat.
    A seller that sells nothing either way has no signal of its own, and yet may set the margin. It
    gets `idle_share` of what the others gain.
    """
    books = game.books
    places = game.once("places", books.places).take(seats, axis=1)
    order = books.seller_order + planned.shape[1] * np.arange(len(planned))[:, None]
    each = np.ascontiguousarray(np.atleast_3d(tried))
    credit, scratch = np.zeros(each.shape), np.empty((2, planned.shape[1]))
    _credit(books, planned.take(order), places, each, game.code, idle_share, scratch, credit)
    return credit.reshape(tried.shape)


@kernel
def _credit(
    books: Books,
    planned: Floats,
    places: Integers,
    tried: Floats,
    pricing: int,
    idle_share: float,
    scratch: Floats,
    credit: Floats,
) -> None:
    sold, would_sell = scratch[0], scratch[1]
    for m in range(len(planned)):
        (own, buyers, curves), offers = market_at(books, m), planned[m]
        book = book_at(own, buyers, offers)
        terms = settle(book, pricing, sold, None)
        total = joint_profit(own, curves, len(sold), terms.sell_price, sold)
        for seat in range(places.shape[1]):
            place = places[m, seat]
            plan = offers[place]
            if plan > 0.0 and terms.volume > 0.0 and book[0][place] > terms.marginal_ask:
                continue  # The match ends before this seller's turn, whatever it offers.
            earned = utility(own, curves, place, terms.sell_price, sold[place])
            for choice in range(tried.shape[2]):
                offers[place] = tried[m, seat, choice]
                if offers[place] == plan:
                    continue
                price = settle(book, pricing, would_sell, None).sell_price
                if sold[place] == 0.0 and would_sell[place] == 0.0:
                    joint = joint_profit(own, curves, len(sold), price, would_sell)
                    gain = idle_share * (joint - total)
                else:
                    gain = utility(own, curves, place, price, would_sell[place]) - earned
                credit[m, seat, choice] = gain
            offers[place] = plan
