import subprocess
import sys

import pytest

import policies
from train import TrainConfig


def test_it_is_near_equilibrium_at_the_size_it_was_trained_on():
    learned, nash = (policies.evaluate(name, 300) for name in ("pretrained", "nash"))
    assert learned.utility > 0.98 * nash.utility
    assert learned.regret < 0.05 * nash.utility
    assert learned.trade_share > 0.93


@pytest.mark.parametrize(
    ("sellers", "buyers", "markets"), [(4, 5, 100), (12, 10, 50), (30, 25, 10)]
)
def test_it_earns_near_nash_at_other_sizes(sellers, buyers, markets):
    learned, nash = (
        policies.evaluate(name, markets, n_sellers=sellers, n_buyers=buyers)
        for name in ("pretrained", "nash")
    )
    assert learned.utility > 0.9 * nash.utility


@pytest.mark.parametrize(("sellers", "buyers"), [(2, 2), (2, 40), (300, 2)])
@pytest.mark.parametrize("name", ["pretrained", "generalist", "generalist_v2"])
def test_it_makes_valid_offers_in_lopsided_markets(name, sellers, buyers):
    result = policies.evaluate(name, 3, n_sellers=sellers, n_buyers=buyers)
    capacities = [market.capacities for market in result.markets]
    assert ((result.offers > 0) & (result.offers <= capacities)).all()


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
    assert TrainConfig.from_dict(run.config) == TrainConfig(game=game).resolved()


def test_they_play_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None; import policies\n"
        "print(policies.evaluate('pretrained', 3).utility > 0)\n"
        "print(policies.evaluate_battery('pretrained_battery', days=3).reward > 0)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["True"] * 2


@pytest.mark.parametrize("agent", ["generalist", "generalist_v2"])
def test_the_generalist_settles_near_equilibrium_and_holds_its_own(agent):
    learned, nash = (policies.evaluate(name, 300) for name in (agent, "nash"))
    assert learned.regret < 0.02 * nash.utility
    assert ((learned.regrets.max(axis=1) <= 0.1) & (learned.traded > 0)).mean() > 0.65
    among = policies.evaluate([agent, *["nash"] * 5], 300)
    assert among.utilities[:, 0].mean() > 0.98 * nash.utilities[:, 0].mean()


def test_the_second_generalist_has_little_regret_among_rivals_who_follow_it():
    old, new = (
        policies.evaluate([name, *["shadow"] * 5], 200).regrets[:, 0].mean()
        for name in ("generalist", "generalist_v2")
    )
    assert new < 3.0 < 0.5 * old
