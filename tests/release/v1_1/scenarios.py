"""The scenarios that the probes of `battery_v1` play."""

import dataclasses

import numpy as np

from storage_env import Scenario, Unit
from tests.release.pins import STORED_1_1

FILE = STORED_1_1 / "scenario.toml"


def sites(**changes):
    """Three days of half-hours. Every price lies between the two tariffs.

    Outside them, the release let a rounding error in an empty battery decide its site's trade.
    """
    hours = np.arange(144) / 2
    sun = np.maximum(-np.cos(hours * np.pi / 12), 0.0)
    losses = {"charge_efficiency": 0.95, "discharge_efficiency": 0.9, "wear": 0.1}
    units = [
        Unit(12, charge_power=4, discharge_power=5, solar=9 * sun, **losses),
        Unit(8, reserve=1, load=2 + np.sin(hours), solar=4 * sun, cycle_cost=2, **losses),
        Unit(20, charge_power=6, discharge_power=6, self_discharge=0.002, **losses),
    ]
    prices = 70 - 40 * sun + 20 * np.sin(hours / 1.7)
    settings = {"retail_price": 150, "export_price": 5, "impact": 0.4, "forecast_noise": 0.3}
    return Scenario(units, prices, step_minutes=30, test_from="2001-01-03", **settings | changes)


def tariffs():
    """Prices cross both tariffs, but no battery comes near to empty or full."""
    scenario = sites(retail_price=75, export_price=45)
    large = {"capacity": 2000, "initial_charge": 1000, "charge_power": 4, "discharge_power": 5}
    units = [dataclasses.replace(unit, **large) for unit in scenario.units]
    return dataclasses.replace(scenario, units=units)
