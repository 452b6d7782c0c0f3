"""The theory of `market_v0`: the paper's dynamics, audits of its claims, and bounds on outcomes.

`best_response`, `deviation_gains` and `nash_equilibrium` are in `storage_env` itself. The names in
`__all__` are public, and the modules behind them are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from storage_env.theory.dynamics.trace import Trace, run_dynamics
    from storage_env.theory.dynamics.weights import WeightSearch, choose_weight
    from storage_env.theory.greedy import GreedySales, greedy_sales
    from storage_env.theory.misreporting import Misreports, audit_misreports
    from storage_env.theory.multiplicity import distinct_equilibria
    from storage_env.theory.optima import joint_profit_offers, welfare_maximum

__all__ = [
    "GreedySales",
    "Misreports",
    "Trace",
    "WeightSearch",
    "audit_misreports",
    "choose_weight",
    "distinct_equilibria",
    "greedy_sales",
    "joint_profit_offers",
    "run_dynamics",
    "welfare_maximum",
]

# The environments import this package, and should not wait for what only theorists use.
_MODULES = (
    "optima",
    "greedy",
    "misreporting",
    "multiplicity",
    "dynamics.weights",
    "dynamics.trace",
)


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (importlib.import_module(f"{__name__}.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return __all__
