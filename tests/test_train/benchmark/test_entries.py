from pathlib import Path

import pytest

import policies
from policies.learned.runs import read_run
from train.benchmark import benchmark
from train.benchmark.entries import entries_of
from train.benchmark.output.report import to_html
from train.games.market_v0.suites import MARKET_SUITES


def seeds_of(players):
    return {entry.name: [run.seed for run in entry.runs] for entry in entries_of(players)}


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("runs/market-ppo-shared-seed{}", "runs/market-ppo-shared"),
        ("runs/sweep/algorithm=sac/seed={}", "sweep/algorithm=sac"),
        ("runs/seed={},gamma=0.5", "runs/gamma=0.5"),
        ("runs/a=1/b=2/c=3/d=4/seed={}", "a=1/b=2/c=3/d=4"),
        ("runs/td3-{}", "runs/td3"),
        ("runs/ppo/s{}", "runs/ppo"),
        ("runs/{}", "runs"),
    ],
)
def test_seeds_become_one_entry_whether_listed_or_found(make_run, pattern, name):
    folders = [make_run(pattern.format(seed), seed) for seed in (11, 10, 12)]
    for players in (folders, "runs", Path("runs"), ["runs", *folders]):
        assert seeds_of(players) == {name: [10, 11, 12]}
    assert list(seeds_of([read_run(folder) for folder in folders]).values()) == [[10, 11, 12]]


def test_other_settings_and_copies_are_not_further_seeds(make_run):
    for seed in (0, 1):
        make_run(f"runs/fast/seed{seed}", seed, learning_rate=0.1)
        make_run(f"runs/slow/seed{seed}", seed, learning_rate=0.01)
    make_run("runs/spare", 0, learning_rate=0.01)
    assert seeds_of("runs") == {"runs/spare": [0], "runs/fast": [0, 1], "runs/slow": [0, 1]}
    assert seeds_of({"mine": "runs/slow"}) == {"mine": [0, 1]}
    assert len(seeds_of({"all": "runs"})) == 3


def test_names_never_collide_with_each_other_or_a_reference(make_run):
    def nash(observation):
        return 0.0

    players = [nash, lambda _: 0.0, lambda _: 0.1, "nash", Path(make_run("tuned_threshold", 0))]
    names = ["nash", "nash #2", "<lambda>", "<lambda> #2", "tuned_threshold #2"]
    assert [entry.name for entry in entries_of(players)] == names


def test_a_folder_without_runs_is_refused(tmp_path):
    (tmp_path / "circle").symlink_to(tmp_path)
    with pytest.raises(ValueError, match="is not a run, and holds none"):
        entries_of(tmp_path)


def test_runs_are_scored_and_those_that_cannot_play_say_why(make_run):
    folders = [make_run(f"open/seed{seed}", seed, trained=100 - 10 * seed) for seed in (0, 1)]
    make_run("private", 0, observation="private")
    make_run("battery", 0, game="battery")
    suites = ["paper-v1", "size-4x3-v1", "private-v1"]
    results = benchmark(["open", "private", "battery"], suites, studies="self-play", markets=4)
    markets = MARKET_SUITES["paper-v1"].markets(4)
    each = [policies.evaluate(folder, markets).utility for folder in folders]
    assert results.score("open", "utility").per_seed == pytest.approx(each)
    assert "sizes that it was trained on" in results.reason("size-4x3-v1", "open")
    assert "needs the open book" in results.reason("private-v1", "open")
    assert "trained on battery_v0" in results.reason("paper-v1", "battery")
    assert results.score("private", "utility", "private-v1").value == pytest.approx(each[0])
    assert results.policies[0].runs[1].curve["regret"] == [None] * 3
    html = to_html(results)
    assert html.count(' in training." src') == 3
    assert "2 seeds; 1 unfinished" in html
