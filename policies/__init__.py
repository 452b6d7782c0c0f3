"""Reference and learned policies, and the evaluation of any policy against them.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from policies.acting import act
from policies.deviations.impulse import deviation_test
from policies.deviations.search import exploit
from policies.evaluation import evaluate, evaluate_battery
from policies.learned.runs import Run, read_run
from policies.loading import load
from policies.scoring.local import BatteryEvaluation
from policies.scoring.market import Evaluation, Scores
from policies.tuning import tune_threshold
from storage_env.envs.models import Agent
from storage_env.envs.players import Policy

__all__ = [
    "Agent",
    "BatteryEvaluation",
    "Evaluation",
    "Policy",
    "Run",
    "Scores",
    "act",
    "deviation_test",
    "evaluate",
    "evaluate_battery",
    "exploit",
    "load",
    "read_run",
    "tune_threshold",
]
