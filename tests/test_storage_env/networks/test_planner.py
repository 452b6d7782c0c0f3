"""The planner, against hand calculations and brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest

from storage_env.batteries.curves.planner import plan
from storage_env.networks.builtin import builtin_network
from storage_env.networks.prices import NodalPrices
from storage_env.scenarios.clock import Clock
from tests.test_storage_env.networks import cases
from tests.test_storage_env.networks.cases import batteries, cost, hours, read, text_of

TWO = np.arange(2)


def town(folder, loads, **changes):
    load = pd.DataFrame({7: loads}, pd.date_range("2001", periods=len(loads), freq="h"))
    return NodalPrices(read(folder, text_of(**changes), bus_load=load), hours(len(loads)), [7])


@pytest.mark.parametrize(
    ("options", "sold", "welfare"),
    [
        ({}, 20, 400),  # It fills the line.
        ({"efficiency": 0.9}, 16.2, 286),
        ({"wear": 1.0, "cycle_cost": 4.0}, 8, 64),
    ],
)
def test_by_hand(tmp_path, options, sold, welfare):
    stretch = batteries(2, 1, 50, 50, **options)
    found = plan(town(tmp_path, [40, 100]), TWO, stretch)
    assert [found.welfare, found.bound] == pytest.approx([welfare, welfare], abs=1e-3)
    assert not options or found.schedule.given[1, 0] == pytest.approx(sold, abs=0.01)


def test_quadratic_costs_level_the_load(tmp_path):
    model = town(tmp_path, [10, 50], gencost=[cost(10, 0.1), cost(30)])
    found = plan(model, TWO, batteries(2, 1, 50, 50))
    assert found.welfare == pytest.approx(80, abs=1e-3)


def test_energy_is_not_burnt_at_negative_prices(tmp_path):
    model = town(tmp_path, [20, 20], gencost=[cost(-10), cost(30)])
    stretch = batteries(2, 1, 20, 5, efficiency=0.5)
    found = plan(model, TWO, stretch)
    assert not (found.schedule.taken * found.schedule.given).any()
    assert found.bound > found.welfare >= 100 - 1e-6


def test_a_site_exports_what_its_battery_cannot_hold(tmp_path):
    site = {"surplus": np.array([[30.0], [0.0]]), "export": np.full(2, 15.0)}
    found = plan(town(tmp_path, [40, 100]), TWO, batteries(2, 1, 50, 10)._replace(**site))
    assert found.welfare == pytest.approx(20 * 15 + 10 * 30)


def test_no_schedule_on_a_grid_beats_it():
    model, rows = NodalPrices(builtin_network(), hours(48), [1, 5]), np.array([27, 36, 43])
    stored = np.array(list(itertools.product(np.linspace(0, 120, 9), repeat=4))).reshape(-1, 2, 2)
    sales = -np.diff(stored, axis=1, prepend=0.0, append=0.0)
    savings = model.savings(np.tile(rows, len(sales)), sales.reshape(-1, 2))
    best, found = (
        savings.reshape(-1, 3).sum(axis=1).max(),
        plan(model, rows, batteries(3, 2, 120, 120)),
    )
    assert 0.0 < 0.97 * found.bound < best <= found.welfare + 1e-3


def test_too_long_a_plan_is_refused(tmp_path):
    with pytest.raises(ValueError, match="Plan a shorter period"):
        plan(town(tmp_path, [1, 1]), np.zeros(200_000, int), batteries(200_000, 1, 1, 1))


def test_the_first_week_of_rts_gmlc(downloads):
    network = cases.rts_gmlc(downloads)
    model = NodalPrices(network, Clock(network.start, 60, 168), cases.RTS_BUSES)
    found = plan(model, np.arange(168), batteries(168, 6, 100, 400, 0.92))
    assert [found.welfare, found.bound] == pytest.approx([168_955.93] * 2, abs=0.2)  # As PyPSA.
