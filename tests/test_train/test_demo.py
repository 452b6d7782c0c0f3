import numpy as np

import policies
from storage_env.market_v0.strangers import RESTLESS, SETTLING
from train.benchmark.untrained import untrained
from train.cli import main
from train.commands.demo import METHOD
from train.games.market_v0.suites import MARKET_SUITES


def test_the_demo_reports_what_evaluate_measures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs/demo-1").mkdir(parents=True)
    assert main(["demo", "--steps", "2000", "--markets", "20"]) == 0
    printed = capsys.readouterr().out
    assert "\n\nThe last round on 20 unseen markets" in printed
    rows = {line.split()[0]: line.split() for line in printed.splitlines() if "%" in line}
    first = untrained(policies.load("runs/demo-2"))
    shown = {"learned": "runs/demo-2", "untrained": first, "Nash": "nash", "greedy": "greedy"}
    assert rows["learned"][1:] != rows["untrained"][1:]
    for name, policy in shown.items():
        assert rows[name][1] == f"{policies.evaluate(policy, 20).utility:.1f}"
    among = [
        policies.evaluate([name] * seat + ["runs/demo-2"] + [name] * (5 - seat), 20).utilities[
            :, seat
        ]
        for name in [*SETTLING, *RESTLESS, "nash"]
        for seat in range(6 if name == "nash" else 3)
    ]
    assert rows["learned"][-2:] == [f"{np.mean(among[:-6]):.1f}", f"{np.mean(among[-6:]):.1f}"]
    assert rows["Nash"][5] == f"{policies.evaluate('nash', 20).trade_share:.1%}"
    in_turn = policies.evaluate("inertia", 20, sequential=True).utility
    assert f"inertia, in turn {in_turn:.1f}" in " ".join(printed.split())
    assert max(map(len, printed.splitlines())) <= 80
    assert (tmp_path / "runs/demo-2/demo.png").read_bytes().startswith(b"\x89PNG")


def test_bad_flags_are_refused_before_training(tmp_path, capsys):
    assert main(["demo", "--markets", "0", "--out", str(tmp_path / "run")]) == 2
    assert "--markets is 0" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_the_demo_meets_no_held_out_opponent():
    held_out = {
        name for suite in MARKET_SUITES.values() for name in suite.settling + suite.restless
    }
    assert held_out > {*SETTLING, *RESTLESS} and held_out.isdisjoint(METHOD.population)
