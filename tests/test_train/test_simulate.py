import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from policies import evaluate_battery
from storage_env import Scenario, Unit
from storage_env.rendering.style import house_style
from train.cli import main
from train.games.batteries.plot import simulation_figure

TOML = """\
format_version = 1
name = "$x^$ [bold]"
credit = "Made up"
energy_unit = "kWh"
start = 2024-06-01T00:00:00+02:00
step_minutes = 30
prices = [10, 90, 50]
supply = 1e6
demand = 1e6
spread = 1e-9
units = [{ name = "=1+1", capacity = 4, initial_charge = 0, reservation_price = 50 }]
"""


def simulate(tmp_path, *words):
    return main(["simulate", *words, "--out", str(tmp_path / "out")])


def steps_in(tmp_path):
    return pd.read_csv(tmp_path / "out/steps.csv")


def test_a_file_by_hand(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(TOML)
    assert simulate(tmp_path, str(tmp_path / "s.toml"), "--policy", "greedy", "--regret") == 0
    steps = steps_in(tmp_path)
    assert steps["time"].tolist()[1] == "2024-06-01T00:30:00+02:00"
    assert steps["name"].tolist() == ["'=1+1"] * 3
    assert steps["role"].tolist() == ["buyer", "seller", "idle"]
    assert steps["limit_price"].isna().tolist() == [False, False, True]
    columns = ["stored_before", "traded", "stored", "cash", "reward"]
    expected = [[0, -2, 2, -20, 80], [2, 2, 0, 180, 80], [0, 0, 0, 0, 0]]
    np.testing.assert_allclose(steps[columns], expected, atol=1e-6)
    printed = capsys.readouterr().out.splitlines()
    assert printed[0].startswith("$x^$ [bold]: 3 steps of 30 minutes") and printed[-1] == "Made up"
    cells = [cell for line in printed if line.startswith("=1+1") for cell in line.split()[1:]]
    assert " ".join(cells) == "2.00 2.00 160.00 0.00 0.00 160.00 160.00 0.00"
    about = json.loads((tmp_path / "out/about.json").read_text())
    assert (about["format_version"], about["policy"], about["steps"]) == (1, ["greedy"], 3)
    assert imread(tmp_path / "out/plot.png").std() > 0.05


def test_the_table_is_what_evaluation_records(tmp_path):
    lineup = ["random", "myopic", "idle", "greedy", "threshold", "threshold"]
    flags = ["--day", "2002-08-05", "--pricing", "two_price", "--seed", "3"]
    assert simulate(tmp_path, "solar", "--policy", *lineup, *flags) == 0
    played = evaluate_battery(lineup, "solar", ["2002-08-05"], pricing="two_price", seed=3)
    steps = steps_in(tmp_path)
    for name in ("reward", "offer", "traded", "stored", "imported", "volume"):
        assert steps[name].tolist() == pytest.approx(played.steps[name].ravel())
    day, village = played.starts[0] + np.arange(24), steps[steps["name"] == "Village"]
    np.testing.assert_allclose(village["reference_price"], played.scenario.prices[day])
    np.testing.assert_allclose(village["load"], played.scenario.units[5].load[day])


def test_a_step_without_trade_has_no_price(tmp_path):
    assert simulate(tmp_path, "paper", "--policy", "idle") == 0
    assert steps_in(tmp_path)["price"].isna().all()


def test_nothing_is_overwritten_unasked(tmp_path, capsys):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/plot.png").write_text("mine")
    assert simulate(tmp_path, "paper") == 2
    assert "already holds plot.png" in capsys.readouterr().err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]
    assert simulate(tmp_path, "paper", "--overwrite") == 0
    assert len(steps_in(tmp_path)) == 42


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["lunar"], "Unknown scenario 'lunar'"),
        (["gone.toml"], "no such file"),
        (["paper", "--policy", "sell_all"], "plays market_v0"),
        (["paper", "--policy", "idle", "greedy"], "2 policies for 7 seats"),
        (["paper", "--hours", "7"], "does not fit"),
        (["paper", "--hours", "nan"], "hours is nan"),
        (["paper", "--split", "test"], "no test period"),
        (["solar", "--day", "2030-01-01"], "Give a day from 2001-01-01 to 2002-12-31"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, capsys, words, message):
    assert simulate(tmp_path, *words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_plot_shows_the_play_and_says_what_it_leaves_out():
    prices = np.resize([10.0, 90.0], 200)
    prices[5] = 1e5
    units = [Unit(2, name="_first", initial_charge=0, reservation_price=50), *[Unit(1)] * 19]
    played = evaluate_battery("greedy", Scenario(units, prices), hours="all")
    with house_style():
        top, charges, roles = simulation_figure(played, "greedy").axes
    assert top.get_title().splitlines()[1:] == [
        "The first 168 of 200 hours",
        "The first 16 of 20 units",
    ]
    assert top.get_yscale() == "symlog"
    assert charges.get_legend().get_texts()[0].get_text().strip() == "_first"
    assert charges.lines[0].get_ydata()[1:] == pytest.approx(
        50 * played.steps["stored"][0, :168, 0]
    )
    bought = np.reshape(roles.collections[0].get_array(), (16, 168)) == -2
    assert bought.any() and ((played.steps["traded"][0, :168, :16] < 0) == bought.T).all()
