"""A fleet's variants change what they say, and leave the market alone."""

import numpy as np
import pytest

from storage_env import Scenario, Unit, battery_equilibrium
from storage_env.scenarios.variants import with_fleet

PRICES = [20.0, 80.0]
PAIR = Scenario([Unit(10, name="a", wear=1, reserve=2), Unit(30, charge_power=5)], PRICES)


def test_a_trait_goes_to_every_unit():
    units = with_fleet(PAIR, {"cycle_cost": 7, "wear": None}).units
    assert [(unit.cycle_cost, unit.wear) for unit in units] == [(7, 1), (7, 0)]
    assert with_fleet(PAIR, {"wear": None}) is PAIR


def test_more_units_meet_the_same_market():
    grown = with_fleet(PAIR, {"n_units": 5})
    assert [unit.capacity for unit in grown.units] == [10, 30, 10, 30, 10]
    assert grown.unit_names == ("a", "unit_1", "a (2)", "unit_3", "a (3)")
    np.testing.assert_array_equal(grown.supply, PAIR.supply)
    assert with_fleet(PAIR, {"n_units": 1}).unit_names == ("a",)


def test_without_impact_a_scaled_fleet_earns_that_multiple():
    lone = Scenario([Unit(100, wear=1, reserve=2)], PRICES, impact=0)  # 60 Q − Q² peaks at 900.
    profits = battery_equilibrium(with_fleet(lone, {"fleet_scale": 3})).profits
    assert profits == pytest.approx([2700], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"owners": 3}, "only 2 units"),
        ({"n_units": 0}, "n_units is 0"),
        ({"fleet_scale": 0}, "fleet_scale is 0"),
        ({"cycle_cost": -1}, "cycle_cost is -1"),
        ({"name": "x"}, "Unknown option 'name'"),
    ],
)
def test_a_bad_variant_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        with_fleet(PAIR, options)
