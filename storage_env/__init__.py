"""Energy storage in a double auction: the rules, their game theory, and RL environments.

The names in `__all__` are the public interface. The modules behind them are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

# Lists of games keep this order.
from storage_env import market_v0, battery_v0, battery_v1, bidding_v0  # isort: skip

from storage_env.auction.clearing import Outcome, clear
from storage_env.auction.market import Market, MarketDistribution, NoTradeWarning
from storage_env.batteries.planners.equilibrium import BatteryEquilibrium
from storage_env.battery_v1.solving import battery_equilibrium
from storage_env.bidding_v0.private_values import PrivateGains, private_gains
from storage_env.envs.front_door import register_game
from storage_env.envs.game import Game
from storage_env.envs.registry import SHORT_NAMES
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.impact import ImpactEstimate, estimate_impact
from storage_env.scenarios.markov import MarkovPrices
from storage_env.scenarios.scenario import Scenario
from storage_env.scenarios.service import Service
from storage_env.scenarios.unit import Unit
from storage_env.theory.equilibrium import Equilibrium, nash_equilibria, nash_equilibrium
from storage_env.theory.orders import OrderGains, order_gains
from storage_env.theory.response import best_response, deviation_gains

if TYPE_CHECKING:
    from storage_env.files.markets import read_market
    from storage_env.files.series import read_series
    from storage_env.networks.reading import read_network

__version__ = "1.2.0"
__all__ = [
    "BatteryEquilibrium",
    "Equilibrium",
    "Game",
    "ImpactEstimate",
    "Market",
    "MarketDistribution",
    "MarkovPrices",
    "NoTradeWarning",
    "OrderGains",
    "Outcome",
    "PrivateGains",
    "Scenario",
    "Service",
    "Unit",
    "battery_aec_env",
    "battery_env",
    "battery_equilibrium",
    "battery_sb3_env",
    "battery_unit_env",
    "battery_v0",
    "battery_v1",
    "battery_vector_env",
    "best_response",
    "bidding_v0",
    "clear",
    "deviation_gains",
    "env",
    "estimate_impact",
    "load_scenario",
    "market_v0",
    "nash_equilibria",
    "nash_equilibrium",
    "order_gains",
    "parallel_env",
    "private_gains",
    "read_market",
    "read_network",
    "read_series",
    "register_game",
    "sb3_env",
    "seller_env",
    "vector_env",
]

# The aliases: every other name that the first two games and their forms were released under.
SHORT_NAMES.update(market_v0="market", battery_v0="battery")
parallel_env, env, seller_env = market_v0.parallel_env, market_v0.env, market_v0.single_env
vector_env, sb3_env = market_v0.vector_env, market_v0.sb3_env
battery_env, battery_aec_env = battery_v0.parallel_env, battery_v0.env
battery_unit_env, battery_vector_env = battery_v0.single_env, battery_v0.vector_env
battery_sb3_env = battery_v0.sb3_env

# These need pandas, which is slow to import, so they load on first use.
_LAZY = {
    "read_market": "storage_env.files.markets",
    "read_network": "storage_env.networks.reading",
    "read_series": "storage_env.files.series",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'storage_env' has no attribute {name!r}")
    return getattr(importlib.import_module(_LAZY[name]), name)
