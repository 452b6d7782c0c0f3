import numpy as np
import pytest

import policies
from storage_env import Market, parallel_env, vector_env
from train.arena.base import SUITE_STREAM, Request
from train.games.market_v0.arena import MarketV0Arena
from train.games.market_v0.suites import MARKET_SUITES

# Published figures rest on these. If one changes, give the suite a new version instead.
DIGESTS = {
    "paper-v1": "80d8d700c647b647",
    "size-4x3-v1": "b35b8125b9d56675",
    "size-12x10-v1": "6ec557a5b0dbc0a1",
    "shifted-v1": "2f6c346498e1b37d",
    "private-v1": "80d8d700c647b647",
    "strangers-v1": "80d8d700c647b647",
    "reactive-v1": "80d8d700c647b647",
}


def prices_in(markets):
    return {float(price) for market in markets for price in (*market.asks, *market.bids)}


@pytest.mark.parametrize("name", MARKET_SUITES)
def test_a_suites_markets_never_change(name):
    assert MarketV0Arena(name, Request(1000, None)).digest == DIGESTS[name]


def test_fewer_markets_are_the_first_ones_and_have_another_digest():
    assert MARKET_SUITES["paper-v1"].markets(7) == MARKET_SUITES["paper-v1"].markets()[:7]
    assert MarketV0Arena("paper-v1", Request(999, None)).digest != DIGESTS["paper-v1"]


def test_the_shifted_suite_moves_only_the_prices():
    plain, shifted = (MARKET_SUITES[name].markets(1)[0] for name in ("paper-v1", "shifted-v1"))
    assert shifted.asks - plain.asks == pytest.approx([20] * 6)
    assert shifted.bids - plain.bids == pytest.approx([20] * 5)
    assert (shifted.capacities == plain.capacities).all()


@pytest.mark.parametrize("name", ["paper-v1", "size-4x3-v1", "size-12x10-v1"])
def test_no_seed_of_an_environment_or_an_evaluation_draws_a_suites_markets(name):
    suite = MARKET_SUITES[name]
    held_out = prices_in(suite.markets())
    size = {"n_sellers": suite.n_sellers, "n_buyers": suite.n_buyers}
    packed = suite.n_sellers + (suite.n_buyers << 32)  # The suite's own entropy, as one integer.
    for seed in [*range(13), *SUITE_STREAM, packed]:
        many, one = vector_env(n_markets=100, **size), parallel_env(**size)
        many.reset(seed=seed)
        one.reset(seed=seed)
        drawn = [*many.game.markets, one.market, Market.sample(seed=seed, **size)]
        drawn += policies.evaluate("sell_all", 20, seed=seed, rounds=1, **size).markets
        assert not held_out & prices_in(drawn)
    stream = np.random.SeedSequence(packed, spawn_key=SUITE_STREAM)
    assert prices_in([Market.sample(seed=stream, **size)]) <= held_out, "the check can fail"
