import warnings

import numpy as np
import pytest

from storage_env import Market, MarketDistribution, NoTradeWarning


def awkward_market(seed):
    """Tied prices, absent traders, linear costs, and sellers smaller than a buyer."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore", category=NoTradeWarning):
        return Market(
            asks=rng.integers(-2, 5, 4) * 5,
            capacities=rng.choice([0, 3, 8, 20, 45], 4),
            bids=rng.integers(1, 9, 4) * 5,
            demands=rng.choice([0, 4, 10, 25], 4),
            wear=rng.choice([0.0, 0.1, 0.5, 2.0], 4),
        )


@pytest.fixture(scope="session")
def quadratic_markets():
    """Four sellers and four buyers each: the paper's kind, then awkward ones."""
    return [*MarketDistribution(4, 4).sample(12, seed=1), *map(awkward_market, range(40))]


@pytest.fixture(scope="session")
def markets(quadratic_markets):
    """Those, and some with a cubic cost."""
    cubic = MarketDistribution(4, 4, capacities=(5, 30), cost=lambda q: 0.02 * q**3)
    return [*quadratic_markets, *cubic.sample(4, seed=2)]
