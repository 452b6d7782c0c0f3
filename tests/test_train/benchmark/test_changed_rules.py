"""A user's subclass of a game is played under its own rules, never under its parent's."""

import numpy as np
import pytest

from storage_env import Scenario, Unit
from storage_env.envs.registry import GAMES
from train.benchmark import benchmark, read_results, write_results
from train.cli import main

CODE = """
from storage_env.{game} import {parent}

class Taxed({parent}):
    name = "taxed_v0"

    def play(self, moves):
        rewards, infos = super().play(moves)
        return rewards - 1.0, infos
"""
TURNS = Scenario([Unit(100)] * 2, np.tile([20.0, 80.0], 36), test_from="2001-01-02", credit="Mine")


@pytest.fixture
def taxed(tmp_path):
    def write(game):
        parent = game.title().replace("_", "")
        (tmp_path / f"taxed_{game}.py").write_text(CODE.format(game=game, parent=parent))
        return f"{tmp_path}/taxed_{game}.py:Taxed"

    yield write
    GAMES.pop("taxed_v0", None)


@pytest.mark.parametrize(
    ("game", "policy"), [("battery_v0", "greedy"), ("battery_v1", "threshold")]
)
def test_a_tax_on_every_step_shows(taxed, tmp_path, game, policy):
    usual, found = (
        benchmark(policy, TURNS, game=g, studies="self-play") for g in (game, taxed(game))
    )
    expected = usual.score(policy, "utility").value / 24 - 1
    assert found.score(policy, "utility").value == pytest.approx(expected)
    assert found.suites[0].digest != usual.suites[0].digest and "Mine" in found.suites[0].notes
    del GAMES["taxed_v0"]
    write_results(found, tmp_path / "out")
    assert read_results(tmp_path / "out") == found


def test_what_needs_the_parents_rules_is_refused(taxed, tmp_path, capsys):
    game = taxed("battery_v1")
    with pytest.raises(ValueError, match="for market_v0, not taxed_v0"):
        benchmark([], "paper-v1", game=game)
    with pytest.raises(ValueError, match="no study 'exploit'"):
        benchmark([], TURNS, game=game, studies="exploit")
    words = ["simulate", "deep", "--game", game, "--policy", "idle", "--hours", "5"]
    words += ["--out", str(tmp_path / "out")]
    assert main([*words, "--regret"]) == 2 and not (tmp_path / "out").exists()
    assert main(words) == 0 and "-5.00" in capsys.readouterr().out
