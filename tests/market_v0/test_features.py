import numpy as np
import pytest

from policies.market_v0.features import N_CLIFFS, N_FEATURES
from policies.market_v0.stepwise import Stepwise
from storage_env import Market, clear
from storage_env.market_v0.game import MarketV0


def game_at(offers, n_markets=None, **options):
    game = MarketV0(n_markets, **options)
    game.reset(np.random.default_rng(0))
    game.play(offers)
    return game


def margin(market, offers):
    outcome = clear(market, offers, "uniform")
    return outcome.marginal_ask, outcome.marginal_bid


def test_the_cliffs_are_where_clearing_says_the_margin_moves():
    offers = np.random.default_rng(1).uniform(5, 25, (100, 6))
    game = game_at(offers, 100)
    features, seen = Stepwise("open").inputs(game, game.seats), 0
    for market, own, rows in zip(game.markets, offers, features, strict=True):
        seller = market.asks.argmin()
        step = np.eye(6)[seller]
        up, down = 10 * (1 / rows[seller, N_FEATURES - N_CLIFFS :][[0, 3]] - 1)
        for distance in (up, -down):
            if 0.1 < own[seller] + distance < 70 and margin(market, own)[0] != market.asks.min():
                assert margin(market, own + 0.99 * distance * step) == margin(market, own)
                assert margin(market, own + 1.01 * distance * step) != margin(market, own)
                seen += 1
    assert seen > 50


def test_features_ignore_the_order_of_sellers_and_the_units():
    market, order = Market.sample(seed=3), [3, 0, 5, 1, 4, 2]
    offers = np.linspace(5.0, 30.0, 6)
    in_kwh = Market(
        market.asks[order] / 1000,
        market.capacities[order] * 1000,
        market.bids / 1000,
        market.demands * 1000,
        wear=0.5e-6,
    )
    games = game_at(offers[None], market=market), game_at(offers[None, order] * 1000, market=in_kwh)
    first, second = (Stepwise("open").inputs(game, game.seats) for game in games)
    np.testing.assert_allclose(first[:, order], second, atol=1e-4)


def test_an_output_of_zero_holds_the_offer_and_the_ends_are_clipped():
    game = game_at(np.array([[1.0, 7.0, 20.0, 59.0, 20.0, 59.0]]), market=Market.sample(seed=3))
    outputs = np.array([0.0, 0.0, 0.0, 0.0, -3.0, 3.0]).reshape(1, 6, 1)
    inputs = Stepwise("open").inputs(game, game.seats)
    moves = Stepwise("open").moves(game, game.seats, inputs, outputs)[0]
    assert moves == pytest.approx([1.0, 7.0, 20.0, 59.0, 0.01, game.capacities[0, 5]], rel=1e-5)
    overshoot = Stepwise("open").overshoot(game, game.seats, inputs, outputs)[0]
    assert (overshoot > 0).tolist() == [False] * 4 + [True] * 2


@pytest.mark.parametrize(("observation", "rise"), [("open", 0.1), ("private", 0.2)])
def test_six_trading_sellers_rise_half_as_far_and_fall_as_far(observation, rise):
    market = Market(range(10, 17), [147.5] * 7, [60, 50], [40, 40])  # The paper's mean sizes.
    game, encoding = game_at(np.full((1, 7), 10.0), market=market), Stepwise(observation)
    inputs, outputs = encoding.inputs(game, game.seats), np.zeros((1, 7, 1))
    outputs[0, :2, 0] = 0.2, -0.2
    moves = encoding.moves(game, game.seats, inputs, outputs)[0, :2]
    assert moves == pytest.approx(10 * np.sinh(np.arcsinh(1.0) + np.array([rise, -0.2])), rel=1e-5)
