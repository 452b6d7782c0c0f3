import numpy as np
import pytest

from storage_env import Market, MarketDistribution, clear
from storage_env.auction.rules import QUANTITY_PRICINGS
from storage_env.theory import audit_misreports

pytestmark = pytest.mark.filterwarnings("ignore::storage_env.NoTradeWarning")


def true_payoff(market, offers, trader, report, pricing):
    """Clear a whole new market with one price replaced, and score it at the true prices."""
    n = market.n_sellers
    limits = np.concatenate([market.asks, market.bids])
    limits[trader] = report
    outcome = clear(
        Market(limits[:n], market.capacities, limits[n:], market.demands), offers, pricing
    )
    if not outcome.volume:
        return 0.0
    if trader >= n:
        return (market.bids[trader - n] - outcome.buy_price) * outcome.bought[trader - n]
    sold = outcome.sold[trader]
    return (outcome.sell_price - market.asks[trader]) * sold - market.wear[trader] * sold**2


@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
def test_each_lie_earns_its_gain_and_no_other_report_earns_more(quadratic_markets, pricing):
    rng, liars = np.random.default_rng(0), 0
    for market in quadratic_markets[::4]:
        offers = np.round(rng.random(4) * market.capacities / 2)
        found = audit_misreports(market, offers, pricing)
        truths = np.concatenate([market.asks, market.bids])
        gains = np.concatenate([found.seller_gains, found.buyer_gains])
        for trader, lie in enumerate([*found.asks, *found.bids]):
            honest, lying, *others = (
                true_payoff(market, offers, trader, report, pricing)
                for report in [truths[trader], lie, *truths, *rng.uniform(-15, 65, 25)]
            )
            assert lying - honest == pytest.approx(gains[trader], abs=1e-8)
            assert max(others) <= lying + 1e-8
            assert (lie == truths[trader]) == (gains[trader] == 0)
            liars += gains[trader] > 0
    assert liars


def test_two_prices_are_truthful_with_linear_costs():
    for market in MarketDistribution(wear=0.0).sample(200, seed=0):
        found = audit_misreports(market, 0.2 * market.capacities, "two_price")
        assert not found.seller_gains.any() and not found.buyer_gains.any()


def test_a_marginal_trader_moves_the_uniform_price_all_the_way():
    found = audit_misreports(Market([10], [5], [30], [5], wear=0), [5], "uniform")
    assert (found.asks[0], found.bids[0]) == (30, 10)
    assert (found.seller_gains[0], found.buyer_gains[0]) == (50, 50)


def test_the_audit_uses_a_cost_function():
    book = ([10, 20, 30], [90, 80, 70], [60, 50], [30, 40])
    curved = audit_misreports(Market(*book, cost=lambda q: 2 * q**2), [25, 20, 70])
    plain = audit_misreports(Market(*book, wear=2), [25, 20, 70])
    assert plain.seller_gains.any()
    assert curved.seller_gains == pytest.approx(plain.seller_gains, abs=1e-3)


def test_a_huge_book_is_refused():
    market = Market.sample(1500, 5, seed=0)
    with pytest.raises(ValueError, match="past the limit of 1,500"):
        audit_misreports(market, market.capacities)
