"""`bidding_v0` in training, in the benchmark, and in the comparison of pricings."""

import csv
import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose

import policies
from storage_env import clear
from train import TrainConfig, train
from train.benchmark import benchmark, read_results, write_results
from train.cli import main
from train.games.market_v0.suites import MARKET_SUITES
from train.games.tasks import task_for

TINY = {"game": "bidding_v0", "steps": 600, "rollout": 300, "batch_size": 100, "hidden": (8,)}


def test_credit_is_the_gain_from_one_changed_order():
    env = {"buyers": "strategic", "pricing": "pay_as_bid"}
    task = task_for(TrainConfig(game="bidding_v0", env=env).resolved())
    game, seats = task.game(4), np.array([1, 8])
    game.reset(np.random.default_rng(0))
    planned, tried = game.baseline("markup", game.seats, markup=6), game.baseline("random", seats)
    credit = task.credit(game, planned, tried, seats)

    def utility(market, orders, seat):
        (asks, offers), (bids, demands) = orders[:6].T, orders[6:].T
        got = clear(market, offers, "pay_as_bid", asks=asks, bids=bids, demands=demands)
        return [*got.utilities, *market.bids * got.bought - got.buyer_payments][seat]

    for (m, at), value in np.ndenumerate(credit):
        changed, market = planned[m].copy(), game.markets[m]
        changed[seats[at]] = tried[m, at]
        gain = utility(market, changed, seats[at]) - utility(market, planned[m], seats[at])
        assert value == pytest.approx(gain)
    assert credit.any()


@pytest.mark.parametrize(
    "options",
    [
        {"env": {"rounds": 4, "buyers": "strategic", "observation": "private"}, "algorithm": "sac"},
        {"env": {"rounds": 4, "action": "discrete", "levels": 4}, "credit": "reward"},
        {
            "env": {"rounds": 4, "pricing": "midpoint"},
            "mode": "single",
            "idle_share": 0.3,
            "opponents": "markup",
        },
    ],
)
def test_a_run_trains_and_plays(options, tmp_path):
    run = train(TrainConfig(**TINY, **options), tmp_path, progress=False)
    played = policies.evaluate(tmp_path, 3, game="bidding_v0", **options["env"])
    assert np.isfinite([run.curve()["regret"][-1], played.summary()["regret"]]).all()


def test_a_lone_seller_learns_to_raise_its_price(tmp_path):
    env = {"n_sellers": 1, "n_buyers": 1, "rounds": 1, "pricing": "pay_as_bid"}
    settings = TINY | {"steps": 60_000, "rollout": 1000, "batch_size": 250, "hidden": (32,)}
    train(TrainConfig(**settings, env=env, learning_rate=0.01), tmp_path, progress=False)
    learned, markup = (
        policies.evaluate(policy, 300, game="bidding_v0", **env).summary()["utility"]
        for policy in (tmp_path, "markup")
    )
    assert learned > markup > 0


def test_the_suites_are_played_and_written(tmp_path):
    run = train(TrainConfig(**TINY, env={"observation": "private"}), tmp_path / "a", progress=False)
    write_results(benchmark({"mine": run}, markets=6, studies="self-play"), tmp_path / "report")
    results = read_results(tmp_path / "report")
    assert [s.name for s in results.suites] == ["bidding-v1", "two-sided-v1", "bilateral-v1"]
    assert not results.absences
    direct = policies.evaluate("truthful", MARKET_SUITES["paper-v1"].markets(6), game="bidding_v0")
    for metric in ("price", "efficiency", "certified"):
        score = results.score("truthful", metric, suite="bidding-v1")
        assert score.value == pytest.approx(direct.summary()[metric])
    assert "trained under other rules" in results.suites[2].cautions["mine"]


def test_a_suite_plays_under_other_options():
    env = {"pricing": "pay_as_bid", "rounds": 2, "distribution": {"wear": 0}, "n_sellers": 2}
    results = benchmark(suites="bidding-v1", markets=5, env=env)
    assert results.score("truthful", "utility").value == 0
    assert results.score("inertia", "utility", study="seats", opponents="truthful").value > 0


def test_a_seat_among_its_own_kind_has_the_regret_of_self_play():
    results = benchmark(suites="bidding-v1", markets=5, env={"pricing": "uniform", "rounds": 2})
    alone = results.score("truthful", "regret_to_utility")
    seated = results.score("truthful", "regret_to_utility", study="seats", opponents="truthful")
    assert seated.value == pytest.approx(alone.value)
    assert alone.value > 0


def test_the_private_suite_hides_the_book():
    peeking = policies.Agent(lambda _: [0, 1], observation="open")
    (absence,) = benchmark({"mine": peeking}, "bilateral-v1", markets=2).absences
    assert "the open book" in absence.reason


def test_one_command_compares_pricings(tmp_path, capsys):
    flags = "--pricings two_price pay_as_bid --seeds 3 --steps 600 --hidden 8 --env rounds=4"
    words = ["pricings", "--out", str(tmp_path), "--markets", "20", "--quiet", *flags.split()]
    assert main([*words, "--workers", "1"]) == 0
    assert "Change from two_price" in capsys.readouterr().out
    with (tmp_path / "pricings.csv").open() as file:
        rows = {row["pricing"]: row for row in csv.DictReader(file) if row["metric"] == "utility"}
    markets, utilities = MARKET_SUITES["paper-v1"].markets(20), []
    for pricing in rows:
        run, options = tmp_path / f"env.pricing={pricing}/seed=3", {"pricing": pricing, "rounds": 4}
        played = policies.evaluate(run, markets, game="bidding_v0", **options)
        utilities.append(played.summary()["utility"])
    assert_allclose([float(row["value"]) for row in rows.values()], utilities)
    assert float(rows["pay_as_bid"]["change"]) == pytest.approx(utilities[1] - utilities[0])
    assert (tmp_path / "pricings.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--game market", "only bidding_v0 has every pricing"),
        ("--env pricing=uniform", "Use --pricings and --seeds"),
        ("--env buyers=all", "Unknown buyers"),
        ("--env n_sellers=2600 observation=private", "past the limit of 2,500"),
        ("--markets 1001", "past the limit of 1,000"),
    ],
)
def test_bad_flags_cost_no_training(flags, message, tmp_path, capsys):
    assert main(["pricings", "--out", str(tmp_path / "out"), *shlex.split(flags)]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
