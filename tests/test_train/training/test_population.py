"""Opponents drawn for each market, and options drawn for each turn."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import policies
from tests.test_train.training.test_ppo import after_turns
from tests.test_train.training.test_resuming import interrupted
from tests.tiny_runs import tiny, trained, weights
from train.cli import main
from train.training import learner_env

MARKET = {
    "population": ["self", "earlier", "earlier", "nash", "pretrained", "random"],
    "draw": {"n_sellers": [2, 5], "distribution": [{"asks": [0, 9]}, {"wear": 0.1}]},
}


@pytest.mark.parametrize(
    "fields",
    [
        MARKET,
        MARKET | {"credit": "reward", "gamma": 0.9, "features": "landmarks"},
        MARKET | {"features": "landmarks"},
        {"game": "battery", "steps": 1200},
    ],
    ids=["market", "by reward", "by expected credit", "battery"],
)
def test_a_population_resumes_exactly(tmp_path, fields):
    whole = trained(tmp_path / "whole", mode="population", **fields)
    stopped = interrupted(tmp_path / "broken", at_turn=8, mode="population", **fields)
    assert 0 < stopped.steps < whole.steps
    resumed = trained(tmp_path / "broken", resume=True, mode="population", **fields)
    assert weights(resumed.folder) == weights(whole.folder)


class Spy:
    """Offers a fixed amount, and notes the markets in which that offer then stands."""

    def __init__(self, offer):
        self.offer, self.markets = offer, Counter()

    def decide(self, game, seats):
        if game.time == 1:
            assert len(seats) == len(game.agents) - 1
            assert (game.offers[:, seats] == self.offer).all()
            assert (np.delete(game.offers, seats, axis=1) != self.offer).all()
            self.markets[len(game.agents)] += game.n_markets
        return np.full((game.n_markets, len(seats)), self.offer)


@pytest.mark.parametrize("credit", ["counterfactual", "reward"])
def test_members_play_all_seats_but_one_as_often_as_they_are_named(monkeypatch, credit):
    spies = {"a": Spy(7.0), "b": Spy(11.0)}
    monkeypatch.setattr(learner_env, "load", spies.get)
    fields = {"population": ["a", "b", "b", "b"], "draw": {"n_sellers": [2, 4]}, "credit": credit}
    after_turns(5, mode="population", steps=9600, rollout=4800, batch_size=4800, **fields)
    assert spies["a"].markets.keys() == spies["b"].markets.keys() == {2, 4}
    assert spies["b"].markets.total() / spies["a"].markets.total() == pytest.approx(3, rel=0.2)


def test_earlier_selves_are_the_learner_as_it_was():
    first = after_turns(0, mode="population").network().layers[0][0]
    learner = after_turns(3, mode="population")
    kept = [network.layers[0][0] for network in learner.earlier]
    assert [np.array_equal(weight, first) for weight in kept] == [True, False, False]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mode": "shared", "population": ["nash"]}, "needs mode 'population'"),
        ({"population": "nash"}, "Give a list"),
        ({"population": []}, "Give a list"),
        ({"population": [3]}, "names that policies.load takes"),
        ({"population": ["self", "nobody"]}, "Unknown policy 'nobody'"),
        ({"population": ["threshold"]}, "plays battery_v0"),
        ({"algorithm": "sac"}, "need algorithm 'ppo'"),
        ({"credit": "expected"}, "features 'landmarks' or the action 'discrete'"),
        ({"features": "landmarks", "gamma": 0.5}, "needs gamma 0"),
        ({"features": "landmarks", "game": "battery"}, "takes only features 'raw'"),
        ({"features": "landmarks", "env": {"observation": "private"}}, "open observation"),
        ({"draw": {"n_sellers": 4}}, "draw.n_sellers is 4"),
        ({"draw": {"n_seller": [4]}}, "Did you mean 'n_sellers'"),
        ({"draw": {"n_sellers": [4, 5, -1]}}, "n_sellers"),
        ({"draw": {"n_sellers": [4]}, "features": "raw"}, "observed values"),
        ({"draw": {"n_sellers": [4]}, "mode": "independent"}, "seats change"),
        ({"draw": {"levels": [4]}, "env": {"action": "discrete"}}, "number of actions"),
    ],
)
def test_what_cannot_be_played_is_refused_before_training(tmp_path, fields, message):
    with pytest.raises(ValueError, match=message):
        trained(tmp_path / "run", **{"mode": "population"} | fields)
    assert not (tmp_path / "run").exists()


def test_resuming_starts_no_member_that_only_the_run_names(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    members = ["self", "mine.py:act"]
    interrupted(Path("run"), mode="population", population=["self", "greedy"])
    Path("run/run.json").write_text(Path("run/run.json").read_text().replace("greedy", members[1]))
    Path("mine.py").write_text("open('ran', 'w').close()\nact = lambda observation: 0.0\n")
    words = ["train", "--out", "run", "--resume", "--quiet"]
    assert main(words) == 2
    assert "name it again with --population" in capsys.readouterr().err
    assert main([*words, "--population", "self", "nash"]) == 2
    assert not Path("ran").exists()
    assert main([*words, "--population", *members]) == 0
    assert Path("ran").exists()


def test_the_flags_give_the_fields(tmp_path):
    flags = "--steps 48 --hidden 8 --mode population --population self nash --draw n_buyers=[3,4]"
    assert main(["train", "--out", str(tmp_path), "--quiet", *flags.split()]) == 0
    stored = policies.read_run(tmp_path).config
    assert (stored["population"], stored["draw"]) == (["self", "nash"], {"n_buyers": [3, 4]})
    assert tiny(mode="population").resolved().population == ("self", "earlier", "inertia")
