"""The features "held": one offer for a whole episode, credited with what it earns there."""

import numpy as np
import pytest

import policies
from policies.market_v0.held import OFFERS, Held
from storage_env import Market
from storage_env.envs.players import Lineup
from storage_env.market_v0.game import MarketV0
from tests.test_train.training.test_resuming import interrupted
from tests.tiny_runs import tiny, trained, weights
from train.games.tasks import task_for
from train.training.seating import Seating

HELD = {"features": "held", "mode": "single", "opponents": "inertia", "seat": 1}


class Holding:
    def __init__(self, offer):
        self.offer = offer

    def decide(self, game, seats):
        return np.full((game.n_markets, len(seats)), self.offer)


class Retreating:
    """It has a memory, which every replay must start afresh."""

    def start_episode(self, game, seats):
        self.offer = 80.0

    def decide(self, game, seats):
        self.offer /= 2
        return Holding(self.offer).decide(game, seats)


@pytest.mark.parametrize("rival", ["inertia", Retreating()], ids=["inertia", "with memory"])
def test_each_offer_is_credited_with_its_lead_over_the_episode(rival):
    task, seats, others = task_for(tiny(**HELD).resolved()), np.array([1]), np.array([0, 2])
    table = Seating(task, task.encoding, 12, seats, others)
    table.others = Lineup(rival, others)
    table.game.reset(np.random.default_rng(0))
    table.observe()
    plan = np.arange(12)
    credits = table.credits(plan) * task.money(table.game)[1]

    lineups = ([rival, Holding(10.0 * offer), rival] for offer in OFFERS)
    played = (policies.evaluate(each, table.game.markets, rounds=4) for each in lineups)
    earned = np.stack([each.episode.utilities[:, 1] for each in played], axis=1)
    assert np.abs(credits).max() > 10
    np.testing.assert_allclose(credits, earned - earned[plan, plan, None], atol=1e-3)
    assert table.game.time == 0


def test_it_resumes_exactly_and_holds_its_offer_at_any_size(tmp_path):
    whole = trained(tmp_path / "whole", **HELD)
    interrupted(tmp_path / "broken", at_turn=8, **HELD)
    assert weights(trained(tmp_path / "broken", resume=True, **HELD).folder) == weights(
        whole.folder
    )
    for n_sellers, n_buyers in [(2, 2), (9, 8)]:
        lineup = [whole.folder] + ["random"] * (n_sellers - 1)
        steps = policies.evaluate(lineup, 5, n_sellers=n_sellers, n_buyers=n_buyers).to_frame()
        own = steps[steps["agent"] == "seller_0"]
        assert own.groupby("episode")["offer"].nunique().tolist() == [1] * 5


@pytest.mark.parametrize("unit", [1.0, 1000.0])
def test_offers_follow_the_units_of_the_market_and_stop_at_capacity(unit):
    sizes = {"capacities": np.array([0, 25, 100]) * unit, "demands": np.array([40, 40]) * unit}
    game = MarketV0(market=Market(asks=[10, 20, 30], bids=[60, 50], **sizes))
    game.reset(np.random.default_rng(0))
    largest = Held().choices(game, game.seats, Held().inputs(game, game.seats))[0, :, -1]
    assert largest / unit == pytest.approx([0, 25, 46])


@pytest.mark.parametrize("fields", [{"mode": "shared"}, {"mode": "single", "credit": "reward"}])
def test_other_ways_to_learn_it_are_refused(fields):
    with pytest.raises(ValueError, match="need mode 'single' and the credit 'expected'"):
        tiny(features="held", **fields)
