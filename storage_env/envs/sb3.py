"""Stable-Baselines3's vector form. Importing this module loads torch."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from storage_env.envs.base import NAMES
from storage_env.envs.game import Game
from storage_env.envs.reset_options import for_all_markets, listed_options
from storage_env.envs.vector import Slots
from storage_env.support.compiled import Singles
from storage_env.support.extras import needs_extra

with needs_extra("train", "A Stable-Baselines3 environment"):
    from stable_baselines3.common.vec_env import VecEnv
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

CHANGE_ALL = ("reset", "step", "step_async", "step_wait", "seed", "set_options", "close")


class SB3MarketEnv(Slots, VecEnv):
    """One policy plays every slot. Step infos are empty unless `step_infos` asks for them."""

    def __init__(
        self, game: Game, step_infos: bool = False, render_mode: str | None = None
    ) -> None:
        Slots.__init__(self, game, render_mode)
        self._by_slot: dict[str, dict[int, Any]] = {}  # What `set_attr` gave to only some slots.
        metadata = self.metadata
        VecEnv.__init__(self, self.num_envs, game.observation_space, game.action_space)
        self.metadata = metadata
        self._step_infos = step_infos
        self._actions: Any = None
        self._own_names = frozenset(dir(self))

    def reset(self) -> Singles:
        observations = self._reset_slots(self._seeds[0], self._options[0])
        self._reset_seeds()
        self._reset_options()
        return observations

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        """The next reset's options: one dict for all, or one for each slot or each market."""
        if not isinstance(options, Mapping | None):
            options = for_all_markets(list(options), self.game)
        VecEnv.set_options(self, dict(options or {}))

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
        return self._frames()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """For each slot, what an environment of its market alone would give."""
        own = self._by_slot.get(attr_name, {})
        slots = self._slots(indices)
        others = [slot for slot in slots if slot not in own]
        values = dict(zip(others, self._shared(attr_name, others), strict=True)) | own
        return [values[slot] for slot in slots]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        slots = self._slots(indices)
        if attr_name in (*NAMES, *self.game.shown, *self.game.shown_by_market):
            raise ValueError(
                f"{attr_name} can be read but not set. Use set_options, or make a new environment."
            )
        if len(set(slots)) == self.num_envs:
            self._by_slot.pop(attr_name, None)
            setattr(self, attr_name, value)
        elif attr_name in self._own_names:
            raise ValueError(f"All slots share one {attr_name}. Set it without indices.")
        else:
            self._by_slot.setdefault(attr_name, {}).update(dict.fromkeys(slots, value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the method once, since all slots share this one object."""
        slots = self._slots(indices)
        if method_name in CHANGE_ALL and len(set(slots)) < self.num_envs:
            raise ValueError(f"These markets run in lockstep. Call {method_name} without indices.")
        answer = getattr(self, method_name)(*args, **kwargs)
        if method_name == "state":
            return [answer[market] for market in self._markets(slots)]
        return [answer] * len(slots)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False] * len(self._slots(indices))

    def _shared(self, name: str, slots: list[int]) -> list[Any]:
        if not slots:
            return []
        game, markets = self.game, self._markets(slots)
        value, listed = getattr(self, name), listed_options(game)
        if name in game.shown_by_market:
            return [value[market] for market in markets]
        if name in listed.values():
            return [value[market : market + 1] for market in markets]
        if name in listed:
            each = getattr(self, listed[name])
            return [each[market] for market in markets]
        return [value] * len(slots)

    def _markets(self, slots: list[int]) -> list[int]:
        return [slot // len(self.game.agents) for slot in slots]

    def _slots(self, indices: VecEnvIndices) -> list[int]:
        slots = range(self.num_envs)
        if indices is None:
            return list(slots)
        return [slots[at] for at in (indices if isinstance(indices, Iterable) else [indices])]
