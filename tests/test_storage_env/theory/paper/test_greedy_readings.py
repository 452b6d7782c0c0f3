import numpy as np
import pytest

from storage_env import Market, clear
from storage_env.theory import greedy_sales
from storage_env.theory.greedy import READINGS

BOOK = {"asks": [20, 10], "capacities": [100, 100], "bids": [50, 60], "demands": [60, 10]}


@pytest.mark.parametrize("costs", [{"wear": 0.5}, {"cost": lambda q: q**2 / 2}])
@pytest.mark.parametrize(
    ("reading", "sold", "utilities"),
    [
        # The cheap seller has margins of 25 and 20 with the two buyers; the dear one, of 15.
        ("strongest", [15, 20], [112.5, 25 * 10 + 20 * 10 - 200]),
        ("one_buyer", [15, 10], [112.5, 200]),
        # A second lot of 20 leaves the cheap seller's 200 unchanged, and 30 earn the other nothing.
        ("largest_lot", [30, 30], [0, 200]),
    ],
)
def test_readings_by_hand(reading, sold, utilities, costs):
    found = greedy_sales(Market(**BOOK, **costs), reading)
    assert found.sold == pytest.approx(sold, abs=0.02)
    assert found.utilities == pytest.approx(utilities, abs=1e-3)


def test_in_the_auction_the_strongest_quantities_are_offers(markets):
    for market in markets:
        outcome = clear(market, greedy_sales(market).sold)
        assert np.array_equal(greedy_sales(market, "in_auction").utilities, outcome.utilities)


@pytest.mark.parametrize("reading", READINGS[:3])
def test_bilateral_trade_is_feasible_and_never_loses(markets, reading):
    for market in markets:
        found = greedy_sales(market, reading)
        assert ((found.sold >= 0) & (found.sold <= market.capacities + 1e-9)).all()
        assert found.sold.sum() <= market.demands.sum() + 1e-9
        assert (found.utilities >= -1e-9).all()


def test_an_unknown_reading_is_named():
    with pytest.raises(ValueError, match="Unknown reading 'weak'"):
        greedy_sales(Market(**BOOK), "weak")
