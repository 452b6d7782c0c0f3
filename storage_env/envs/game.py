"""What every form of environment needs from a game."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from storage_env.rendering.curves import Curves
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.support.limits import MAX_OBSERVED_VALUES, MAX_SLOTS, require_at_most


class ResetNeeded(ValueError, gymnasium.error.ResetNeeded):
    """No episode is running."""


class Game(ABC):
    """A batch of markets that are played in lockstep. Arrays are [markets, seats, ...].

    An *action* is what an agent emits, in one of the game's action modes. A *move* is what it
    means, in the market's own units. Policies meet in moves, so each can have modes of its own.
    """

    name: str
    """The game's versioned name, such as "market_v0"."""
    agents: list[str]
    n_markets: int
    length: int
    """Steps in an episode."""
    observation_names: tuple[str, ...]
    state_names: tuple[str, ...]
    info_names: tuple[str, ...]
    observation_space: spaces.Box
    state_space: spaces.Box
    action_space: spaces.Box | spaces.Discrete
    move_shape: tuple[int, ...] = ()
    rules: tuple[str, ...] = ()
    """The names that `rule` knows."""
    default_rule: str
    """The opponents that a single learner meets unless it is given others."""
    time: int = -1
    """Steps played in this episode; −1 before the first reset."""
    rng: np.random.Generator
    """The episode's generator, which random policies draw from too."""

    @abstractmethod
    def begin(self, options: Mapping[str, Any]) -> None:
        """Set up an episode from `self.rng`. Unknown options are ignored."""

    @abstractmethod
    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        """Fresh observations for `seats`, in the game's own mode unless another is named."""

    @abstractmethod
    def state(self) -> Singles:
        """Everything a centralised critic may know, [markets, values]."""

    @abstractmethod
    def space_of(self, mode: str | None = None) -> spaces.Box | spaces.Discrete:
        """The action space of an action mode."""

    @abstractmethod
    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        """The moves that checked `actions` [markets, seats, values] mean, clipped into range."""

    @abstractmethod
    def actions_for(self, moves: Any, seats: Integers) -> np.ndarray:
        """The nearest actions to `moves`, shaped [markets, seats, *action_space.shape]."""

    @abstractmethod
    def announce(self, moves: Floats, seats: Integers) -> None:
        """Let the others see these moves before the auction, where the game allows that."""

    @abstractmethod
    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        """Run one step. Returns rewards [markets, seats] and infos [names, markets, seats]."""

    @abstractmethod
    def rule(self, name: str, seats: Integers) -> Floats:
        """The moves of a built-in way to play. An unknown name is an error that lists them."""

    @abstractmethod
    def curves(self) -> Curves:
        """The first market's latest auction, for rendering."""

    @property
    def seats(self) -> Integers:
        return np.arange(len(self.agents))

    @property
    def done(self) -> bool:
        return self.time >= self.length

    def reset(self, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> None:
        self.rng = rng
        self.begin(options or {})
        self.time = 0

    def step(self, actions: Floats) -> tuple[Singles, Floats, Floats]:
        """Observations, rewards and infos after checked `actions`. Games may fuse these passes."""
        seats = self.seats
        rewards, infos = self.play(self.moves_for(actions, seats))
        return self.observe(seats), rewards, infos

    def info_dicts(self, infos: Floats) -> list[dict[str, float]]:
        """A dict for each column of `infos` [names, slots]."""
        return [dict(zip(self.info_names, row, strict=True)) for row in infos.T.tolist()]

    def require_started(self) -> None:
        if self.time < 0:
            raise ResetNeeded("The environment has not been reset yet. Call reset() first.")

    def require_running(self) -> None:
        if not 0 <= self.time < self.length:
            self.require_started()
            raise ResetNeeded("The episode has ended. Call reset() to start another.")


def require_batch_fits(n_markets: int, n_agents: int, observed_each: int) -> None:
    """Refuse a batch past the limits, before anything is allocated."""
    slots = checks.whole_number("n_markets", n_markets) * n_agents
    require_at_most(slots, MAX_SLOTS, "The number of slots (markets × agents)", "Lower n_markets.")
    require_at_most(
        slots * observed_each,
        MAX_OBSERVED_VALUES,
        "The number of values observed in one step",
        "Lower n_markets, or use smaller observations.",
    )


def episode_length(name: str, length: int | None, max_cycles: int | None) -> int | None:
    """The length given under the game's own `name`, or under PettingZoo's."""
    if length is not None and max_cycles is not None and length != max_cycles:
        raise ValueError(
            f"{name}={length} and max_cycles={max_cycles} name the same thing. Give only one."
        )
    return max_cycles if length is None else length
