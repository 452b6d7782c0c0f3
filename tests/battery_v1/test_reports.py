"""The optional parts of a scenario in `benchmark`, `solve` and `simulate`."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import policies
from storage_env import MarkovPrices, Scenario, Service, Unit, load_scenario
from storage_env.scenarios.impact import ImpactEstimate
from train.arena.base import Request
from train.benchmark import benchmark, print_results, read_results, write_results
from train.benchmark.choosing import arenas_for
from train.benchmark.output.summary import summary_of
from train.cli import main
from train.games.battery_v1.arena import BatteryV1Arena
from train.games.battery_v1.conditions import FLATTERED

PRICES, HOSTILE = np.tile([20.0, 80.0], 12 * 3), r"=1+{x}<b>$\a_$%]"
TURNS = Scenario([Unit(100)] * 2, PRICES, impact=1, test_from="2001-01-02", name="turns")


@pytest.fixture(autouse=True)
def quickly_in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("policies.tuning.GENERATIONS", 1)


def scored(scenario, entered=(), **options):
    results = benchmark(entered, scenario, game="battery_v1", **options)
    return results, lambda policy, metric, **place: results.score(policy, metric, **place).value


def test_a_seat_is_an_owner():
    """Two owners earn 200 each at Nash. One who trades a cartel's 7.5 against 10 earns 187.5."""

    class Cartel:
        def decide(self, game, seats):
            return np.full((1, len(seats)), (7.5 if game.time % 2 else -7.5) / len(seats))

    scenario = dataclasses.replace(TURNS, units=[Unit(100, owner=name) for name in "aab"])
    _, value = scored(scenario, Cartel(), studies="seats")
    for policy, each in (("nash", 200), ("Cartel", 187.5)):
        earned = value(policy, "utility", study="seats", opponents="nash")
        assert earned == pytest.approx(12 * 2 * each / 3, rel=1e-4)


def test_no_figure_rests_on_a_default_size_and_the_impact_has_its_source(capsys):
    estimated = dataclasses.replace(TURNS, impact=ImpactEstimate(1.0, (0.5, 1.5), 30))
    results, value = scored(estimated)
    assert value("nash", "buyer_savings") is None and value("nash", "conduct") == 0
    assert not {"buyers", "generators", "price"} & {score.metric for score in results.scores}
    assert results.suites[0].impact == {"source": "estimated", "mean": 1, "interval": [0.5, 1.5]}
    print_results(results, full=True)
    shown = " ".join(capsys.readouterr().out.split())
    assert "(95% interval 0.5 to 1.5)" in shown and "Conduct by profit" not in shown
    older = [score for score in results.scores if score.metric != "conduct"]
    print_results(dataclasses.replace(results, scores=older))
    assert "Conduct by profit" in capsys.readouterr().out


def test_income_is_split_by_market_and_a_service_s_name_stays_text():
    """Room to absorb costs nothing, so each offers Cournot's 30 / 3 at a price of 10."""
    units = [Unit(1000, charge_power=100, discharge_power=100)] * 2
    services = {HOSTILE: Service("down", 30, impact=1, backing_hours=1)}
    results, value = scored(dataclasses.replace(TURNS, units=units, services=services))
    assert value("nash", f"held[{HOSTILE}]") == pytest.approx(10, rel=1e-3)
    assert value("nash", f"income[{HOSTILE}]") == pytest.approx(24 * 100, rel=1e-3)
    assert value("nash", "income[energy]") == pytest.approx(12 * 200, rel=1e-3)
    assert value("tuned_fixed_share", f"held[{HOSTILE}]") > 0
    write_results(results, "out")
    assert read_results("out") == results
    page, tex = (Path("out", name).read_text("utf-8") for name in ("report.html", "results.tex"))
    assert "<b>" not in page and "Income from =1+{x}&lt;b&gt;" in page and HOSTILE not in tex
    captions = pd.read_csv("out/report-figures/index.csv")["caption"]
    assert captions.str.endswith(FLATTERED).all() and captions.str.contains("Held ready").any()


def test_the_shortfall_is_the_evaluation_s_and_is_paired_with_mpc_s():
    chain = MarkovPrices(PRICES[:24], [0, 30], [[0.7, 0.3], [0.3, 0.7]], days=4, seed=0)
    units = [Unit(20, charge_power=10, discharge_power=10)] * 2
    scenario = Scenario(units, chain, impact=1, test_from="2001-01-03")
    _, value = scored(scenario)
    idle = policies.evaluate("idle", game="battery_v1", scenario=scenario).shortfall / 2
    assert value("idle", "shortfall") == pytest.approx(idle) and idle > 100
    assert value("idle", "shortfall_over_mpc") == pytest.approx(idle - value("mpc", "shortfall"))
    assert value("causal_nash", "shortfall") == pytest.approx(0, abs=1e-6)
    assert value("nash", "shortfall") is None and value("tuned_clock", "shortfall") > 0


def test_a_price_rule_is_scored_against_the_planner_and_never_against_nash():
    """Under a cap of 60, a lone battery earns 400 by a trade of 20."""
    rule = {"price_rule": lambda prices, sales: np.minimum(prices - sales, 60), "impact": None}
    results, value = scored(dataclasses.replace(TURNS, units=[Unit(100)], **rule), days=1)
    assert not [score for score in results.scores if "nash" in score.metric + score.policy]
    assert value("idle", "regret") == pytest.approx(12 * 400, rel=0.01)
    assert value("idle", "regret") <= 12 * 400 + 1e-6 <= value("idle", "regret_bound") + 2e-6
    assert value("planner", "welfare_to_competitive") == pytest.approx(1)
    assert value("price_taker", "welfare_to_competitive") < value("mpc", "welfare_to_competitive")


def test_no_interval_holds_a_negative_regret_or_more_welfare_than_there_can_be():
    """A play that keeps its charge overnight beats the best one on the next day alone."""
    prices = np.repeat([20.0, 80, 70, 90, 30, 85, 60, 75, 20, 95, 80, 90], 12)
    results, _ = scored(Scenario([Unit(100)], prices, impact=1, test_from="2001-01-02"))
    found = results.to_frame().set_index("metric")
    assert found.loc[["regret", "regret_bound", "least_regret", "most_regret"], "low"].min() == 0
    assert found.loc["welfare_to_competitive", "high"].max() == pytest.approx(1, abs=1e-6)


def test_a_price_taker_with_foresight_is_labelled_so_and_is_no_yardstick():
    results, _ = scored(TURNS, {"seer": policies.PriceTaker(foresight=True)}, days=1)
    assert results.suites[0].references["seer"] == "knows the future"
    ((_, ((_, text),)),) = (each for each in summary_of(results) if each[0] == "idle")
    assert " of nash" not in text and "0.0% of what Nash earns" in text


def test_a_scenario_is_played_in_the_game_that_it_or_an_option_needs():
    plain = dataclasses.replace(TURNS, impact=None)
    owned = dataclasses.replace(plain, units=[Unit(100, owner="a")] * 2)
    for scenario, env, game in (
        (plain, {}, "battery_v0"),
        (plain, {"cycle_cost": 1}, "battery_v1"),
        (owned, {}, "battery_v1"),
    ):
        (arena,) = arenas_for(scenario, ["market_v0", "battery_v0"], Request(1, None, env), None)
        assert arena.game == game
    with pytest.raises(ValueError, match="owners"):
        benchmark([], owned, game="battery_v0")


def test_series_as_options_are_told_apart_by_all_their_values():
    """Printed, long arrays differ only at their ends."""
    scenario = Scenario([Unit(100)], np.tile([20.0, 80.0], 12 * 50), test_from="2001-02-18")
    steep = np.ones(1200)
    steep[10:-10] = 2
    results, value = scored(scenario, vary={"impact": [np.ones(1200), steep]}, days=1)
    earned = [value("mpc", "utility", suite=suite.name) for suite in results.suites]
    assert earned == pytest.approx([12 * 450, 12 * 225], rel=0.02)


def test_under_a_price_rule_the_price_without_batteries_is_the_rule_s():
    Path("cap.toml").write_text(
        "format_version = 1\nenergy_unit = 'MWh'\nprices = [20, 80]\nunits = [{ capacity = 10 }]\n"
        "price_rule = { sales = [-10, 10], changes = [10, -10], cap = 60 }\n"
    )
    assert main(["simulate", "cap.toml", "--policy", "idle"]) == 0
    assert pd.read_csv("simulation/steps.csv")["reference_price"].tolist() == [20, 60]


def test_the_report_draws_the_network_from_its_results_alone(monkeypatch):
    monkeypatch.setattr(BatteryV1Arena, "tuned", lambda *_: policies.load("clock"))
    results = benchmark([], "network-v1", days=1, env={"n_units": 2})
    write_results(results, "out")
    assert read_results("out") == results
    index = pd.read_csv("out/report-figures/index.csv").set_index("caption")["numbers"]
    assert index.index.str.contains("unit_1 at bus 2, under each policy").sum() == 1
    idle = index[index.index.str.endswith("without batteries.")]
    time = pd.Timestamp(idle.index[0].partition(" at ")[2][:16])
    expected = load_scenario("network").network.dispatch(
        (time - pd.Timestamp("2001")) // pd.Timedelta("1h")
    )
    drawn = pd.read_csv(Path("out/report-figures", idle.iloc[0]))["price"]
    np.testing.assert_allclose(drawn, list(expected.prices.values()), atol=1e-5)
    assert "Price ($/MWh)" in next(Path("out/report-figures").glob("*-network.svg")).read_text()
    stored = json.loads(Path("out/results.json").read_text("utf-8"))
    next(iter(stored["suites"][0]["examples"][0]["maps"].values()))["lines"][0][0] = 99
    Path("bad.json").write_text(json.dumps(stored))
    with pytest.raises(ValueError, match="a map of other buses"):
        read_results("bad.json")


def test_a_digest_covers_each_part_and_new_suites_are_played_only_by_name():
    owned = [Unit(100, owner="a"), Unit(100, owner="b")]
    changes = [
        {},
        {"system_load": 100},
        {"units": owned},
        {"units": owned[:1] * 2},
        {"units": owned, "positions": {"a": 1}},
        *({"services": {"s": Service(way, 5)}} for way in ("up", "down")),
        *({"impact": None, "price_rule": lambda p, q, k=k: p - k * q} for k in (1, 2)),
    ]
    requests = (Request(1, None, scenario=dataclasses.replace(TURNS, **c)) for c in changes)
    assert len({BatteryV1Arena("", request).digest for request in requests}) == len(changes)
    usual = arenas_for(None, ["battery_v1"], Request(1, None), None)
    assert [arena.name for arena in usual] == ["wholesale-deep-v1", "wholesale-crowded-v1"]


def test_solve_and_simulate_split_income_and_keep_names_as_text(capsys):
    """By hand, this unit earns 600 from energy and 500 for standing ready."""
    Path("one.toml").write_text(
        "format_version = 1\nenergy_unit = 'MWh'\nprices = [20, 20, 80]\nimpact = 0\n"
        f"units = [{{ capacity = 10, owner = '{HOSTILE}' }}]\n"
        f"services.'{HOSTILE}' = {{ direction = 'up', prices = 50, backing_hours = 1 }}\n"
    )
    assert main(["solve", "one.toml", "--json"]) == 0
    solved = json.loads(capsys.readouterr().out)
    assert solved["offers"][HOSTILE] == [[pytest.approx(held, abs=1e-3)] for held in (0, 10, 0)]
    assert main(["simulate", "one.toml", "--policy", "nash"]) == 0
    assert FLATTERED in " ".join(capsys.readouterr().out.split())
    for about in (solved, json.loads(Path("simulation/about.json").read_text())):
        income = {market: round(sums[0]) for market, sums in about["income"].items()}
        assert income == {"energy": 600, HOSTILE: 500} and about["caveat"] == FLATTERED
        assert about["impact"]["source"] == "stated" and about["owners"] == [HOSTILE]
    steps = pd.read_csv("simulation/steps.csv")
    assert set(steps["owner"]) == {f"'{HOSTILE}"} and f"'{HOSTILE}.offer" in steps


def test_on_a_network_each_unit_has_its_own_reference_price(capsys):
    day = ["network", "--day", "2002-11-02"]
    assert main(["simulate", *day, "--policy", "idle"]) == 0
    steps = pd.read_csv("simulation/steps.csv")
    np.testing.assert_allclose(steps["reference_price"], steps["price"], atol=1e-6)
    assert steps.groupby("step")["price"].std().max() > 1
    capsys.readouterr()
    assert main(["solve", *day, "--conduct", "competitive", "--json"]) == 0
    assert np.shape(json.loads(capsys.readouterr().out)["bus_prices"]) == (24, 6)
