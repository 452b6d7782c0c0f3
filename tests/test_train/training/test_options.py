"""Every option changes what is learned, or is refused or warned of."""

import dataclasses
import errno
import inspect
import json
import subprocess
import warnings
from functools import cache
from unittest.mock import MagicMock

import pytest

import policies
import storage_env
from storage_env.envs.registry import game_named
from tests.test_train.training.test_resuming import interrupted
from tests.tiny_runs import ENVS, tiny, trained
from train import TrainConfig, train
from train.cli import main
from train.games.tasks import TASKS, task_for
from train.sweeps import sweep
from train.sweeps.process import Process
from train.training.config import CHOICES
from train.training.loop import Trainer

SMALL = {"steps": 2400, "rollout": 1200, "batch_size": 300, "hidden": [8], "epochs": 1}
AUCTION, BATTERIES = {"rounds": 4, "n_sellers": 6}, {"hours": 8}
FIELDS = [
    *({name: value} for name in ("features", "credit", "mode") for value in CHOICES[name]),
    *({"algorithm": name} for name in CHOICES["algorithm"]),
    *({name: 0.123} for name in ("idle_share", "learning_rate", "gamma", "noise", "final_noise")),
    *({name: 2} for name in ("seed", "epochs", "seat")),
    {"batch_size": 100},
    *({"rollout": 200}, {"steps": 400}, {"hidden": [4]}),
    *({"opponents": "random"}, {"population": ["random"]}),
]
# Values of the games' options. A game is given those that it has.
OPTIONS = {
    **{"n_sellers": 3, "n_buyers": 3, "rounds": 3, "distribution": {"asks": [5, 20]}},
    **{"pricing": "pay_as_bid", "observation": "private", "action": "discrete", "levels": 5},
    **{"buyers": "strategic", "price_range": [0, 99], "scenario": "deep", "data_folder": "."},
    **{"split": "test", "hours": 6, "history": 2, "horizon": 2, "forecast_noise": 2.0},
    **{"random_start": False, "reward": "cash", "impact": 0.01, "forecasts": "yesterday"},
    **{"max_cycles": 5, "n_units": 2, "fleet_scale": 3, "owners": 1},
}
# The tests of data change the files, and threads changes no more than rounding.
ELSEWHERE = {"game", "env", "draw", "threads", "market", "markets"}


def base_of(game):
    return {"game": game, "env": AUCTION if "rounds" in options_of(game) else BATTERIES, **SMALL}


def options_of(game):
    parameters = inspect.signature(game_named(game)).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


@cache
def learned(fields):
    """The weights after one turn, or None if the configuration was refused or warned of."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            config = TrainConfig(**json.loads(fields)).resolved()
            task = task_for(config)
            task.check()
            trainer = Trainer(config, task)
    except (ValueError, UserWarning):
        return None
    trainer.learners[0].take_turn(1, 0.5, trainer._opponents)
    return b"".join(weight.tobytes() for weight, _ in trainer.learners[0].network().layers)


def ignored(base, change):
    before, after = (learned(json.dumps(fields)) for fields in (base, base | change))
    assert before
    return after == before


def test_no_field_or_option_is_left_out():
    names = {field.name for field in dataclasses.fields(TrainConfig)}
    names |= {option for game in TASKS for option in options_of(game)}
    assert names - ELSEWHERE <= {*OPTIONS, *(name for change in FIELDS for name in change)}


@pytest.mark.parametrize("game", TASKS)
def test_no_field_is_ignored(game):
    base = base_of(game)
    usual = TrainConfig(**base).resolved().to_dict()
    changes = [change for change in FIELDS if not change.items() <= usual.items()]
    assert not [change for change in changes if ignored(base, change)]


@pytest.mark.parametrize("game", TASKS)
@pytest.mark.parametrize("table", ["env", "draw"])
def test_no_option_of_a_game_is_ignored(game, table):
    base = base_of(game)
    for name in OPTIONS.keys() & options_of(game):
        change = base["env"] | {name: OPTIONS[name]} if table == "env" else {name: [OPTIONS[name]]}
        assert not ignored(base, {table: change}), name


@pytest.mark.parametrize(
    "fields",
    [{"credit": "reward"}, {"features": "held", "mode": "single"}, {"game": "battery_v1"}],
    ids=str,
)
def test_a_share_that_no_credit_reads_is_warned_of(fields):
    with pytest.warns(UserWarning, match="idle_share has no effect"):
        task_for(TrainConfig(idle_share=0.3, **fields).resolved()).check()
    task_for(TrainConfig(**fields).resolved().resolved()).check()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"features": "held", "mode": "single"}, "takes only features"),
        ({"features": "landmarks", "credit": "reward"}, "takes only features"),
        ({"credit": "expected", "env": {"action": "discrete"}}, "takes only credit"),
        ({"draw": {"observation": ["private"]}}, "draw cannot change"),
        ({"features": "raw", "draw": {"action": ["discrete"]}}, "draw cannot change"),
        ({"game": "battery_v1", "env": {"scenario": "generated", "hours": 1000}}, "does not fit"),
    ],
)
@pytest.mark.parametrize("start", [train, sweep])
def test_what_cannot_be_trained_writes_nothing(fields, message, start, tmp_path):
    with pytest.raises(ValueError, match=message):
        start(TrainConfig(**{"game": "bidding_v0", **SMALL, **fields}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("stored", [{"features": "landmarks"}, {"draw": {"action": ["discrete"]}}])
@pytest.mark.filterwarnings("ignore:draw cannot change")
def test_a_run_that_stored_what_it_ignored_still_resumes(stored, tmp_path, monkeypatch):
    monkeypatch.setitem(ENVS, "bidding_v0", AUCTION)
    interrupted(tmp_path, game="bidding_v0", features="raw", credit="reward")
    description = json.loads((tmp_path / "run.json").read_text())
    description["config"] |= stored
    (tmp_path / "run.json").write_text(json.dumps(description))
    assert main(["train", "--out", str(tmp_path), "--resume", "--quiet"]) == 0
    assert policies.read_run(tmp_path).finished


@pytest.mark.parametrize("mode", ["single", "population"])
def test_resuming_notices_an_overwritten_opponent(mode, tmp_path):
    other = trained(tmp_path / "other", steps=48).folder
    fields = {"opponents": other} if mode == "single" else {"population": ["self", other]}
    interrupted(tmp_path / "run", mode=mode, **fields)
    trained(other, overwrite=True, steps=48, seed=1)
    with pytest.raises(ValueError, match=r"weights of its opponent .*other have changed"):
        trained(tmp_path / "run", resume=True, mode=mode, **fields)
    trained(other, overwrite=True, steps=48)
    assert trained(tmp_path / "run", resume=True, mode=mode, **fields).finished


def test_a_sweep_says_what_it_overrides(tmp_path):
    with pytest.raises(UserWarning, match="No run has the configuration's seed, 5"):
        sweep(tiny(seed=5), tmp_path, seeds=[0])
    with pytest.raises(UserWarning, match=r"configuration's env.rounds, 4"):
        sweep(tiny(), tmp_path, vary={"env.rounds": [2, 3]})
    with pytest.raises(ValueError, match="draw replaces it"):
        sweep(tiny(draw={"n_buyers": [3, 4]}), tmp_path, vary={"env.n_buyers": [3, 5]})


@pytest.mark.parametrize("game", TASKS)
def test_an_environment_warns_of_levels_without_discrete_actions(game):
    with pytest.warns(UserWarning, match="levels has no effect") as caught:
        getattr(storage_env, game).parallel_env(levels=5)
    assert caught[0].filename == __file__
    getattr(storage_env, game).parallel_env(levels=5, action="discrete")


def test_a_worker_whose_pipe_is_dead_is_waited_for(monkeypatch):
    """As on Windows, where that is no BrokenPipeError."""
    worker = MagicMock(**{"wait.return_value": 3})
    worker.stdin.flush.side_effect = worker.stdin.close.side_effect = OSError(errno.EINVAL, "")
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: worker)
    process = Process("order")
    assert process.wait() == (3, "")
    process.close()
