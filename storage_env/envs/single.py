"""Gymnasium's single-agent form: one learner among fixed opponents."""

from typing import Any

import gymnasium

from storage_env.envs.actions import checked_actions
from storage_env.envs.base import GameEnv
from storage_env.envs.game import Game
from storage_env.envs.wrappers import Wrapping
from storage_env.support.compiled import Singles


class SingleAgentEnv(GameEnv, gymnasium.Env):
    """Serves a game that has one market and one seat left to fill."""

    def __init__(self, game: Game, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self.observation_space = game.observation_space
        self.action_space = game.action_space
        # For a process that sees this environment only through its wrappers.
        self.unwrapped_spaces = Wrapping(game.observation_space, game.action_space)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        gymnasium.Env.reset(self, seed=seed)
        self._rng = self.np_random
        return self._reset_game(None, options)[0, 0], {}

    def step(self, action: Any) -> tuple[Singles, float, bool, bool, dict[str, Any]]:
        game = self.game
        game.require_running()
        values = checked_actions([action], 1, game.action_space, game.agents.__getitem__)
        observations, rewards, infos = game.step(values[None])
        self._show()
        ends = (False, game.done) if game.truncates else (game.done, False)
        return observations[0, 0], rewards.item(), *ends, game.info_dicts(infos[:, 0])[0]

    def action_for(self, offer: Any) -> Any:
        """The action that makes this offer, given in MWh."""
        self.game.require_started()
        return self.game.actions_for([offer], self.game.seats)[0, 0]
