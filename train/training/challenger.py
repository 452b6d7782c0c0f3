"""Train a learner against a frozen policy, to see what can be gained without hindsight."""

import dataclasses
import math
from typing import Any

import torch

from policies import Policy
from policies.learned.network import Learned
from train.games.tasks import task_for
from train.training.config import TrainConfig, settings_of
from train.training.learner_env import LearnerEnv
from train.training.learners import Learner
from train.training.loop import own_globals

FROZEN = "frozen"
# A learner that starts as a copy of the policy need only adjust it.
ADJUSTING: dict[str, Any] = {"learning_rate": 3e-4, "noise": 0.2}


def challenger(policy: Policy, game: str, steps: int, **options: Any) -> Learned:
    """PPO's best reply, in any one seat, to `policy` in all the others. Nothing is stored.

    It starts from the policy's own weights where it can. `options` are the game's.
    """
    asked = TrainConfig(game=game, mode="population", population=[FROZEN], steps=steps)
    config = settings_of(asked.resolved())
    task, layers = task_for(config).with_options(**options), None
    if isinstance(policy, Learned) and policy.encoding == task.encoding:
        network, *others = policy.networks
        if not (others or network.squashed):
            layers, hidden = network.layers, [len(bias) for _, bias in network.layers[:-1]]
            task.config = dataclasses.replace(config, hidden=hidden, **ADJUSTING)
    with own_globals(1):
        rollout = min(config.rollout, steps)
        env = LearnerEnv(task, task.game().seats, rollout, {FROZEN: policy})
        learner = Learner(env, 0)
        if layers is not None:
            for module, (weight, bias) in zip(learner.layers(), layers, strict=True):
                module.load_state_dict({"weight": torch.tensor(weight), "bias": torch.tensor(bias)})
        turns = math.ceil(steps / rollout)
        for turn in range(turns):
            learner.take_turn(turn + 1, turn / turns, policy)
    return Learned(env.game.name, task.encoding, (learner.network(),))
