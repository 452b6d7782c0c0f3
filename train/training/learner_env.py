"""A game as one learning network meets it: encoded, scaled, and with the other seats filled."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from policies.learned.network import Network
from storage_env.envs.players import Policy
from storage_env.envs.sb3 import SB3MarketEnv
from storage_env.support.compiled import Floats, Integers, Singles
from train.training.config import TrainConfig
from train.training.tasks import Task

# Aiming past zero or capacity changes nothing, so only this cost leads a network back from there.
OVERSHOOT_COST = 0.5


class LearnerEnv(SB3MarketEnv):
    """One slot for each of `seats` in each market. Set `network` and `others` before a rollout."""

    network: Network
    """The learner without its noise, which is the plan that counterfactual credit compares with."""
    others: Policy

    def __init__(self, config: TrainConfig, task: Task, seats: Integers, n_markets: int) -> None:
        super().__init__(task.game(n_markets))
        self.seats, self._other_seats = seats, np.delete(self.game.seats, seats)
        self._encoding, self._money = task.encoding, task.money()[seats]
        self._task, self._counterfactual = task, config.credit == "counterfactual"
        inputs = spaces.Box(-np.inf, np.inf, (task.encoding.n_inputs,), np.float32)
        self._space = task.encoding.space(self.game)
        VecEnv.__init__(self, n_markets * len(seats), inputs, self._space)
        self.stream = np.random.default_rng(0)

    def reset(self) -> Singles:
        self.game.reset(self.stream)
        return self._observe()

    def step_wait(self) -> tuple[Singles, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        game, seats, encoding = self.game, self.seats, self._encoding
        outputs = np.array(self._actions, np.float64).reshape(game.n_markets, len(seats), -1)
        if np.isnan(outputs).any():
            raise ValueError("Training diverged: the actions are NaN. Lower learning_rate.")
        moves = np.empty((game.n_markets, len(game.agents), *game.move_shape))
        if len(self._other_seats):
            moves[:, self._other_seats] = self.others.decide(game, self._other_seats)
        moves[:, seats] = encoding.moves(game, seats, self._inputs, outputs)
        overshoot = encoding.overshoot(game, seats, self._inputs, outputs)
        credit = self._credit(moves)
        earned = game.play(moves)[0][:, seats]
        rewards = (earned if credit is None else credit) / self._money
        rewards -= OVERSHOOT_COST * overshoot**2
        if credit is not None:  # A full offer can lose a hundred times what a fine step gains.
            rewards = np.arcsinh(rewards)
        # A turn is one episode, and starts with a reset. So an episode that is only cut short need
        # not end here, and the learner then values what follows as it does after any other step.
        ended = game.done and not game.truncates
        dones = np.full(self.num_envs, ended)
        observations = self.reset() if ended else self._observe()
        return observations, rewards.ravel().astype(np.float32), dones, [{}] * self.num_envs

    def _credit(self, moves: Floats) -> Floats | None:
        if not self._counterfactual:
            return None
        game, seats, planned = self.game, self.seats, moves.copy()
        outputs = self.network.outputs(self._inputs, self._space)
        planned[:, seats] = self._encoding.moves(game, seats, self._inputs, outputs)
        return self._task.credit(game, planned, moves[:, seats], seats)

    def _observe(self) -> Singles:
        self._inputs = self._encoding.inputs(self.game, self.seats)
        return self._inputs.reshape(self.num_envs, -1)
