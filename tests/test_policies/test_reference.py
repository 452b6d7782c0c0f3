"""The reference policies as classes, and the options that a baseline answers for."""

import copy
import inspect
import pickle

import numpy as np
import pytest

import policies
from policies import reference
from storage_env.envs.players import baselines_named

CLASSES = [c for c in reference._Reference.__subclasses__() if c.__module__ == reference.__name__]


@pytest.mark.parametrize("kind", CLASSES)
def test_a_class_is_exported_and_takes_the_options_of_its_baseline(kind):
    assert kind.__name__ in policies.__all__ and kind() == policies.load(kind().name)
    makers = baselines_named(kind().name).values()
    options = {option for make in makers for option in inspect.signature(make).parameters}
    assert set(inspect.signature(kind).parameters) in (options, {"settings"})


@pytest.mark.parametrize("game", ["market_v0", "bidding_v0"])
def test_a_class_plays_as_its_name_does(game):
    made, loaded, usual = (
        policies.evaluate(policy, 3, game=game, rounds=3).steps["offer"]
        for policy in (
            policies.Inertia(weight=0.3),
            policies.load("inertia", weight=0.3),
            "inertia",
        )
    )
    assert np.array_equal(made, loaded) and not np.array_equal(made, usual)


def test_it_is_checked_when_made_and_can_be_copied():
    with pytest.raises(ValueError, match="weight"):
        policies.Inertia(2)
    with pytest.raises(ValueError, match="ramps"):
        policies.Threshold(ramps=1)
    policy = policies.Nash(conduct="cartel")
    assert copy.deepcopy(policy) == pickle.loads(pickle.dumps(policy)) == policy != policies.Nash()


def test_a_subclass_is_played_by_its_own_decide():
    class Withholding(policies.Greedy):
        def decide(self, game, seats):
            return 0 * super().decide(game, seats)

    assert policies.evaluate(Withholding(), 3).volume == 0 < policies.evaluate("greedy", 3).volume


def test_an_option_is_answered_only_where_the_games_agree():
    load = policies.load
    with pytest.raises(AttributeError, match=r"0\.0 in battery_v0 and 1\.0 in battery_v1"):
        _ = load("threshold").ramp
    assert load("threshold").sell_above == load("inertia").weight == 0.5
    assert load("threshold", ramp=2).ramp == 2
    assert (load("threshold", follow=1).ramp, load("threshold", tilt=1).ramp) == (0.0, 1.0)
    assert not hasattr(load("threshold", follow=1), "tilt")
