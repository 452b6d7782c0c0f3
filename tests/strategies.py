"""Hypothesis strategies for markets and offers."""

import warnings
from functools import partial

import numpy as np
from hypothesis import strategies as st

from storage_env import Market, NoTradeWarning
from storage_env.auction.rules import PRICINGS, QUANTITY_PRICINGS

pricings = st.sampled_from(PRICINGS)
quantity_pricings = st.sampled_from(QUANTITY_PRICINGS)
seeds = st.integers(0, 2**32)


def quiet_market(*columns, **options):
    """A market that may well be unable to trade."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NoTradeWarning)
        return Market(*columns, **options)


def kinked_cubic(sold):
    return 0.1 * sold**3 + max(sold - 2.0, 0.0)


def awkward_book(seed, **options):
    """Few distinct numbers, so that prices tie, steps meet, and offers, demands and wear are zero.

    Half of the books are in tenths, which floats do not add up exactly.
    """
    rng = np.random.default_rng(seed)
    n, k, parts = rng.integers(2, 7), rng.integers(2, 6), rng.choice([1, 10])
    capacities = rng.integers(0, 9, n) / parts
    costs = options or {"wear": rng.choice([0.0, 0.1, 0.5, 2.0], n)}
    asks, bids = rng.integers(-3, 4, n), rng.integers(-1, 8, k)
    market = quiet_market(asks, capacities, bids, rng.integers(0, 6, k) / parts, **costs)
    return market, np.minimum(rng.integers(0, 5, n) / parts, market.capacities)


def paper_book(seed):
    """One of the paper's markets, at offers that are mostly small and sometimes zero."""
    rng = np.random.default_rng(seed)
    market = Market.sample(seed=rng)
    return market, market.capacities * rng.random(6) ** 3 * (rng.random(6) > 0.15)


books = seeds.map(awkward_book) | seeds.map(paper_book)


def shuffled(market, seed):
    """The market with both sides reordered, and the orders."""
    rng = np.random.default_rng(seed)
    s, b = rng.permutation(market.n_sellers), rng.permutation(market.n_buyers)
    columns = (market.asks[s], market.capacities[s], market.bids[b], market.demands[b])
    return quiet_market(*columns, market.wear[s]), s, b


def in_units(market, energy, money):
    """The market with `energy` new units in an old one, and likewise `money`."""
    price = money / energy
    return quiet_market(
        market.asks * price,
        market.capacities * energy,
        market.bids * price,
        market.demands * energy,
        market.wear * price / energy,
    )


units = st.sampled_from([(1e3, 1.0), (1e-3, 1.0), (1.0, 100.0), (1e6, 1e-2)])


def stated_book(seed, **options):
    """A market, offers, and the keywords of `clear` that state other prices and demands."""
    rng = np.random.default_rng([seed, 1])
    awkward = bool(options) or rng.random() < 0.7
    market, offers = awkward_book(seed, **options) if awkward else paper_book(seed)
    lie = partial(rng.integers, -1, 3) if awkward else partial(rng.uniform, -5, 10)
    asks, bids = market.asks + lie(market.n_sellers), market.bids - lie(market.n_buyers)
    demands = market.demands * rng.choice([0, 0.5, 1, 1, 1], market.n_buyers)
    return market, offers, {"asks": asks, "bids": bids, "demands": demands}
