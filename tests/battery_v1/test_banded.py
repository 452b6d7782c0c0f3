"""The banded method, against Clarabel on the same programs."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import policies
from storage_env import Service, battery_equilibrium, load_scenario
from storage_env.batteries.planners import program, solver
from storage_env.battery_v1 import mpc
from tests.battery_v1 import oracle
from tests.battery_v1.test_equilibrium import BURNING, SITES, quietly


@st.composite
def scenarios(draw):
    scenario, owners = draw(oracle.scenarios()), st.sampled_from([None, "a", "b"])
    units = [dataclasses.replace(unit, owner=draw(owners)) for unit in scenario.units]
    services = {
        way: Service(way, [9, 30, 0, 14, 50, 3], impact=draw(st.sampled_from([0, 0.4])))
        for way in draw(st.sets(st.sampled_from(["up", "down", "both"])).map(sorted))
    }
    return dataclasses.replace(scenario, units=units, services=services or None)


def never(*_):
    raise AssertionError("It fell back on Clarabel.")


@settings(max_examples=40)
@given(scenarios(), st.sampled_from(list(program.CONDUCTS)))
def test_both_solvers_reach_the_same_optimum(scenario, conduct):
    stretch = oracle.stretch(scenario)
    posed = program.Program(stretch, program.CONDUCTS[conduct])

    def value(schedule):
        """Of the relaxed program, with the fleet's and the owners' squares."""
        x, sales = schedule.stacked(), schedule.sales(stretch)
        totals = [sales.sum(axis=1)]
        totals += [sales[:, posed.groups == g].sum(axis=1) for g in np.unique(posed.groups) if g]
        squares = sum((x[i] * x[j] * h).sum() / (1 + (i == j)) for i, j, h in posed._squares())
        squares += (posed.curvatures * np.stack(totals, axis=1) ** 2).sum() / 2
        return squares + posed._slopes()[: x.size] @ x.ravel()

    expected = value(posed.solve()[0])
    posed.tolerance = program.TOLERANCE
    with pytest.MonkeyPatch.context() as patch:
        if stretch.usable.any():
            patch.setattr(program, "minimise", never)
        assert value(posed.solve()[0]) == pytest.approx(expected, rel=1e-6, abs=1e-5 * posed.money)


@pytest.mark.parametrize("scenario", [BURNING, SITES, "owners", "services"])
def test_its_duals_certify_and_it_repairs(scenario, monkeypatch):
    options = {"hours": 48} if isinstance(scenario, str) else {}
    expected = battery_equilibrium(scenario, **options)
    monkeypatch.setattr(program, "MANY_CELLS", 0)
    monkeypatch.setattr(program, "minimise", never)
    found = battery_equilibrium(scenario, **options)
    assert found.certified
    np.testing.assert_allclose(found.owner_profits, expected.owner_profits, rtol=1e-4)


@pytest.mark.parametrize("name", ["solar", "owners", "services"])
def test_mpc_earns_the_same_with_either(name, monkeypatch):
    def profits():
        played = policies.evaluate("mpc", game="battery_v1", scenario=load_scenario(name), hours=24)
        return played.owner_profits

    with monkeypatch.context() as patch:
        patch.setattr(program, "minimise", never)
        found = profits()
    monkeypatch.setattr(mpc, "TOLERANCE", 0.0)
    np.testing.assert_allclose(found, profits(), atol=1e-3 * abs(found.sum()))


@pytest.mark.parametrize("retried", [True, False])
def test_a_solve_cut_short_keeps_true_bounds(retried, monkeypatch):
    best = battery_equilibrium("crowded", hours=24, conduct="cartel").profits.sum()
    monkeypatch.setattr(program, "MANY_CELLS", 0)
    monkeypatch.setattr(program, "MOST_RETRIED", 10**6 * retried)
    monkeypatch.setattr(solver, "MOST_ITERATIONS", 4)
    found = quietly("crowded", hours=24, conduct="cartel")
    assert (
        not found.certified and found.profits.sum() < best <= found.profits.sum() + found.max_gain
    )
