"""One round for a batch of markets, in a single pass so that each book is read only once."""

from storage_env.auction import prices, ration, terms
from storage_env.books import ASK, BID, CAPACITY, DEMAND
from storage_env.compiled import Floats, Integers, Singles, kernel
from storage_env.costs import utility
from storage_env.static.actions import offer_for
from storage_env.static.observations import fill_observations

INFO_NAMES = ("offer", "sold", "price", "volume")


@kernel
def play_round(
    start: int,
    stop: int,
    all_sellers: Floats,
    all_buyers: Floats,
    curves: Floats,
    places: Integers,
    scales: Floats,
    all_offers: Floats,
    all_sold: Floats,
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
    for m in range(start, stop):
        sellers, buyers, offers, sold = all_sellers[m], all_buyers[m], all_offers[m], all_sold[m]
        if len(actions):
            for seat in range(len(offers)):
                place = places[m, seat]
                offers[place] = offer_for(
                    actions[m, seat, 0], sellers[CAPACITY, place], mode, levels
                )
            ask, bid, volume, n_selling, _ = terms(
                sellers[ASK], offers, buyers[BID], buyers[DEMAND], pricing
            )
            ration(offers, n_selling, volume, sold)
            price = prices(ask, bid, pricing)[0]
            last[m, 0], last[m, 1] = price, volume
            for seat in range(len(offers)):
                place = places[m, seat]
                results[0, m, seat] = utility(sellers, curves, place, price, sold[place])
                results[1, m, seat], results[2, m, seat] = offers[place], sold[place]
                results[3, m, seat], results[4, m, seat] = price, volume
        if len(observations):
            fill_observations(
                sellers,
                buyers,
                curves,
                places[m],
                scales[m],
                offers,
                sold,
                last[m],
                time_left,
                observations[m],
            )
