import csv
import json
import pkgutil
import re
from pathlib import Path

import numpy as np
import pytest

from storage_env import clear, deviation_gains, nash_equilibrium, theory
from storage_env.auction.market import market_of
from storage_env.theory import choose_weight, greedy_sales, run_dynamics
from train.cli import main
from train.paper.parts import PARTS
from train.paper.study import Point, Study

MARKETS, SEED = 12, 1
FIGURES = (
    *("convergence", "mean_convergence", "auction", "utility_by_sellers", "iterations"),
    *("offers", "utility_by_wear", "utility_by_buyers", "private", "charge", "charge_limits"),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    assert main(["paper", "--markets", str(MARKETS), "--seed", str(SEED), "--out", str(out)]) == 0
    return out


def rows_of(folder, name, **where):
    with (folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return [row for row in rows if all(row[key] == str(value) for key, value in where.items())]


def markets_at(point):
    books = Study(MARKETS, SEED).books(point)
    return [market_of(books, index) for index in range(MARKETS)]


def test_every_part_has_its_data_and_every_figure_both_formats(folder):
    about = json.loads((folder / "about.json").read_text())
    assert (about["format_version"], about["markets"], about["seed"]) == (1, MARKETS, SEED)
    assert {*about["files"], "about.json"} == {path.name for path in folder.iterdir()}
    assert all(rows_of(folder, name) for name in PARTS)
    for name in FIGURES:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_runs_that_did_not_converge_are_counted_and_kept_out_of_the_mean(folder):
    traces = [run_dynamics(market, "parallel", 0.1) for market in markets_at(Point(8, 5))]
    ends = np.array([trace.end for trace in traces])
    utilities = np.array([trace.utilities[-1].mean() for trace in traces])
    done = ends == "equilibrium"
    assert 0 < done.sum() < MARKETS
    (row,) = rows_of(folder, "utility_by_sellers", method="parallel", n_sellers=8, n_buyers=5)
    counts = [int(row[name]) for name in ("converged", "cycled", "out_of_iterations")]
    assert counts == [(ends == end).sum() for end in ("equilibrium", "cycle", "out_of_iterations")]
    assert float(row["utility"]) == pytest.approx(utilities[done].mean())
    assert float(row["utility_if_not_converged"]) == pytest.approx(utilities[~done].mean())


@pytest.mark.parametrize(("ending", "ignore"), [("", False), ("_ignoring", True)])
def test_each_rule_for_knife_edges_has_its_own_columns(folder, ending, ignore):
    markets, option = markets_at(Point()), {"ignore_knife_edges": ignore}
    traces = [run_dynamics(market, **option) for market in markets]
    lengths = [trace.iterations for trace in traces if trace.end == "equilibrium"]
    for (row,) in (
        rows_of(folder, "endings", form="sequential", weight=0.5, limit=1000),
        rows_of(folder, "iterations", method="sequential", n_sellers=6),
    ):
        assert row["converged"] != row["converged_ignoring"]
        assert int(row["converged" + ending]) == len(lengths)
        assert float(row["iterations" + ending]) == pytest.approx(np.mean(lengths))
    (row,) = rows_of(folder, "weights", form="sequential", search="lowering")
    searches = [choose_weight(market, **option) for market in markets]
    assert float(row["runs" + ending]) == pytest.approx(np.mean([len(s.weights) for s in searches]))


def test_equilibria_that_ignore_knife_edges_are_certified_so():
    play = Study(MARKETS, SEED).ignoring.play("nash")
    assert play.converged.all()
    for market, offers in zip(markets_at(Point()), play.offers, strict=True):
        assert deviation_gains(market, offers, ignore_knife_edges=True).max() <= 0.1


def test_the_theorems_verdicts(folder):
    (row,) = rows_of(folder, "counterexample", offers="any, on a grid")
    for column in ("least_gain", "least_gain_ignoring"):
        assert float(row[column]) == pytest.approx(12.5, abs=1e-3)
    verdicts = {row["claim"]: row["verdict"] for row in rows_of(folder, "claims")}
    assert verdicts["Theorem 1, with trade wherever it is possible"] == "holds"
    assert verdicts["Theorem 2: some weight converges"] == "does not hold"


def test_claims_print_both_findings_in_80_columns_and_signs_as_words(tmp_path, capsys):
    line = ["paper", "--only", "claims", "--markets", str(MARKETS), "--seed", str(SEED)]
    assert main([*line, "--out", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert "  counted: " in out and "  ignored: " in out and "fewer on average" in out
    assert max(map(len, out.splitlines())) <= 80
    assert not re.search(r"-[\d.]+ \[", out)


def test_a_lead_is_what_the_public_functions_give(folder):
    markets = markets_at(Point(4, 5))
    nash = sum(clear(m, nash_equilibrium(m, SEED).offers).utilities.sum() for m in markets)
    for row in rows_of(folder, "leads", n_sellers=4):
        greedy = sum(greedy_sales(market, row["reading"]).utilities.sum() for market in markets)
        assert float(row["nash_lead_percent"]) == pytest.approx(100 * (nash / greedy - 1))


def test_the_final_auction_is_that_of_the_converged_offers(folder):
    last = {row["ask"]: row["offer"] for row in rows_of(folder, "convergence", form="sequential")}
    sellers = rows_of(folder, "auction", side="seller")
    assert {row["price"]: row["quantity"] for row in sellers} == last


def test_points_share_their_traders_and_follow_the_papers_ranges():
    small, large = markets_at(Point(4, 3, 0.2))[5], markets_at(Point(10, 10))[5]
    assert np.array_equal(small.asks, large.asks[:4])
    assert np.array_equal(small.demands, large.demands[:3])
    assert (small.wear == 0.2).all() and (large.wear == 0.5).all()
    books = Study(2000, 0).books(Point(4, 3))
    assert books.sellers[:, :2].mean(axis=(0, 2)) == pytest.approx([30, 147.5], rel=0.02)
    assert books.buyers[:, :2].mean(axis=(0, 2)) == pytest.approx([37.5, 40], rel=0.02)


def test_one_part_alone_prints_and_writes_the_same(folder, tmp_path, capsys):
    line = ["paper", "--only", "audit", "--markets", str(MARKETS), "--seed", str(SEED)]
    assert main([*line, "--out", str(tmp_path)]) == 0
    assert "two_price" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {"audit.csv", "about.json"}
    assert (tmp_path / "audit.csv").read_text() == (folder / "audit.csv").read_text()


def test_nothing_is_overwritten_unasked(tmp_path, capsys):
    (tmp_path / "leads.csv").write_text("mine")
    line = ["paper", "--quick", "--only", "leads", "--out", str(tmp_path)]
    assert main(line) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "leads.csv").read_text() == "mine"
    assert main([*line, "--overwrite"]) == 0
    assert rows_of(tmp_path, "leads")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--markets", "1"], "at least 2"),
        (["--markets", "1000000"], "past the limit of 100,000"),
        (["--seed", "-1"], "--seed is -1"),
        (["--out", __file__], "is a file"),
    ],
)
def test_bad_arguments_are_named_before_any_work(words, message, tmp_path, capsys):
    assert main(["paper", "--out", str(tmp_path / "out"), *words]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_table_of_equations_names_real_functions():
    page = (Path(__file__).parents[3] / "docs" / "paper.md").read_text("utf-8")
    table = page.split("## From the paper to the code")[1].split("\n## ")[0]
    names = re.findall(r"`(\w[\w.]*)(?:\(\w+=\))?`", table[table.index("|") :])
    assert len(names) > 25
    for name in set(names) - {"Trace.end"}:
        pkgutil.resolve_name(f"storage_env.{'theory.' * (name in theory.__all__)}{name}")
