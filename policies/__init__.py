"""Reference and learned policies, and the evaluation of any policy against them.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from policies.acting import act
from policies.learned.runs import Run, read_run
from policies.loading import load
from policies.scoring.local import BatteryEvaluation, evaluate_battery
from policies.scoring.market import Evaluation, Scores, evaluate
from policies.tuning import tune_threshold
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
