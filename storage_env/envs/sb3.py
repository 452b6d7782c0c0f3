"""Stable-Baselines3's vector form. Importing this module loads torch."""

from typing import Any

import numpy as np

from storage_env.envs.game import Game
from storage_env.envs.vector import Slots
from storage_env.support.compiled import Singles
from storage_env.support.extras import needs_extra

with needs_extra("train", "A Stable-Baselines3 environment"):
    from stable_baselines3.common.vec_env import VecEnv
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices


class SB3MarketEnv(Slots, VecEnv):
    """One policy plays every slot. Step infos are empty unless `step_infos` asks for them."""

    def __init__(
        self, game: Game, step_infos: bool = False, render_mode: str | None = None
    ) -> None:
        Slots.__init__(self, game, render_mode)
        metadata = self.metadata
        VecEnv.__init__(self, self.num_envs, game.observation_space, game.action_space)
        self.metadata = metadata
        self._step_infos = step_infos
        self._actions: Any = None

    def reset(self) -> Singles:
        observations = self._reset_slots(self._seeds[0], self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Singles, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, values = self._step_slots(self._actions)
        done, slots = self.game.done, range(self.num_envs)
        infos: list[dict[str, Any]]
        infos = self.game.info_dicts(values) if self._step_infos else [{} for _ in slots]
        if done:
            for info, observation in zip(infos, observations, strict=True):
                info["terminal_observation"] = observation
                info["TimeLimit.truncated"] = self.game.truncates
            observations = self._reset_slots(None, None)
        return observations, rewards.astype(np.float32), np.full(self.num_envs, done), infos

    def render(self, mode: str | None = None) -> Any:
        """The first market's frame, in the mode that the environment was made with."""
        return Slots.render(self)

    def get_images(self) -> list[Any]:
        return [self.render()]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name)] * self._count(indices)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the method once, since all slots share this one object."""
        return [getattr(self, method_name)(*args, **kwargs)] * self._count(indices)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False] * self._count(indices)

    def _count(self, indices: VecEnvIndices) -> int:
        return len(list(self._get_indices(indices)))
