"""Reference and learned policies, and the evaluation of any policy against them.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from policies.acting import act
from policies.battery_evaluation import BatteryEvaluation, evaluate_battery
from policies.battery_tuning import tune_threshold
from policies.evaluation import Evaluation, Scores, evaluate
from policies.loading import load
from policies.runs import Run, read_run
from storage_env.envs.players import Agent, Policy

__all__ = [
    "Agent",
    "BatteryEvaluation",
    "Evaluation",
    "Policy",
    "Run",
    "Scores",
    "act",
    "evaluate",
    "evaluate_battery",
    "load",
    "read_run",
    "tune_threshold",
]
