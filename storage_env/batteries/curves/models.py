"""Which price model a scenario has."""

from storage_env.batteries.curves.rule import RulePrices
from storage_env.batteries.prices import Line, PriceModel
from storage_env.scenarios.pricing import buses_of
from storage_env.scenarios.scenario import Scenario


def model_of(scenario: Scenario) -> PriceModel:
    if scenario.network is not None:
        from storage_env.networks.prices import NodalPrices  # It loads the solver.

        return NodalPrices(scenario.network, scenario.clock, buses_of(scenario.units))
    if scenario.price_rule is not None:
        return RulePrices(scenario, scenario.price_rule)
    return Line(scenario)
