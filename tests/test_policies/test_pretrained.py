import subprocess
import sys

import pytest

import policies
from train import TrainConfig


@pytest.mark.parametrize(
    ("n_sellers", "n_buyers", "markets"), [(4, 5, 100), (6, 5, 100), (30, 25, 5)]
)
def test_one_policy_is_near_equilibrium_at_any_size(n_sellers, n_buyers, markets):
    learned, nash = (
        policies.evaluate(name, markets, n_sellers=n_sellers, n_buyers=n_buyers)
        for name in ("pretrained", "nash")
    )
    assert learned.utility > 0.9 * nash.utility
    assert learned.regret < 0.05 * nash.utility


def test_the_battery_policy_beats_the_threshold_rule_on_unseen_days():
    learned, rule = (
        policies.evaluate_battery(name, days=20) for name in ("pretrained_battery", "threshold")
    )
    assert learned.reward > rule.reward > 0


@pytest.mark.parametrize(
    ("name", "game"), [("pretrained", "market"), ("pretrained_battery", "battery")]
)
def test_they_are_finished_runs_of_the_stated_command(name, game):
    run = policies.load(name).run
    assert run.finished
    assert run.config == TrainConfig(game=game).resolved().to_dict()


def test_they_play_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None; import policies\n"
        "print(policies.evaluate('pretrained', 3).utility > 0)\n"
        "print(policies.evaluate_battery('pretrained_battery', days=3).reward > 0)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True"] * 2
