"""What solvers find in `battery_v1` earns what it earned. Their trades are free to change.

With sites the program is not convex, and a better search may end elsewhere. There, only what the
release's certificates proved is held.
"""

from functools import partial

import numpy as np
import pytest

import policies
from storage_env import battery_equilibrium
from tests.release.pins import SOLVERS, assert_kept, attributes, plain, released
from tests.release.v1_1.scenarios import FILE, sites

CONDUCTS = ("nash", "competitive", "cartel")
SPANS = {
    "crowded": {"scenario": "crowded", "split": "test", "hours": 48},
    "deep": {"scenario": "deep", "split": "all", "day": "2002-09-03"},
    "file": {"scenario": FILE, "split": "all"},
}
SITES = {
    "sites": {"scenario": sites(), "split": "test"},
    "solar": {"scenario": "solar", "split": "all", "day": "2002-08-05"},
}
evaluate = partial(policies.evaluate, game="battery_v1")


def equilibrium(conduct, **span):
    """Only at Nash is each unit's own profit unique."""
    found = battery_equilibrium(conduct=conduct, **span)
    series = attributes(found, "trades stored rewards prices gains tolerances")
    own = {"profits": found.profits} if conduct == "nash" else {}
    return own | {
        **attributes(found, "conduct certified"),
        "total": found.profits.sum(),
        "shapes": {name: values.shape for name, values in series.items()},
        "iterated": found.iterations > 0,
    }


def planned(name, settings, **span):
    played = evaluate(policies.load(name, **settings), **span)
    return {"total": played.profits.sum(), "uncertified": played.uncertified}


def judged(policy, **span):
    """A regret is a difference, so it is the best reply's profit that is known to 0.1%."""
    played = evaluate(policy, **span)
    return {
        "found": played.profits + played.regrets,
        "bound": played.profits + played.regret_bounds,
        "share_of_nash": played.share_of_nash,
        "cartel": played.equilibrium("cartel").profits.sum(),
    }


def summary():
    return evaluate("random", scenario=FILE).summary()


def probes():
    for name, span in SPANS.items():
        for conduct in CONDUCTS:
            yield f"{name} {conduct}", partial(equilibrium, conduct, **span)
        for policy in ("nash", "inertia", "mpc"):
            yield f"{name} played by {policy}", partial(planned, policy, {}, **span)
        for policy in ("threshold", "random"):
            yield f"{name} regret of {policy}", partial(judged, policy, **span)
    span = SPANS["file"]
    yield "method", partial(planned, "inertia", {"weight": 0.3}, **span)
    yield "conduct", partial(planned, "nash", {"conduct": "cartel"}, **span)
    yield "uncorrected", partial(planned, "mpc", {"corrected": False}, **SPANS["crowded"])
    yield "inertia", partial(equilibrium, "nash", method="inertia", **SPANS["deep"])
    yield "summary", summary


PROBES = dict(probes())


def proved(name):
    """For a cartel, and for each unit's best reply: the profit reached, and a bound on it."""
    cartel = battery_equilibrium(conduct="cartel", **SITES[name])
    played, total = evaluate("random", **SITES[name]), cartel.profits.sum()
    return {
        "reached": [total, *played.profits + played.regrets],
        "bound": [total + cartel.max_gain, *played.profits + played.regret_bounds],
    }


def answers():
    found = {name: probe() for name, probe in PROBES.items()}
    return plain(found | {f"proved {name}": proved(name) for name in SITES})


@pytest.mark.parametrize("name", PROBES)
def test_profits_are_as_released(name):
    now, then = PROBES[name](), dict(released("1.1.0/planners")[name])
    if "conduct_index" in then:  # Its divisor is the small difference of two solvers' profits.
        assert_kept(now["conduct_index"], then.pop("conduct_index"), 50 * SOLVERS)
    # The sequential update stops anywhere within the certificate, on either side of the optimum.
    assert_kept(now, then, 2 * SOLVERS if "inertia" in name else SOLVERS)


@pytest.mark.parametrize("name", SITES)
def test_with_sites_no_bound_is_passed_and_no_optimum_is_worse(name):
    now, then = proved(name), released("1.1.0/planners")[f"proved {name}"]
    reached, bound = np.array(then["reached"]), np.array(then["bound"])
    rounding, slack = 1e-6 * np.abs(bound), SOLVERS * np.abs(bound)
    assert (now["reached"] <= bound + rounding).all() and (now["bound"] >= reached - rounding).all()
    assert (now["reached"] >= reached - slack).all() and (now["bound"] <= bound + slack).all()


@pytest.mark.parametrize("conduct", CONDUCTS)
@pytest.mark.parametrize("name", SITES)
def test_with_sites_an_equilibrium_is_certified_and_replays(name, conduct):
    found = battery_equilibrium(conduct=conduct, **SITES[name])
    played = evaluate(policies.load("nash", conduct=conduct), **SITES[name])
    assert found.certified and not played.uncertified
    np.testing.assert_allclose(played.profits, found.profits, rtol=1e-6)
    assert conduct != "nash" or (played.regrets <= found.tolerances).all()
