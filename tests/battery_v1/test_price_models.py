"""Scenarios with a price rule or a network: making, reading, storing and playing them."""

import copy
import dataclasses
import pickle
import sys

import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test

from policies.learned.provenance import data_of
from storage_env import Scenario, Service, Unit, battery_v0, battery_v1, load_scenario
from storage_env.batteries import progress
from storage_env.batteries.curves.models import model_of
from storage_env.scenarios.stored import pack, unpack
from tests.battery_v1.test_curves import dated, following
from tests.test_storage_env.networks.cases import read, text_of

TABLE = {"sales": [-10, 0, 10], "changes": [30, 0, -10], "cap": 60, "floor": -5}
HEAD = 'format_version = 1\nenergy_unit = "MWh"\n'


@pytest.fixture
def small(tmp_path):
    network = read(tmp_path, bus_load=dated({7: [50, 70] * 24}))
    return Scenario([Unit(40, bus=7, initial_charge=20), Unit(40, bus=1)], network=network)


def test_each_unit_gets_its_own_price(small):
    result = following(small, [[-15, -5], [4, 5]] + [[0, 0]] * 46)
    assert small.prices[:2].tolist() == [10, 20]
    assert result.steps["price"][0, :2].tolist() == [[30, 10], [30, 10]]
    assert result.steps["congestion"][0, :2].tolist() == [[0, -20], [0, -20]]
    assert result.profits == pytest.approx([-330, 0])
    assert result.welfare == pytest.approx(-(100 + 150 + 50) + 120 + 50, abs=1e-3)
    assert result.income["energy"] == pytest.approx(result.profits)
    assert (small.parts, small.impact_source) == (["network"], "from the network")


def test_a_position_sits_at_its_owners_bus(small):
    held = dataclasses.replace(small, positions={"unit_0": 3, "unit_1": 100})
    result = following(held, [[-15, 0]] + [[0, 0]] * 47)
    assert result.owner_profits == pytest.approx([-450 + 3 * 20, 0])
    spread = [dataclasses.replace(unit, owner="a") for unit in small.units]
    with pytest.raises(ValueError, match="its units are at 2 buses"):
        dataclasses.replace(small, units=spread, positions={"a": 1})


def test_variants_work_out_their_own_prices(small):
    assert dataclasses.replace(small, units=[Unit(1, bus=7)]).prices[:2].tolist() == [10, 30]
    assert dataclasses.replace(small, step_minutes=30).prices[:4].tolist() == [10, 10, 20, 20]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"impact": 1}, "impact cannot go with a network"),
        ({"supply": 5}, "supply cannot"),
        ({"forecasts": 5}, "forecasts cannot"),
        ({"system_load": 5}, "system_load cannot"),
        ({"price_rule": TABLE}, "price_rule cannot"),
        ({"prices": np.ones(48)}, "prices cannot"),
        ({"services": {"up": Service("up", 1)}}, "services cannot"),
        ({"energy_unit": "kWh"}, "needs 'MWh'"),
        ({"units": [Unit(1)]}, "has no bus"),
        ({"units": [Unit(1, bus=2)]}, "no bus 2"),
        ({"network": None}, "there is no network"),
        ({"network": "case.m"}, "read_network"),
    ],
)
def test_what_cannot_go_with_a_network(small, changes, message):
    with pytest.raises(ValueError, match=message):
        dataclasses.replace(small, **changes)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda p, q: p + q, "rises with sales"),
        (lambda p, q: np.where(q > 0.5, np.nan, p), "returned nan"),
        (lambda p, q: min(p - q, 60), "np.minimum"),
        (lambda p, q: 3.0, "one price for each"),
        (lambda p, q: p.mean() - q, "its own pair"),
        (TABLE | {"changes": [0, 1, 2]}, "changes rise"),
        (TABLE | {"cap": -9}, "cap"),
        ({"sale": [1]}, "Did you mean 'sales'"),
        (7, "Give a function"),
    ],
)
def test_bad_rules(rule, message):
    with pytest.raises(ValueError, match=message):
        Scenario([Unit(1)], [20, 80], price_rule=rule)


def test_a_table_and_its_areas():
    model = model_of(Scenario([Unit(1)], [20], price_rule=TABLE, step_minutes=30))
    rows, sales = np.zeros(4, int), np.array([[-10], [-2.5], [5], [20.0]])
    assert model.prices(rows, sales)[:, 0].tolist() == [60, 35, 10, -5]
    areas = np.array([-(40 * 40 / 3 + 60 * 20 / 3), -137.5, 150, 187.5 - 75])
    assert model.savings(rows, sales) == pytest.approx(areas / 2)


def test_the_line_answers_as_the_game_pays():
    scenario = Scenario([Unit(40, initial_charge=20)] * 2, [20, 80], impact=[1, 2], step_minutes=30)
    model, rows, sales = model_of(scenario), np.arange(2), np.array([[-3.0, 1.0], [2.0, 4.0]])
    paid = following(scenario, sales).steps["price"][0]
    assert model.prices(rows, sales).tolist() == paid.tolist() == [[24, 24], [56, 56]]
    _, first, last, _ = model.curves(rows, sales, 0, np.full(2, -5.0), np.full(2, 5.0))
    assert np.hstack([first, last]).tolist() == [[28, 8], [84, 44]]


def test_a_series_of_forecasts_passes_through_the_rule():
    """Forecasts that equal the prices are true ones, although the cap moves the reference."""
    prices, seen = np.tile([20.0, 500.0], 24), []
    for told in ({"forecasts": prices}, {"forecast_noise": 0.0}):
        scenario = Scenario([Unit(1)], prices, price_rule=TABLE, **told)
        env = battery_v1.single_env(scenario=scenario, split="all")
        seen.append(env.reset(seed=0)[0].tolist())
        assert env.game.whole.hourly_forecasts()[0, 0, :4].tolist() == [20, 60, 20, 60]
    assert seen[0] == seen[1]


def test_long_work_on_a_network_shows_progress(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    network = read(tmp_path, bus_load=dated({7: [41, 99, 42, 98]}))
    scenario = Scenario([Unit(10, bus=7), Unit(5, bus=7)], network=network)
    assert "Dispatching: step 1 of 4" in capsys.readouterr().err
    played = following(scenario, [[-1, 0], [1, 0]] * 2)
    for work, shown in (
        (lambda: played.equilibrium("competitive"), "Solving (competitive): round 1, gap"),
        (lambda: played.share_of_nash, "Solving (nash): owner 2 of 2"),
        (lambda: played.regrets, "Finding best responses: owner 2 of 2"),
        (lambda: played.congestion, "Dispatching: step 4 of 4"),
    ):
        work()
        assert shown in (line := capsys.readouterr().err) and line.endswith(" \r")


def test_files_name_a_network_or_a_rule(tmp_path, small):
    (tmp_path / "load.csv").write_text(dated({7: [50, 70] * 36}).to_csv(index_label="time"))
    (tmp_path / "case.m").write_text(text_of())
    (tmp_path / "fleet.csv").write_text("size,node\n40,7\n40,1\n")
    (tmp_path / "rules.py").write_text("def steep(reference, sales):\n return reference - sales\n")
    texts = {
        "network": 'end = 2020-01-02\nnetwork = {file = "case.m", bus_load = "load.csv"}\n[fleet]\n'
        'file = "fleet.csv"\ncapacity = {column = "size", unit = "MWh"}\nbus = {column = "node"}',
        "named": 'prices = [20, 80]\nprice_rule = "rules.py:steep"\nunits = [{capacity = 9}]',
        "table": "prices = [20, 80]\nprice_rule = {sales = [0, 1], changes = [0, -1]}\n"
        "units = [{capacity = 9}]",
    }
    found = {}
    for name, text in texts.items():
        (tmp_path / "s.toml").write_text(HEAD + text)
        scenario = load_scenario(tmp_path / "s.toml")
        found[name] = unpack(pack(scenario).content, name)
        assert data_of(found[name]) == data_of(scenario)
        with pytest.raises(ValueError, match="battery_v0 has no"):
            battery_v0.parallel_env(scenario=scenario)
    assert found["network"].network == small.network
    assert [unit.bus for unit in found["network"].units] == [7, 1]
    assert data_of(found["named"]) == data_of(found["table"])
    assert following(found["named"], [[-5], [5]]).profits == pytest.approx([250])
    moved = dataclasses.replace(small, units=small.units[::-1])
    assert data_of(moved) != data_of(small)


@pytest.mark.parametrize("on_network", [True, False])
def test_all_forms_threads_and_copies_agree(small, on_network):
    units = [Unit(40), Unit(40)]
    scenario = small if on_network else Scenario(units, small.prices, price_rule=TABLE)
    options = {"scenario": scenario, "split": "all"}
    parallel_api_test(battery_v1.parallel_env(**options), 50)
    api_test(battery_v1.env(**options), 50)
    actions = np.random.default_rng(0).uniform(-1, 1, (6, 2, 1))
    rewards = []
    for threads in (1, 2):
        game = battery_v1.BatteryV1(6, threads, **options)
        game.reset(np.random.default_rng(0), {})
        games = (copy.deepcopy(game), pickle.loads(pickle.dumps(game)), game)
        rewards += [each.step(actions)[1] for each in games]
    assert rewards[0].any() and all((each == rewards[0]).all() for each in rewards)
    single = battery_v1.single_env(opponents="mpc", **options)
    single.reset(seed=0)
    assert single.step(np.array([-0.1], np.float32))[1] == pytest.approx(-40, abs=90)


def test_a_network_is_rendered(small):
    frames = []
    for mode in ("ansi", "rgb_array"):
        env = battery_v1.parallel_env(scenario=small, split="all", render_mode=mode)
        env.reset(seed=0)
        env.step(dict.fromkeys(env.agents, np.array([-0.5], np.float32)))
        frames.append(env.render())
    assert "bought 20 at bus 7: 30 (10 without trades)" in frames[0]
    assert frames[1].std() > 0
