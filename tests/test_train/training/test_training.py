import json
import random

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import policies
from storage_env import read_market
from tests.tiny_runs import ENVS, tiny, trained, weights
from train import TrainConfig, train
from train.games.tasks import task_for
from train.training.loop import Trainer
from train.training.task import VALIDATION_SEED


@pytest.mark.parametrize("game", ["market", "battery"])
@pytest.mark.parametrize("algorithm", ["ppo", "sac", "td3"])
@pytest.mark.parametrize("mode", ["shared", "independent", "single"])
def test_every_path_trains_every_network(tmp_path, game, algorithm, mode):
    fields = {
        "game": game,
        "algorithm": algorithm,
        "mode": mode,
        "steps": 384,
        "rollout": 96,
        "epochs": 2,
    }
    config = tiny(**fields).resolved()
    first = [learner.network() for learner in Trainer(config, task_for(config)).learners]
    run = trained(tmp_path, **fields)
    last = policies.load(tmp_path).networks
    assert run.finished
    assert len(last) == ({"market": 3, "battery": 6}[game] if mode == "independent" else 1)
    for before, after in zip(first, last, strict=True):
        assert not np.array_equal(before.layers[0][0], after.layers[0][0])
    assert np.isfinite(run.curve()["regret"]).all()


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"algorithm": "sac"},
        {"algorithm": "td3"},
        {"env": {"observation": "private"}},
        {"env": {"action": "discrete"}},
        {"env": {"action": "mwh"}, "algorithm": "sac"},
        {"game": "battery", "env": {"action": "limit_price", "horizon": 2}},
    ],
    ids=str,
)
def test_the_numpy_network_acts_as_stable_baselines3_does(fields):
    config = tiny(**fields).resolved()
    trainer = Trainer(config, task_for(config))
    learner = trainer.learners[0]
    learner.take_turn(1, 0.0, policies.load("random"))
    inputs = learner.env.reset()
    theirs = learner.model.predict(inputs, deterministic=True)[0]
    ours = learner.network().outputs(inputs[None], learner.env.action_space)
    np.testing.assert_allclose(ours.ravel(), theirs.ravel(), rtol=1e-5, atol=1e-5)


def test_a_short_run_with_the_defaults_beats_greedy(tmp_path):
    run = train(TrainConfig(steps=150_000), tmp_path, progress=False)
    learned, greedy = (policies.evaluate(policy, 200) for policy in (run.policy(), "greedy"))
    assert learned.utility > 1.1 * greedy.utility


def test_the_seed_decides_the_weights(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        trained(tmp_path / name, seed=seed)
    assert weights(tmp_path / "a") == weights(tmp_path / "b") != weights(tmp_path / "c")


def test_the_logs_hold_the_exact_regret_of_the_stored_weights(tmp_path):
    run = trained(tmp_path, mode="single", opponents="nash", seat=1)
    lineup = ["nash", tmp_path, "nash"]
    regret = policies.evaluate(lineup, 200, seed=VALIDATION_SEED, **ENVS["market"]).regrets[:, 1]
    assert run.curve()["regret"][-1] == pytest.approx(regret.mean())
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("regret")
    assert [event.step for event in events] == run.curve()["steps"].tolist()
    assert [event.value for event in events] == pytest.approx(run.curve()["regret"])
    stored = json.loads((tmp_path / "run.json").read_text())
    assert stored["format_version"] == 1
    assert stored["versions"]["torch"] == torch.__version__


def test_a_market_file_can_be_trained_on(tmp_path):
    rows = "sell,a,10,90\nsell,b,20,80\nsell,c,30,70\nbuy,x,60,30\nbuy,y,50,40\nbuy,z,40,40\n"
    (tmp_path / "m.csv").write_text("side,name,price,quantity\n" + rows)
    run = trained(tmp_path / "run", env={"market": tmp_path / "m.csv"})
    played = policies.evaluate(run.policy(), read_market(tmp_path / "m.csv"), rounds=4)
    assert run.curve()["utility"][-1] == pytest.approx(played.utility, rel=1e-4)


def test_the_callers_generators_are_left_alone(tmp_path):
    def draws():
        return random.random(), np.random.random(), torch.rand(1).item()

    def seed():
        random.seed(5), np.random.seed(5), torch.manual_seed(5)

    seed()
    expected = draws()
    seed()
    trained(tmp_path, steps=48)
    assert draws() == expected


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"env": {"n_seller": 4}}, "Did you mean 'n_sellers'"),
        ({"env": {"distribution": {"ask": [1, 2]}}}, "Unknown range 'ask'"),
        ({"env": {"rounds": 5_000_000}}, "past the limit"),
        ({"mode": "single", "seat": 3}, "from 0 to 2"),
        ({"mode": "single", "opponents": "nobody"}, "Unknown policy 'nobody'"),
        ({"mode": "single", "opponents": "threshold"}, "plays battery_v0"),
    ],
)
def test_a_configuration_that_cannot_run_leaves_no_folder(tmp_path, fields, message):
    with pytest.raises(ValueError, match=message):
        trained(tmp_path / "run", **fields)
    assert not (tmp_path / "run").exists()
