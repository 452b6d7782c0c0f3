import numpy as np
import pytest

from storage_env import clear
from storage_env.auction.rules import PRICINGS
from storage_env.market_v0.game import MarketV0
from train.games.market_v0.credit import counterfactual_credit


@pytest.mark.parametrize("pricing", PRICINGS)
def test_credit_is_the_difference_of_two_clearings(pricing):
    rng, game, seats = np.random.default_rng(0), MarketV0(40, pricing=pricing), np.array([4, 1])
    game.reset(rng)
    planned, tried = rng.uniform(0, 30, (40, 6)), rng.uniform(0, 60, (40, 2))
    credit = counterfactual_credit(game, planned, tried, seats, 0.25)
    idle_credits = 0
    for m, market in enumerate(game.markets):
        for column, seat in enumerate(seats):
            changed = planned[m].copy()
            changed[seat] = tried[m, column]
            before, after = (clear(market, offers, pricing) for offers in (planned[m], changed))
            gains = after.utilities - before.utilities
            idle = before.sold[seat] == after.sold[seat] == 0
            assert credit[m, column] == pytest.approx(0.25 * gains.sum() if idle else gains[seat])
            idle_credits += idle and gains.any()
    assert idle_credits > 0 or pricing == "uniform"  # There the marginal seller trades.


def test_several_offers_for_each_seat_are_credited_one_by_one():
    rng, game = np.random.default_rng(0), MarketV0(40)
    game.reset(rng)
    planned, tried = rng.uniform(0, 30, (40, 6)), rng.uniform(0, 60, (40, 6, 3))
    each = [counterfactual_credit(game, planned, tried[:, :, n], game.seats, 0.3) for n in range(3)]
    together = counterfactual_credit(game, planned, tried, game.seats, 0.3)
    np.testing.assert_array_equal(together, np.stack(each, axis=2))
