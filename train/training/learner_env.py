"""A game as one learning network meets it: encoded, scaled, and with the other seats filled."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from policies.learned.network import Network
from storage_env.envs.players import Policy
from storage_env.envs.sb3 import SB3MarketEnv
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.support.limits import require_at_most
from train.training.config import WHOLE_NUMBERS
from train.training.tasks import Task

# Aiming past zero or capacity changes nothing, so only this cost leads a network back from there.
OVERSHOOT_COST = 0.5


class LearnerEnv(SB3MarketEnv):
    """One slot for each of `seats` in each market. Set `network` and `others` before a rollout.

    `config` is a resolved `TrainConfig`. An episode of all the markets has about `rollout` steps.
    """

    network: Network
    """The learner without its noise, which is the plan that counterfactual credit compares with."""
    others: Policy

    def __init__(self, config: Any, task: Task, seats: Integers, rollout: float) -> None:
        self._config, self._task, self._rollout, self.seats = config, task, rollout, seats
        self._encoding, self._counterfactual = task.encoding, config.credit == "counterfactual"
        # A learner that discounts and sees no clock cannot tell the last step from any other.
        self._endless = 0.0 < config.gamma < 1.0 and not task.encoding.has_clock
        self._sit_at(task)
        super().__init__(self.game)
        inputs = spaces.Box(-np.inf, np.inf, (task.encoding.n_inputs,), np.float32)
        self._space = task.encoding.space(self.game)
        VecEnv.__init__(self, self.game.n_markets * len(seats), inputs, self._space)
        self.stream = np.random.default_rng(0)

    def vary(self) -> bool:
        """Move to the task's game for this turn. Returns whether that is another than the last."""
        if (task := self._task.varied(self.stream)) is self._playing:
            return False
        self._sit_at(task)
        return True

    def _sit_at(self, task: Task) -> None:
        game = task.game()
        if self._config.mode == "shared":
            self.seats = game.seats
        elif task is not self._task and game.agents != self.game.agents:
            raise ValueError("A game whose seats change from turn to turn needs mode 'shared'.")
        episode = len(self.seats) * game.length
        what, longest = "An episode's number of agent-steps", WHOLE_NUMBERS["rollout"][1]
        require_at_most(episode, longest, what, "Use shorter episodes.")
        self.game = task.game(max(round(self._rollout / episode), math.ceil(2 / episode)))
        self.num_envs = self.game.n_markets * len(self.seats)
        self._playing, self._money = task, task.money()[self.seats]
        self._other_seats = np.delete(game.seats, self.seats)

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
        ended = game.done and not (game.truncates or self._endless)
        dones = np.full(self.num_envs, ended)
        observations = self.reset() if ended else self._observe()
        return observations, rewards.ravel().astype(np.float32), dones, [{}] * self.num_envs

    def _credit(self, moves: Floats) -> Floats | None:
        if not self._counterfactual:
            return None
        game, seats, planned = self.game, self.seats, moves.copy()
        outputs = self.network.outputs(self._inputs, self._space)
        planned[:, seats] = self._encoding.moves(game, seats, self._inputs, outputs)
        return self._playing.credit(game, planned, moves[:, seats], seats)

    def _observe(self) -> Singles:
        self._inputs = self._encoding.inputs(self.game, self.seats)
        return self._inputs.reshape(self.num_envs, -1)
