"""The segments, choices and memory of the features "landmarks", against the auction itself."""

import numpy as np
import pytest

from policies.market_v0 import features, segments
from policies.market_v0.landmarks import PATIENT_ROUNDS, Landmarks, Recent
from policies.market_v0.segments import N_SEGMENT, REACH, Places, Segment
from storage_env import Market, clear
from storage_env.market_v0.game import MarketV0
from tests.market_v0.test_features import game_at, margin


def looked_at(game):
    inputs = Landmarks().inputs(game, game.seats)
    return inputs, Landmarks().choices(game, game.seats, inputs)


def recent(game):
    return Recent(*looked_at(game)[0][0, 0, -len(Recent._fields) :].tolist())


def test_a_segment_ends_where_clearing_moves_the_margin_and_has_its_price_and_sale():
    offers = np.random.default_rng(1).uniform(5, 25, (100, 6))
    game = game_at(offers, 100)
    (inputs, choices), seen = looked_at(game), 0
    first = features.N_FEATURES + (REACH + 1) * N_SEGMENT
    for m, market in enumerate(game.markets):
        seller = np.argsort(market.asks)[m % 2]
        higher = Segment(*inputs[m, seller, first : first + N_SEGMENT].tolist())
        places = Places(*choices[m, seller, : len(Places._fields)])
        if not higher.trades:
            continue

        def at(offer, own=offers[m], seller=seller):
            return np.where(np.arange(6) == seller, offer, own)

        assert margin(market, at(places.bottom)) == margin(market, offers[m])
        assert margin(market, at(places.higher_bottom - 0.002)) == margin(market, offers[m])
        assert margin(market, at(places.higher_bottom)) != margin(market, offers[m])
        assert margin(market, at(places.higher_bottom)) == margin(market, at(places.higher_top))
        outcome = clear(market, at(places.higher_top))
        assert 20 * higher.markup == pytest.approx(
            outcome.sell_price - market.asks[seller], abs=1e-3
        )
        assert higher.sale == pytest.approx(features.squash(outcome.sold[seller] / 10), abs=1e-3)
        seen += 1
    assert seen > 40


def test_it_ignores_the_order_of_sellers_and_the_units():
    market, order = Market.sample(seed=3), [3, 0, 5, 1, 4, 2]
    offers = np.linspace(5.0, 30.0, 6)
    columns = market.asks[order] / 1000, market.capacities[order] * 1000, market.bids / 1000
    in_kwh = Market(*columns, market.demands * 1000, wear=0.5e-6)
    first = looked_at(game_at(offers[None], market=market))
    second = looked_at(game_at(offers[None, order] * 1000, market=in_kwh))
    np.testing.assert_allclose(first[0][:, order], second[0], atol=1e-3)
    np.testing.assert_allclose(first[1][:, order] * 1000, second[1], rtol=1e-3)


@pytest.mark.filterwarnings("ignore::storage_env.NoTradeWarning")
@pytest.mark.parametrize(
    "columns",
    [
        ([10], [50], [40], [20]),
        ([10, 10, 10], [0, 50, 1e-9], [40, 40], [20, 0], 0.0),
        ([-5, 60, 70], [50, 50, 50], [40, 30, -20], [20, 20, 20]),
    ],
)
def test_every_choice_is_a_valid_offer_in_odd_markets(columns):
    market = Market(*columns)
    game = MarketV0(market=market)
    game.reset(np.random.default_rng(0))
    for choice in range(segments.N_CHOICES):
        inputs, choices = looked_at(game)
        assert np.isfinite(inputs).all()
        assert ((choices >= 0) & (choices <= market.capacities[:, None])).all()
        game.play(choices[:, :, choice])


def test_a_seller_waits_only_early_and_while_others_give_way():
    game = MarketV0(market=Market([10, 20, 30], [90, 90, 90], [60, 35, 31], [30, 30, 30]))
    game.reset(np.random.default_rng(0))
    least = []
    for time in range(PATIENT_ROUNDS + 1):
        least.append(looked_at(game)[1][0, 0].min())
        game.play(np.array([[20.0 if time else 90.0, 80.0 - time + (time == 3), 80.0]]))
    # At most (35 − 10) / 2τ, and at most its standing offer. In round 3 the rival stood still.
    assert least == pytest.approx([25, 25, 20, 20, 0.01, *[20] * (PATIENT_ROUNDS - 5), 0.01])


def test_memory_counts_rounds_and_not_looks_and_ends_with_the_episode():
    game = game_at(np.full((1, 6), 20.0), market=Market.sample(seed=3))
    assert recent(game).own_change == 0.0
    game.play(np.full((1, 6), 25.0))
    assert recent(game) == recent(game)
    assert recent(game).own_change == pytest.approx(0.5 * features.squash(1.5))
    game.reset(np.random.default_rng(0))
    assert recent(game).own_restlessness == 0.0
