import itertools

import numpy as np
import pytest

from storage_env import MarketDistribution, clear, deviation_gains, nash_equilibrium
from storage_env.auction.rules import QUANTITY_PRICINGS
from storage_env.theory import distinct_equilibria, joint_profit_offers, welfare_maximum


@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
def test_all_are_certified_different_in_order_and_within_the_optima(markets, pricing):
    most = 0
    for market in [*MarketDistribution().sample(8, seed=0), *markets[::6], markets[-1]]:
        found = distinct_equilibria(market, starts=8, pricing=pricing)
        outcomes = [clear(market, one.offers, pricing) for one in found]
        cartel = clear(market, joint_profit_offers(market, pricing), pricing).utilities.sum()
        for one, outcome in zip(found, outcomes, strict=True):
            assert deviation_gains(market, one.offers, pricing).max() <= one.tolerance
            assert one.certified and one.has_trade == one.trade_possible
            assert outcome.utilities.sum() <= cartel + one.tolerance
            assert outcome.welfare <= welfare_maximum(market).welfare + 1e-6
        profits = [outcome.utilities.sum() for outcome in outcomes]
        assert profits == sorted(profits)
        for one, other in itertools.combinations(outcomes, 2):
            assert one.sell_price != other.sell_price or np.abs(one.sold - other.sold).max() > 0.05
        most = max(most, len(found))
    assert most > 2


def test_they_include_the_usual_one_and_grow_with_the_starts():
    for market in MarketDistribution().sample(5, seed=1):
        few, many = ({tuple(e.offers) for e in distinct_equilibria(market, n, 3)} for n in (4, 16))
        assert tuple(nash_equilibrium(market, seed=3).offers) in few
        assert few <= many


def test_bad_starts_are_named(markets):
    with pytest.raises(ValueError, match="starts is 0"):
        distinct_equilibria(markets[0], starts=0)
