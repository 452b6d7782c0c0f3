"""The lean PPO learns what Stable-Baselines3's own does, and at an episode's end what it should."""

import copy

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from tests.test_train.training.test_resuming import interrupted
from tests.tiny_runs import tiny, trained, weights
from train.games.market_v0.task import MarketV0Task
from train.games.tasks import task_for
from train.training import learners
from train.training.loop import Trainer


def after_turns(turns, **fields):
    config = tiny(**fields).resolved()
    learner = Trainer(config, task_for(config)).learners[0]
    for turn in range(1, turns + 1):
        learner.take_turn(turn, 0.2 * turn, None)
    return learner


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"gamma": 0.9, "credit": "reward", "hidden": [8, 6, 4]},
        {"game": "battery", "env": {"action": "limit_price"}},
    ],
    ids=str,
)
def test_it_ends_with_the_weights_of_the_library(fields, monkeypatch):
    fields = fields | {"epochs": 4, "learning_rate": 0.01}  # Enough for ratios to be clipped.
    ours = after_turns(3, **fields).model.policy.state_dict()
    monkeypatch.setattr(learners, "LeanPPO", PPO)
    theirs = after_turns(3, **fields).model
    assert theirs.logger.name_to_value["train/clip_fraction"] > 0.0
    for name, values in theirs.policy.state_dict().items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-4, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("fields", [{"features": "landmarks"}, {"env": {"action": "discrete"}}])
def test_expected_credit_follows_the_gradient_of_the_clipped_objective(fields):
    model = after_turns(1, credit="expected", batch_size=48, learning_rate=0.1, **fields).model
    policy, model.max_grad_norm = copy.deepcopy(model.policy), np.inf
    before, credits = (torch.tensor(a).flatten(0, 1) for a in (model._chances, model._credits))
    inputs = torch.tensor(model.rollout_buffer.observations).flatten(0, 1)
    now = policy.get_distribution(inputs).distribution
    ratios, advantages = now.probs / before, credits - (before * credits).sum(1, keepdim=True)
    assert 0 < ((ratios - 1).abs() > 0.2).float().mean() < 1
    each = torch.minimum(ratios * advantages, ratios.clamp(0.8, 1.2) * advantages)
    policy.zero_grad()
    (-(before * each).sum(1) - model.ent_coef * now.entropy()).mean().backward()
    model.train()
    for ours, theirs in zip(model.policy.parameters(), policy.parameters(), strict=True):
        if theirs.grad is not None:
            np.testing.assert_allclose(ours.grad, theirs.grad, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    ("fields", "goes_on"),
    [
        ({"gamma": 0.9}, True),
        ({"gamma": 0.9, "env": {"observation": "private"}}, True),
        ({"gamma": 0.9, "features": "raw"}, False),
        ({"gamma": 1.0}, False),
    ],
    ids=str,
)
def test_a_discount_without_a_clock_values_what_follows_the_last_round(fields, goes_on):
    model = after_turns(0, credit="reward", **fields)
    model.model.policy.value_net.weight.detach().zero_()
    model.model.policy.value_net.bias.detach().fill_(100.0)
    model.take_turn(1, 0.0, None)
    buffer = model.model.rollout_buffer
    np.testing.assert_allclose(buffer.returns[-1] - buffer.rewards[-1], 90.0 * goes_on, atol=1e-3)


def test_a_task_may_vary_its_game_and_still_resumes(tmp_path, monkeypatch):
    met = set()

    def varied(self, rng):
        sellers, rounds = int(rng.integers(2, 6)), int(rng.integers(2, 6))
        met.add((sellers, rounds))
        return self.with_options(n_sellers=sellers, rounds=rounds)

    plain = trained(tmp_path / "plain")
    monkeypatch.setattr(MarketV0Task, "varied", varied)
    whole = trained(tmp_path / "whole")
    assert len(met) > 3
    assert 0 < interrupted(tmp_path / "broken", at_turn=6).steps < 576 <= whole.steps
    resumed = trained(tmp_path / "broken", resume=True)
    assert weights(resumed.folder) == weights(whole.folder) != weights(plain.folder)
    for fields, fix in (({"algorithm": "sac"}, "'ppo'"), ({"mode": "single"}, "'shared'")):
        with pytest.raises(ValueError, match=fix):
            trained(tmp_path / "refused", overwrite=True, **fields)
