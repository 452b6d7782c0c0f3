"""Fitted value iteration: play with the network, then regress it on what its task found right."""

import numpy as np

from storage_env.envs.players import Policy
from train.training.learners import Learner
from train.training.ppo import LeanPPO


class Fitter(Learner):
    """Its model is PPO's only for the network, the optimiser and the checkpoints."""

    model: LeanPPO

    @property
    def turn_steps(self) -> int:
        return min(self._config.rollout, self._config.steps)

    def _batch_size(self) -> int:
        """That of the model's own buffer, which stays empty."""
        return self.env.num_envs * self.env.length

    def _learn(self, noise: float, others: Policy) -> None:
        """A turn mixes many draws of the game, or the network would follow the latest one."""
        env, found, count = self.env, [], 0
        while count < self.turn_steps:
            task = env.task.drawn(env.stream).varied(env.stream)
            found.append(task.examples(env.network, noise, env.stream))
            count += len(found[-1][0])
        inputs, targets = map(np.concatenate, zip(*found, strict=True))
        batches = max(self.turn_steps // self._config.batch_size, 1)
        self.model._update_learning_rate(self.model.policy.optimizer)
        for _ in range(self._config.epochs):
            for batch in np.array_split(env.stream.permutation(count)[: self.turn_steps], batches):
                self.model.regress(inputs.take(batch, 0), targets.take(batch, 0))
        self.model._n_updates += self._config.epochs
