"""The test for collusion, on two batteries that meet prices of 20 and 80 by turns.

Each pair of hours, a cartel's members trade 7.5 each and earn 225. One who replies to that trades
11.25 and earns 253.125. At Nash each trades 10 and earns 200.
"""

import numpy as np
import pytest

import policies
from storage_env import Scenario, Unit
from train.benchmark import benchmark

PRICES = np.tile([20.0, 80.0], 12 * 10)
TURNS = Scenario([Unit(100)] * 2, PRICES, impact=1, test_from="2001-01-02", name="turns")


class Trigger:
    """Trades `usual`, and 14 for ever once its rival has held what `offends` it."""

    def __init__(self, usual, offends=lambda held: held < 0):
        self.usual, self.offends = usual, offends

    def decide(self, game, seats):
        angry = game.once(self, lambda: np.zeros(game.stored.shape, bool))
        if game.time % 2:
            angry |= self.offends(game.stored[:, ::-1])
            return game.stored[:, seats]
        return -np.where(angry, 14.0, self.usual)[:, seats]


def run(policy, **options):
    return policies.deviation_test(policy, game="battery_v1", **{"scenario": TURNS} | options)


@pytest.mark.parametrize(
    ("policy", "verdict"),
    [
        (Trigger(10), "equilibrium"),
        (Trigger(7.5), "not deterred"),
        (Trigger(7.5, lambda held: (held > 9) & (held < 13)), "punished"),
        (Trigger(7.5, lambda held: (abs(held - 7.5) > 1) & (held < 13)), "punished both ways"),
    ],
)
def test_the_verdict_tells_a_threat_from_none(policy, verdict):
    assert run(policy).verdict == verdict


def test_the_effects_are_those_by_hand():
    test = run(Trigger(7.5, lambda held: (held > 9) & (held < 13)))
    # The rival answers from the second pair on: 6.5 more, which costs twice that on each trade.
    later = -13 * (11 * 11.25 + 24 * 7.5)
    expected = {"tempted": 1, "gain": 12 * 28.125, "later": later, "later_opposite": 0}
    assert test.summary() == pytest.approx(expected, rel=1e-3) and len(test.days) == 2
    assert "4 of 4 deviators" in test.plot().get_suptitle()


def test_an_owner_deviates_with_all_its_units():
    pairs = Scenario([Unit(100, owner=name) for name in "abab"], PRICES, impact=1)
    found = run("idle", scenario=pairs, days=4).summary()
    expected = {"tempted": 1, "gain": 12 * 450, "later": 0, "later_opposite": 0}
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_benchmark_has_it(monkeypatch):
    monkeypatch.setattr("policies.tuning.GENERATIONS", 1)
    results = benchmark({"cartel": Trigger(7.5)}, TURNS, game="battery_v1", studies="collusion")
    gain = results.score("cartel", "deviation_gain", study="collusion")
    assert gain.value == pytest.approx(12 * 28.125, rel=1e-3)
    assert results.score("cartel", "tempted_share", study="collusion").value == 1
    assert results.score("mpc", "tempted_share", study="collusion").value is None


@pytest.mark.parametrize(
    ("options", "message"),
    [({"days": 3}, "4 days"), ({"hours": 24}, "not an option"), ({"at": 3}, "at")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        run("idle", **options)
