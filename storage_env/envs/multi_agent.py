"""PettingZoo's two forms: all agents at once, and one after another."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv

from storage_env.envs.actions import checked_action_dict, checked_actions
from storage_env.envs.base import GameEnv
from storage_env.envs.game import Game, ResetNeeded
from storage_env.support import checks
from storage_env.support.compiled import Floats, Singles


class _Agents(GameEnv):
    """The agents' names and spaces."""

    def __init__(self, game: Game, render_mode: str | None = None) -> None:
        super().__init__(game, render_mode)
        self.possible_agents = list(game.agents)
        self.agents: list[str] = []
        # One object for each agent, so that each can be seeded on its own.
        self.observation_spaces = {a: copy.copy(game.observation_space) for a in game.agents}
        self.action_spaces = {agent: copy.copy(game.action_space) for agent in game.agents}

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box | spaces.Discrete:
        return self.action_spaces[agent]

    def actions_for(self, offers: Any) -> dict[str, Any]:
        """The action dict that makes these offers, given in MWh and in the agents' order."""
        self.game.require_started()
        actions = self.game.actions_for(offers, self.game.seats)[0]
        return dict(zip(self.game.agents, actions, strict=True))

    def _infos(self, infos: Floats) -> dict[str, dict[str, float]]:
        # No strict= here or in `step`: a keyword makes zip take twice as long.
        return dict(zip(self.game.agents, self.game.info_dicts(infos[:, 0])))  # noqa: B905


class ParallelMarketEnv(_Agents, ParallelEnv):
    """All agents act at once, on what they saw in the previous step."""

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Singles], dict[str, dict[str, float]]]:
        observations = self._reset_game(seed, options)
        self.agents = list(self.game.agents)
        infos: dict[str, dict[str, float]] = {agent: {} for agent in self.agents}
        return dict(zip(self.agents, observations[0], strict=True)), infos

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        game = self.game
        agents = game.agents
        game.require_running()
        observations, rewards, infos = game.step(
            checked_action_dict(actions, agents, game.action_space)[None]
        )
        done = game.done
        if done:
            self.agents = []
        self._show()
        return (
            dict(zip(agents, observations[0])),  # noqa: B905
            dict(zip(agents, rewards.tolist()[0])),  # noqa: B905
            dict.fromkeys(agents, done and not game.truncates),
            dict.fromkeys(agents, done and game.truncates),
            self._infos(infos),
        )


class AECMarketEnv(_Agents, AECEnv):
    """Agents act in turn. The auction runs, and pays everyone, after the last one's turn."""

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        self._reset_game(seed, options)
        self.agents = list(self.game.agents)
        self.agent_selection = self.agents[0]
        self.rewards = dict.fromkeys(self.agents, 0.0)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.terminations = dict.fromkeys(self.agents, False)
        self.truncations = dict.fromkeys(self.agents, False)
        self.infos: dict[str, dict[str, float]] = {agent: {} for agent in self.agents}
        self._skip_agent_selection = None
        self._moves = np.zeros((1, len(self.agents), *self.game.move_shape))
        self._turn = 0

    def observe(self, agent: str) -> Singles:
        self.game.require_started()
        seat = self.game.agents.index(checks.one_of("agent", agent, self.game.agents))
        return self.game.observe(np.array([seat]))[0, 0]

    def last(self, observe: bool = True) -> Any:
        self.game.require_started()
        return super().last(observe)

    def step(self, action: Any) -> None:
        game = self.game
        game.require_started()
        if game.done:
            if action is not None or not self.agents:
                raise ResetNeeded(
                    "The episode has ended. Step each remaining agent with None, or call reset()."
                )
            self._was_dead_step(None)
            return
        agent, seats = self.agent_selection, np.array([self._turn])
        values = checked_actions([action], 1, game.action_space, lambda _: agent)
        self._moves[:, seats] = game.moves_for(values[None], seats)
        game.announce(self._moves[:, seats], seats)
        self._cumulative_rewards[agent] = 0.0
        self._turn = (self._turn + 1) % len(game.agents)
        self.agent_selection = game.agents[self._turn]
        if self._turn:
            self.rewards = dict.fromkeys(game.agents, 0.0)
            return
        rewards, infos = game.play(self._moves)
        self.rewards = dict(zip(game.agents, rewards[0].tolist(), strict=True))
        self.terminations = dict.fromkeys(game.agents, game.done and not game.truncates)
        self.truncations = dict.fromkeys(game.agents, game.done and game.truncates)
        self.infos = self._infos(infos)
        self._accumulate_rewards()
        self._show()
