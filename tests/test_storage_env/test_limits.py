"""Input past a limit is refused by name. Most of these would exhaust memory if work began."""

import numpy as np
import pytest

import storage_env
from storage_env import Market, MarketDistribution
from storage_env.support import limits

HUGE = 10**11
CROWD = Market.sample(20_000, 5_001, seed=0)
ENDLESS = np.broadcast_to(1.0, HUGE)


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: Market(ENDLESS, ENDLESS, [1], [1]), limits.MAX_TRADERS),
        (lambda: Market([1], [1], range(HUGE), range(HUGE)), limits.MAX_TRADERS),
        (lambda: Market.sample(HUGE), limits.MAX_TRADERS),
        (lambda: Market([1], [1e13], [1], [1]), limits.MAX_MAGNITUDE),
        (lambda: MarketDistribution().sample(HUGE), limits.MAX_SLOTS),
        (lambda: storage_env.parallel_env(n_buyers=HUGE), limits.MAX_TRADERS),
        (lambda: storage_env.parallel_env(rounds=HUGE), limits.MAX_ROUNDS),
        (lambda: storage_env.parallel_env(market=CROWD), limits.MAX_OPEN_TRADERS),
        (lambda: storage_env.vector_env(HUGE), limits.MAX_SLOTS),
        (lambda: storage_env.vector_env(10**5, n_buyers=10**5), limits.MAX_SLOTS),
        (lambda: storage_env.vector_env(10**6, market=CROWD), limits.MAX_SLOTS),
        (lambda: storage_env.vector_env(markets=[CROWD] * 10**6), limits.MAX_SLOTS),
        (lambda: storage_env.vector_env(1000, n_sellers=2000), limits.MAX_OBSERVED_VALUES),
        (lambda: storage_env.nash_equilibria([CROWD] * 10**6), limits.MAX_SLOTS),
        (lambda: storage_env.nash_equilibrium(CROWD), limits.MAX_SOLVED_TRADERS),
        (lambda: storage_env.deviation_gains(CROWD, CROWD.capacities), limits.MAX_SOLVED_TRADERS),
        (lambda: storage_env.best_response(CROWD, CROWD.capacities, 0), limits.MAX_SOLVED_TRADERS),
    ],
)
def test_the_limit_is_named(call, limit):
    with pytest.raises(ValueError, match=f"past the limit of {limit:,.0f}\\. "):
        call()


def test_a_number_too_large_for_a_float_is_refused():
    with pytest.raises(ValueError, match=r"tolerance is 1000.* Give a finite number"):
        storage_env.nash_equilibrium(Market.sample(seed=0), tolerance=10**400)
