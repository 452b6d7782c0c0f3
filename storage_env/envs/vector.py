"""Gymnasium's vector form: one slot for each agent of each market."""

import warnings
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from storage_env.envs.actions import checked_actions
from storage_env.envs.base import GameEnv
from storage_env.envs.game import Game
from storage_env.support import checks
from storage_env.support.compiled import Floats, Singles

AUTORESET_MODES = {"next_step": AutoresetMode.NEXT_STEP, "same_step": AutoresetMode.SAME_STEP}


class Slots(GameEnv):
    """A batch laid flat: slot m × agents + i is agent i of market m. All episodes end together."""

    _one_market = False

    def __init__(self, game: Game, render_mode: str | None) -> None:
        GameEnv.__init__(self, game, render_mode)
        self.num_envs = game.n_markets * len(game.agents)
        if render_mode not in (None, "human"):
            game.pictured = game.n_markets

    def state(self) -> np.ndarray:
        """One row for each market. `state_names` names the columns."""
        self.game.require_started()
        return self.game.state()

    def actions_for(self, offers: Any) -> np.ndarray:
        """The slots' actions that make these offers, given in MWh as [markets, agents]."""
        self.game.require_started()
        actions = self.game.actions_for(offers, self.game.seats)
        return actions.reshape(self.num_envs, *actions.shape[2:])

    def _frames(self) -> list[Any]:
        """A frame for each slot. The slots of one market share theirs."""
        game = self.game
        frames = [GameEnv.render(self)]
        if frames[0] is not None:
            others = range(1, game.n_markets)
            frames += [self._renderer.render(partial(game.picture, at)) for at in others]
        return [frame for frame in frames for _ in range(self.num_envs // len(frames))]

    def _reset_slots(self, seed: int | None, options: dict[str, Any] | None) -> Singles:
        return self._reset_game(seed, options).reshape(self.num_envs, -1)

    def _step_slots(self, actions: Any) -> tuple[Singles, Floats, Floats]:
        game, slots = self.game, self.num_envs
        game.require_running()
        values = checked_actions(actions, slots, game.action_space, self._name_slot)
        observations, rewards, infos = game.step(
            values.reshape(game.n_markets, -1, values.shape[1])
        )
        self._show()
        return observations.reshape(slots, -1), rewards.reshape(slots), infos.reshape(-1, slots)

    def _name_slot(self, slot: int) -> str:
        market, seat = divmod(slot, len(self.game.agents))
        return f"{self.game.agents[seat]} of market {market} (slot {slot})"


class VectorMarketEnv(Slots, VectorEnv):
    """`autoreset_mode` is "next_step", Gymnasium's default, or "same_step", which wastes none."""

    def __init__(
        self,
        game: Game,
        autoreset_mode: str | AutoresetMode = "next_step",
        render_mode: str | None = None,
    ) -> None:
        super().__init__(game, render_mode)
        spellings = {mode.value: name for name, mode in AUTORESET_MODES.items()}
        asked = str(getattr(autoreset_mode, "value", autoreset_mode))
        mode = checks.one_of("autoreset_mode", spellings.get(asked, asked), AUTORESET_MODES)
        self.metadata["autoreset_mode"] = AUTORESET_MODES[mode]
        self._same_step = mode == "same_step"
        # RLlib pins an older Gymnasium, so the package cannot require this one.
        if self._same_step and tuple(map(int, gymnasium.__version__.split(".")[:2])) < (1, 4):
            warnings.warn(
                f"With same_step, Gymnasium {gymnasium.__version__}'s RecordEpisodeStatistics "
                "leaves out the first step of later episodes. Upgrade to 1.4 before using it.",
                stacklevel=3,
            )
        self.single_observation_space = game.observation_space
        self.single_action_space = game.action_space
        self.observation_space = batch_space(game.observation_space, self.num_envs)
        self.action_space = batch_space(game.action_space, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Singles, dict[str, Any]]:
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("These markets run in lockstep. Reset them all, without reset_mask.")
        VectorEnv.reset(self, seed=seed)
        self._rng = self.np_random
        return self._reset_slots(None, options), {}

    def step(self, actions: Any) -> tuple[Singles, Floats, np.ndarray, np.ndarray, dict[str, Any]]:
        slots = self.num_envs
        never = np.zeros(slots, bool)
        if self.game.done:
            return self._reset_slots(None, None), np.zeros(slots), never.copy(), never, {}
        observations, rewards, values = self._step_slots(actions)
        ended = ~never if self.game.done else never.copy()
        terminated, truncated = (never, ended) if self.game.truncates else (ended, never)
        infos = self._masked(dict(zip(self.game.info_names, values, strict=True)))
        if self.game.done and self._same_step:
            infos = self._masked({"final_obs": observations, "final_info": infos})
            observations = self._reset_slots(None, None)
        return observations, rewards, terminated, truncated, infos

    def render(self) -> Any:
        """A tuple with a frame for each slot, which shows its market."""
        frames = self._frames()
        return None if frames[0] is None else tuple(frames)

    def close(self, **options: Any) -> None:
        Slots.close(self)
        VectorEnv.close(self, **options)

    def _masked(self, infos: dict[str, Any]) -> dict[str, Any]:
        masks = np.ones((len(infos), self.num_envs), bool)
        return infos | {f"_{name}": masks[row] for row, name in enumerate(infos)}
