"""Reference and learned policies, and the evaluation of any policy against them.

The names in `__all__` are the public interface. The modules behind them are not.
"""

from policies.acting import act
from policies.evaluation import Evaluation, Scores, evaluate
from policies.loading import load
from storage_env.envs.players import Agent, Policy

__all__ = ["Agent", "Evaluation", "Policy", "Scores", "act", "evaluate", "load"]
