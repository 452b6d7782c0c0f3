"""A subclass of a game is learned under its own rule."""

import sys

import numpy as np
import pytest

import policies
from storage_env.envs.registry import GAMES
from tests.test_train.training.test_ppo import after_turns
from tests.tiny_runs import ENVS
from train import TrainConfig
from train.cli import main

CODE = """
from storage_env.battery_v1.game import BatteryV1
from storage_env.market_v0.game import MarketV0

class Flat:
    def play(self, moves):
        rewards, infos = super().play(moves)
        return rewards * 0 + 7, infos

class Auction(Flat, MarketV0):
    name = "flat_auction_v0"

class Fleet(Flat, BatteryV1):
    name = "flat_fleet_v0"
"""


@pytest.fixture(autouse=True)
def mine(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(CODE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("flat_auction_v0", "flat_fleet_v0"):
        GAMES.pop(name, None)


def test_a_credit_that_replays_the_parents_rule_is_refused():
    config = TrainConfig(game="mine.py:Auction").resolved()
    assert (config.features, config.credit) == ("tuned", "reward")
    with pytest.raises(ValueError, match="takes only credit 'reward'"):
        TrainConfig(game="mine.py:Auction", credit="counterfactual")


def test_twins_play_the_subclass(monkeypatch):
    monkeypatch.setitem(ENVS, "mine.py:Fleet", {"hours": 4})
    task = after_turns(1, game="mine.py:Fleet").env.task
    game = task.game(4)
    game.reset(np.random.default_rng(0))
    assert not game.play(game.baseline("random", game.seats))[0].any()  # No twin earns more.
    assert task.measure(["idle"] * len(game.agents), game.seats) == {"utility": 7}


def test_a_sweep_trains_it_and_only_the_user_starts_its_code(capsys):
    flags = "--game mine.py:Auction --steps 96 --hidden 8 --env rounds=2 --quiet"
    assert main(f"sweep --out out {flags}".split()) == 0
    run = policies.read_run("out/seed=0")
    assert (run.game, run.curve()["utility"][-1]) == ("flat_auction_v0", 7)
    del GAMES[run.game]
    resume = ["train", "--out", "out/seed=0", "--resume", "--quiet"]
    assert main(resume) == 2
    assert "file.py:Class" in capsys.readouterr().err
    assert main([*resume, "--game", "mine.py:Auction"]) == 0
