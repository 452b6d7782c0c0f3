"""A user's game gets forms, ids, evaluation, training and a benchmark, under its own rules."""

import json
import sys
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces

import policies
import storage_env
from policies.loading import SHIPPED_FOLDER
from storage_env import Game, register_game
from storage_env.envs.registry import GAMES
from tests import conformance
from tests.test_docs import FENCE, ROOT, commands
from train import TrainConfig, train
from train.benchmark import benchmark, read_results, write_results
from train.cli import main


class Still:
    def decide(self, game, seats):
        return np.zeros((game.n_markets, len(seats)))


class Blank:
    def text(self):
        return "a picture"

    def draw(self, axes):
        axes.plot([0, 1])


class Cournot(Game):
    """Two firms sell up to 1 each, at the price 1 − their total."""

    name, agents, length = "cournot_v0", ("firm_0", "firm_1"), 4
    observation_names = state_names = ("last_total",)
    info_names = ("offer", "price")
    observation_space = state_space = spaces.Box(0, 2, (1,), np.float32)
    action_space = spaces.Box(-1, 1, (1,), np.float32)
    baselines, default_baseline = {"still": Still}, "still"

    def begin(self, options):
        self.total = self.rng.random((self.n_markets, 1))

    def observe(self, seats, mode=None):
        return np.repeat(self.state()[:, None], len(seats), axis=1)

    def state(self):
        return self.total.astype(np.float32)

    def space_of(self, mode=None):
        return self.action_space

    def moves_for(self, actions, seats, mode=None):
        return (np.clip(actions[:, :, 0], -1, 1) + 1) / 2

    def actions_for(self, moves, seats):
        return (2 * np.reshape(moves, (self.n_markets, -1, 1)) - 1).astype(np.float32)

    def play(self, moves):
        self.time, self.total = self.time + 1, moves.sum(axis=1, keepdims=True)
        price = np.broadcast_to(1 - self.total, moves.shape)
        return moves * price, np.stack([moves, price])

    def picture(self):
        return Blank()


@pytest.fixture
def cournot():
    yield register_game(Cournot, multi_agent_id="toy/Cournot-v0", single_agent_id="toy/Firm-v0")
    del gymnasium.registry["toy/Firm-v0"]
    del pettingzoo.parallel_registry["toy/Cournot-v0"], pettingzoo.aec_registry["toy/Cournot-v0"]


def test_its_ids_make_it(cournot):
    assert gymnasium.make_vec("toy/Firm-v0", 3).reset(seed=0)[0].shape == (3, 1)
    assert pettingzoo.make("parallel", "toy/Cournot-v0").possible_agents == ["firm_0", "firm_1"]
    conformance.check_gymnasium(gymnasium.make("toy/Firm-v0"))


def test_it_is_evaluated(cournot):
    played = policies.evaluate([lambda _: 0.0, "still"], 5, game="cournot_v0")
    assert played.summary() == {"utility": 0.125}  # The monopolist's 1/4, and nothing.
    assert played.to_frame().shape == (5 * 4 * 2, 6)


def test_it_is_trained_and_benchmarked(cournot, tmp_path):
    config = TrainConfig(game="cournot_v0", mode="single", steps=8000, rollout=400, batch_size=100)
    run = train(config, tmp_path / "run", progress=False)
    write_results(benchmark({"mine": run}, markets=10), tmp_path / "report")
    results = read_results(tmp_path / "report")
    assert [suite.name for suite in results.suites] == ["cournot_v0"]
    alone = results.score("mine", "utility", study="seats", opponents="still")
    assert alone.value == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("name", list(GAMES))
def test_every_game_has_a_front_door_that_conforms(name):
    door = getattr(storage_env, name)
    assert name in storage_env.__all__ and door.parallel_env().game.name == name
    forms = (partial(form, max_cycles=3) for form in (door.parallel_env, door.env))
    conformance.check_pettingzoo(*forms, cycles=5)
    conformance.check_rendering(partial(door.env, max_cycles=2))
    (spec,) = (s for s in gymnasium.registry.values() if s.kwargs.get("game") == name)
    conformance.check_gymnasium(gymnasium.make(spec.id, max_cycles=3))
    conformance.check_sb3(gymnasium.make(spec.id, max_cycles=3))
    for form in (door.parallel_env, door.env, door.single_env, partial(door.vector_env, 2)):
        conformance.check_copies(form)
    assert door.sb3_env(2).reset().shape == door.vector_env(2).reset()[0].shape


@pytest.mark.parametrize("name", list(GAMES))
@pytest.mark.parametrize("seats", [[99], [-99], [0.5], 0, [[0]]])
def test_only_seats_that_exist_are_observed(name, seats):
    env = getattr(storage_env, name).vector_env(2)
    observations, _ = env.reset(seed=0)
    np.testing.assert_array_equal(env.game.observe([1])[0, 0], observations[1])
    with pytest.raises(ValueError, match="list of indices from 0 to"):
        env.game.observe(seats)


def paying_one(name):
    """The game, with 1 taken off every reward."""

    class Paying(GAMES[name]):
        name = "paying_v0"

        def play(self, moves):
            rewards, infos = super().play(moves)
            return rewards - 1.0, infos

    return Paying


@pytest.mark.parametrize("name", list(GAMES))
def test_a_changed_rule_holds_in_the_environments(name):
    rewards = []
    for door in (getattr(storage_env, name), register_game(paying_one(name))):
        env = door.vector_env(2)
        env.reset(seed=0)
        rewards.append(env.step(np.full(env.action_space.shape, 0.5, np.float32))[1])
    np.testing.assert_allclose(rewards[1], rewards[0] - 1.0, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "policy", "options", "figure", "steps"),
    [
        ("market_v0", "pretrained", {"markets": 3}, "utility", 1),
        ("bidding_v0", "inertia", {"markets": 3, "rounds": 2}, "utility", 1),
        ("battery_v0", "threshold", {"days": 1}, "reward", 24),
        ("battery_v1", "threshold", {"hours": 24}, "utility", 24),
    ],
)
def test_a_changed_rule_is_scored_without_the_parents_solvers(name, policy, options, figure, steps):
    usual, changed = (
        policies.evaluate(policy, game=g, **options) for g in (name, paying_one(name))
    )
    known = {n: value for n, value in changed.summary().items() if not np.isnan(value)}
    assert known.pop(figure) == pytest.approx(usual.summary()[figure] - steps)
    assert known.keys() <= {"price", "volume", "trade_share"} and "regret" not in changed.steps
    assert known == pytest.approx({n: usual.summary()[n] for n in known})
    if steps > 1:
        with pytest.raises(ValueError, match=f"rules of {name}, which paying_v0 changes"):
            _ = changed.regrets


def test_a_changed_game_may_measure_its_own_regret():
    class Measured(paying_one("market_v0")):
        name = "measured_v0"

        def measures(self):
            return {"regret": np.full(self.offers.shape, 2.0)}

    assert policies.evaluate("sell_all", 2, game=Measured).regret == 2.0


def test_the_parents_equilibrium_is_played_with_a_warning():
    with pytest.warns(UserWarning, match="'nash' solves market_v0. It is no optimum in paying_v0"):
        policies.evaluate("nash", 2, game=paying_one("market_v0"))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "needs an id of its own"),
        ({"name": "market"}, "is taken by storage_env.market_v0.game:MarketV0"),
        ({"name": "mine_v0", "step": lambda *_: None}, "Override play"),
    ],
)
def test_a_game_that_could_pass_for_another_is_refused(members, message):
    with pytest.raises(ValueError, match=message):
        policies.evaluate("inertia", game=type("Mine", (GAMES["market_v0"],), members))


@pytest.mark.parametrize(
    "ids",
    [{"single_agent_id": "storage_env/Bidder-v0"}, {"multi_agent_id": "storage_env/Bidding-v0"}],
)
def test_an_id_that_would_make_another_game_is_refused(ids):
    with pytest.raises(ValueError, match="is taken by another environment"):
        register_game(GAMES["market_v0"], **ids)


@pytest.mark.parametrize(
    ("name", "suite", "size", "policy"),
    [
        ("market_v0", "paper-v1", {"markets": 3}, "inertia"),
        ("bidding_v0", "bidding-v1", {"markets": 3, "env": {"rounds": 2}}, "inertia"),
        ("battery_v0", "battery-v1", {"days": 2}, "idle"),
        ("battery_v1", "wholesale-deep-v1", {"days": 2}, "idle"),
    ],
)
def test_a_suite_is_played_under_the_changed_rule(name, suite, size, policy, monkeypatch):
    monkeypatch.setattr("policies.tuning.GENERATIONS", 1)
    monkeypatch.setattr("policies.tuning.CANDIDATES", 2)

    class Flat(GAMES[name]):
        name = f"flat_{suite}"

        def play(self, moves):
            rewards, infos = super().play(moves)
            return np.full(rewards.shape, 7.0), infos

    results = benchmark([], suite, game=Flat, **size)
    (played,) = results.suites
    assert played.game == Flat.name and not results.absences
    assert policy in played.policies and not {"nash", "myopic"} & set(played.policies)
    found = {(s.metric, s.value) for s in results.scores if not s.baseline}
    assert found == {("utility", 7.0)}


def test_the_manuals_commands_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("policies.tuning.GENERATIONS", 1)
    page = (ROOT / "docs" / "own-game.md").read_text(encoding="utf-8")
    Path("fee.py").write_text(FENCE.search(page)[2])
    training, scoring = commands(page)
    assert main(training) == 0
    del GAMES["fee_v0"]
    assert main(scoring[:2]) == 2 and "file.py:Class" in capsys.readouterr().err
    assert main([*scoring, "--out", "report"]) == 0
    del GAMES["fee_v0"]
    results = read_results("report")
    assert [suite.game for suite in results.suites] == ["fee_v0"] and not results.absences
    write_results(results, "again")


def test_a_stored_run_cannot_name_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("theirs.py").write_text("open('ran', 'w').close()")
    stored = json.loads((SHIPPED_FOLDER / "pretrained" / "run.json").read_text())
    Path("run.json").write_text(json.dumps(stored | {"game_version": "theirs.py:Game"}))
    with pytest.raises(ValueError, match="which is no id"):
        benchmark(".")
    assert not Path("ran").exists()
