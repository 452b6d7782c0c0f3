"""Figures as files, rounding, and studies that vary the scenario."""

import dataclasses
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import policies
from policies.scoring.plot import label_times
from storage_env import Scenario, Unit
from train.arena.metrics import Metric
from train.benchmark import benchmark, read_results, write_results
from train.benchmark.output.plots import varied_plots
from train.benchmark.output.tables import comparisons_of, tables_of
from train.cli import main

PRICES = np.tile([20.0, 80.0], 12 * 4)
ONE = Scenario(
    [Unit(100)],
    PRICES,
    impact=1,
    start=datetime(2024, 3, 1),
    test_from="2024-03-03",
    currency="€",
    name="one",
)
THREE = dataclasses.replace(ONE, units=[Unit(100)] * 3, name="three")


@pytest.fixture(scope="module")
def varied():
    return benchmark("inertia", vary={"scenario": [ONE, THREE]})


def test_scenarios_with_other_numbers_of_seats_are_one_tidy_table(varied):
    frame = varied.to_frame()
    assert len(frame) == len(varied.scores) and set(frame["money"]) == {"€"}
    nash = frame[frame["policy"] == "nash"].set_index(["metric", "scenario"])["value"].sort_index()
    # By hand, m owners earn 1800 / (m + 1)² each in two hours.
    assert nash["utility"].to_dict() == pytest.approx({"one": 12 * 450, "three": 12 * 112.5})
    assert nash["utility_change"]["three"] == pytest.approx(12 * (112.5 - 450))


def test_the_command_sets_files_of_other_lengths_side_by_side(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, days in (("a", 2), ("b", 3)):
        (tmp_path / f"{name}.toml").write_text(
            f'format_version = 1\nenergy_unit = "MWh"\nimpact = 1\ntest_from = 2001-01-02\n'
            f"prices = {[20, 80] * 12 * days}\nunits = [{{ capacity = 100 }}]"
        )
    monkeypatch.setattr("train.benchmark.output.report.to_html", lambda *_: "")
    words = ["benchmark", "--vary", "scenario", "a.toml", "b.toml"]
    assert main([*words, "--out", "out"]) == 0 and main([*words, "--suites", "paper-v1"]) == 2
    ((_, (table, *_)),) = comparisons_of(read_results("out"))
    assert table.header == ["scenario=a.toml", "scenario=b.toml"] and not table.notes


def test_scenarios_of_one_name_are_told_apart_and_each_change_names_its_own(monkeypatch):
    monkeypatch.setattr("policies.tuning.GENERATIONS", 1)
    alike = [ONE, *(dataclasses.replace(ONE, impact=impact) for impact in (2, 3))]
    other = dataclasses.replace(ONE, currency="£", name="pounds")
    results = benchmark([], vary={"scenario": [*alike, other]}, days=1)
    assert list(results.to_frame()["scenario"].unique()) == ["one", "one #2", "one #3", "pounds"]
    assert "which has other units" in results.suites[-1].notes[-1]
    ((suites, (table, *_)),) = comparisons_of(results)
    assert table.header[-2:] == ["scenario=one #3", "Change at scenario=one #3"]
    (plot,) = varied_plots(suites, table)
    assert plot.axes.get_xlabel() == "scenario" == plot.numbers[0][1]
    assert plot.numbers[3][:3] == ["nash", "one #3", pytest.approx(12 * 450 / 3)]


def test_the_settings_that_a_sweep_varied_are_columns(make_run):
    for rounds in (4, 8):
        make_run(f"runs/{rounds}", 0, env={"rounds": rounds})
    frame = benchmark("runs", "paper-v1", studies="self-play", markets=2).to_frame()
    assert [name for name in frame if name.startswith("run.")] == ["run.env.rounds"]
    rounds = frame.groupby("policy")["run.env.rounds"].first().dropna().to_dict()
    assert rounds == {f"runs/{n}{end}": n for n in (4, 8) for end in ("", " untrained")}


def test_the_lead_is_over_the_strongest_reference_without_foresight(varied):
    suite = varied.suites[1]
    rivals = ("mpc", "tuned_threshold", "tuned_clock", "idle")
    best = max(rivals, key=lambda name: varied.score(name, "utility", suite.name).value)
    assert f"Lead over {best} (€)" in next(tables_of(varied, suite)).header


def test_each_figure_is_a_file_with_its_numbers(varied, tmp_path):
    one = dataclasses.replace(
        varied,
        suites=varied.suites[:1],
        scores=[s for s in varied.scores if s.suite == varied.suites[0].name],
    )
    (folder := tmp_path / "report-figures").mkdir()
    for name in ("77-old.svg", "78-mine.svg"):
        (folder / name).touch()
    (folder / "index.csv").write_text("1,77-old.svg,77-old.csv,An earlier report's")
    write_results(one, tmp_path, figures="pdf", overwrite=True)
    index = pd.read_csv(folder / "index.csv")
    listed = {"index.csv", "78-mine.svg", *index["figure"], *index["numbers"]}
    assert {path.name for path in folder.iterdir()} == listed
    assert all((folder / name).read_bytes().startswith(b"%PDF") for name in index["figure"])
    utility = pd.read_csv(folder / "01-utility.csv", index_col="policy")["Utility (€)"]
    assert utility["nash"] == pytest.approx(12 * 450)
    prices = pd.read_csv(next(folder.glob("*-price.csv")), index_col=["line", "time"]).squeeze()
    assert prices.name == "Price (€/MWh)"
    first = [prices[line, "2024-03-03T00:00:00"] for line in ("without batteries", "nash")]
    assert first == pytest.approx([20, 35], abs=1e-3)


def test_a_plot_has_dates_and_currency_and_names_equal_units_together():
    units = [Unit(100), Unit(100), Unit(5)]
    played = policies.evaluate(
        "nash", game="battery_v1", scenario=dataclasses.replace(ONE, units=units)
    )
    traded, _, price = played.plot().axes
    assert traded.get_legend_handles_labels()[1] == [" unit_0 = unit_1", " unit_2"]
    assert price.get_legend_handles_labels()[1] == [" with batteries", " without batteries"]
    assert price.get_ylabel() == "Price (€/MWh)"
    assert "04 Mar" in [label.get_text() for label in price.get_xticklabels()]


@pytest.mark.parametrize(
    ("figures", "shown"),
    [
        ((261911.48, 161000.2, 361800.7), "260000 160000 360000"),
        ((95.04, 91.01, 99.12), "95.0 91.0 99.1"),
        ((312.0, -1e5, 1e5), "300 -100000 100000"),
        ((50.3, 0.42, 100.2), "50 0.4 100"),
        ((1e-9, -40.0, 40.0), "0 -40 40"),
        ((1.23456, 1.23456, 1.23456), "1.23 1.23 1.23"),
        ((1.23456,), "1.23"),
    ],
)
def test_a_figure_has_the_digits_that_its_interval_supports(figures, shown):
    assert Metric("", "", digits=2).format(*figures) == shown.split()


def test_a_span_of_any_length_gets_a_few_dates():
    axes, first = Figure().subplots(), datetime(2024, 1, 1)
    for minutes in np.geomspace(5, 5e6, 200).round():
        label_times(axes, [first, first + timedelta(minutes=minutes)])
        assert 1 <= len(axes.get_xticks()) <= 9, minutes
