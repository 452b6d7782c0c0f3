"""Counterfactual credit: what one seller's exploration gains while the others keep to the plan.

Each seller's auction is replayed twice, at its planned and at its exploring offer. No best
response and no equilibrium is involved.
"""

import numpy as np

from storage_env.auction.books import book_at
from storage_env.auction.costs import utility
from storage_env.auction.rules import pricing_code, settle
from storage_env.games.market.game import MarketGame
from storage_env.support.compiled import Floats, Integers, kernel


def counterfactual_credit(
    game: MarketGame, planned: Floats, tried: Floats, seats: Integers, idle_share: float
) -> Floats:
    """For `tried` [markets, seats], each in turn put into `planned` [markets, sellers].

    A seller that sells nothing either way has no signal of its own, and yet may set the margin. It
    gets `idle_share` of what the others gain.
    """
    books = game.books
    places = game.once("places", books.places).take(seats, axis=1)
    order = books.seller_order + planned.shape[1] * np.arange(len(planned))[:, None]
    credit, scratch = np.empty(places.shape), np.empty((4, planned.shape[1]))
    pricing, tried = pricing_code(game.pricing), np.ascontiguousarray(tried)
    _credit(*books[:3], planned.take(order), places, tried, pricing, idle_share, scratch, credit)
    return credit


@kernel
def _credit(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    planned: Floats,
    places: Integers,
    tried: Floats,
    pricing: int,
    idle_share: float,
    scratch: Floats,
    credit: Floats,
) -> None:
    sold, earned, would_sell, would_earn = scratch[0], scratch[1], scratch[2], scratch[3]
    for m in range(len(planned)):
        offers = planned[m]
        total = _replay(sellers[m], buyers[m], curves, offers, pricing, sold, earned)
        for seat in range(places.shape[1]):
            place = places[m, seat]
            plan, offers[place] = offers[place], tried[m, seat]
            other = _replay(sellers[m], buyers[m], curves, offers, pricing, would_sell, would_earn)
            offers[place] = plan
            if sold[place] == 0.0 and would_sell[place] == 0.0:
                credit[m, seat] = idle_share * (other - total)
            else:
                credit[m, seat] = would_earn[place] - earned[place]


@kernel
def _replay(
    sellers: Floats,
    buyers: Floats,
    curves: Floats,
    offers: Floats,
    pricing: int,
    sold: Floats,
    earned: Floats,
) -> float:
    price, total = settle(book_at(sellers, buyers, offers), pricing, sold, None).sell_price, 0.0
    for place in range(len(offers)):
        earned[place] = utility(sellers, curves, place, price, sold[place])
        total += earned[place]
    return total
