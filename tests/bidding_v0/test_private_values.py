"""Gains under private values, against Chatterjee and Samuelson's (1983) bargaining game."""

from dataclasses import dataclass

import numpy as np
import pytest

import policies
from storage_env import Market, MarketDistribution, private_gains

UNIT = MarketDistribution(1, 1, asks=(0, 1), capacities=(1, 1), bids=(0, 1), demands=(1, 1), wear=0)
GAME = {"distribution": UNIT, "pricing": "uniform", "buyers": "strategic", "rounds": 1}


@dataclass
class Linear:
    """States `slope` × its value, plus a constant for each side."""

    slope: float
    seller: float
    buyer: float

    def predict(self, seen):
        price = self.slope * seen[:, 0] + np.where(seen[:, 7], self.buyer, self.seller)
        return np.stack([2 * price - 1, np.ones(len(seen))], axis=1)


EQUILIBRIUM, TRUTH = Linear(2 / 3, 1 / 4, 1 / 12), Linear(1, 0, 0)


def test_the_equilibrium_has_its_gains_from_trade_and_regret_only_in_hindsight():
    played = policies.evaluate(EQUILIBRIUM, 20_000, game="bidding_v0", **GAME)
    assert played.last["welfare"].mean() == pytest.approx(9 / 64, abs=0.004)
    assert played.summary()["regret_to_utility"] > 0.4
    found = private_gains(EQUILIBRIUM, samples=60, **GAME)
    assert -0.02 < found.gain / found.utility < 0.002 < found.in_sample / found.utility < 0.03


def test_the_truth_leaves_what_calculus_says():
    # A truthful seller earns (1 − c)²/4, and (1 − c)²/3 by asking 2c/3 + 1/3.
    found = private_gains(TRUTH, samples=100, **GAME)
    assert 0.02 < found.low < 1 / 36 < found.high
    assert found.gain / found.utility == pytest.approx(1 / 3, abs=0.02)


def test_few_draws_flatter_only_the_draws_that_chose_the_order():
    found = private_gains(EQUILIBRIUM, samples=100, draws=5, **GAME)
    assert found.gain < 0 < 0.01 < found.in_sample


def test_only_the_named_seats_are_judged():
    # Against bids of 2v/3 + 1/12, the best ask is 2c/3 + 1/4, and the truth does worse.
    def gain(seller):
        return private_gains([seller, EQUILIBRIUM], seats=[0], samples=30, **GAME)

    assert gain(TRUTH).low > 0.005 > gain(EQUILIBRIUM).high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 5}, "at least 30"),
        ({"draws": 0}, "draws is 0"),
        ({"seats": []}, "seats is empty"),
        ({"seats": [6]}, "indices from 0 to 5"),
        ({"market": Market.sample(seed=0)}, "leaves nothing unknown"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        private_gains("random", **options)
