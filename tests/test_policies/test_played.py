"""The record of an evaluation, against a loop over the environment."""

import numpy as np
import pytest

import policies
import storage_env
from policies.market_v0 import scoring


def test_the_frame_is_what_the_environment_gives():
    played = policies.evaluate("inertia", 3, rounds=4, action="mwh")
    frame = played.to_frame().set_index(["episode", "step", "agent"])
    env = storage_env.parallel_env(market=played.markets[2], rounds=4, action="mwh")
    env.reset()
    for step in range(4):
        _, rewards, _, _, infos = env.step(policies.act("inertia", env))
        regrets = storage_env.deviation_gains(env.market, env.offers)
        for seat, agent in enumerate(rewards):
            expected = infos[agent] | {"reward": rewards[agent], "regret": regrets[seat]}
            assert frame.loc[2, step, agent].to_dict() == pytest.approx(expected, abs=1e-3)
    assert len(frame) == 3 * 4 * 6


def test_batteries_go_through_the_same_call():
    played = policies.evaluate("threshold", game="battery_v0", days=2)
    frame = played.to_frame()
    assert "regret" not in frame and {"stored", "cash", "reward"} < set(frame)
    totals = frame.groupby(["episode", "agent"])["reward"].sum().unstack()
    np.testing.assert_allclose(totals, policies.evaluate_battery("threshold", days=2).rewards)
    with pytest.raises(ValueError, match="batteries play a scenario"):
        policies.evaluate("idle", 5, game="battery")


def test_the_plot_shows_the_chosen_episode():
    played = policies.evaluate("inertia", 3, rounds=5)
    offers, price, regret = played.plot(1).axes
    np.testing.assert_array_equal(offers.lines[2].get_ydata(), played.steps["offer"][1, :, 2])
    assert regret.lines[0].get_ydata()[-1] == played.regrets[1, 0]
    assert len(price.lines) == 1
    with pytest.raises(ValueError, match="episode is 3"):
        played.plot(3)


def test_bilateral_trade_has_a_frame_without_regret():
    played = policies.evaluate("greedy", 2, rounds=2)
    assert played.to_frame()["regret"].isna().all()
    assert played.to_frame()["reward"].mean() == pytest.approx(played.utility)


def test_a_large_evaluation_keeps_its_scores_and_not_its_steps(monkeypatch):
    whole = policies.evaluate("inertia", 2)
    monkeypatch.setattr(scoring, "MOST_KEPT", 10)
    large = policies.evaluate("inertia", 2)
    assert large.episode.summary() == whole.episode.summary()
    with pytest.raises(ValueError, match="too large to keep"):
        large.to_frame()


class Counting:
    """Offers 1 MWh more in each round of an episode."""

    def start_episode(self, game, seats):
        self.rounds, self.seats = 0, seats.tolist()

    def decide(self, game, seats):
        self.rounds += 1
        return np.full((game.n_markets, len(seats)), self.rounds)


def test_a_policy_is_told_when_an_episode_starts():
    policy = Counting()
    env = storage_env.seller_env(opponents=policy, rounds=3)
    for _ in range(2):
        env.reset()
        for _ in range(3):
            env.step(0.0)
        assert env.offers[1] == 3 and policy.seats == [1, 2, 3, 4, 5]
    assert (policies.evaluate(policy, 2, rounds=4).offers == 4).all()
    env = storage_env.parallel_env(action="mwh")
    env.reset()
    assert [policies.act(policy, env)["seller_0"].item() for _ in range(2)] == [1, 2]
