"""Reference and learned policies, and the evaluation of any policy against them.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from policies.acting import act
from policies.battery_v0.scoring import BatteryEvaluation
from policies.battery_v1 import cournot, margins, worth
from policies.battery_v1.scoring import BatteryV1Evaluation
from policies.bidding_v0 import order_steps
from policies.bidding_v0.scoring import BiddingV0Evaluation
from policies.deviations import deviation_test
from policies.evaluation import evaluate, evaluate_battery
from policies.learned.runs import Run, read_run
from policies.loading import load
from policies.market_v0 import anticipation, held, landmarks, stepwise
from policies.market_v0.exploit import exploit
from policies.market_v0.scoring import Evaluation, Scores
from policies.reference import (
    CausalNash,
    ClockRule,
    FixedShare,
    Foresight,
    Greedy,
    Idle,
    Inertia,
    ModelPredictive,
    Myopic,
    Nash,
    PriceTaker,
    Random,
    Threshold,
)
from policies.tuning import tune_threshold
from storage_env.envs.models import Agent
from storage_env.envs.players import Policy

__all__ = [
    "Agent",
    "BatteryEvaluation",
    "BatteryV1Evaluation",
    "BiddingV0Evaluation",
    "CausalNash",
    "ClockRule",
    "Evaluation",
    "FixedShare",
    "Foresight",
    "Greedy",
    "Idle",
    "Inertia",
    "ModelPredictive",
    "Myopic",
    "Nash",
    "Policy",
    "PriceTaker",
    "Random",
    "Run",
    "Scores",
    "Threshold",
    "act",
    "deviation_test",
    "evaluate",
    "evaluate_battery",
    "exploit",
    "load",
    "read_run",
    "tune_threshold",
]
# Importing an encoding makes its kind known to stored runs.
_ENCODINGS = (anticipation, cournot, held, landmarks, margins, order_steps, stepwise, worth)
