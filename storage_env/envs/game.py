"""What every form of environment needs from a game."""

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from typing import Any, Protocol, TypeVar, runtime_checkable

import gymnasium
import numpy as np
from gymnasium import spaces

from storage_env.rendering.renderer import Picture
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.support.limits import MAX_OBSERVED_VALUES, MAX_SLOTS, require_at_most

Kept = TypeVar("Kept")


class ResetNeeded(ValueError, gymnasium.error.ResetNeeded):
    """No episode is running."""


@runtime_checkable
class Policy(Protocol):
    """A way to play. Reference and learned policies both have just this method.

    A policy with memory may also have `start_episode(game, seats)`, which is called with all its
    seats before its first decision of each episode.
    """

    def decide(self, game: Any, seats: Integers) -> Floats:
        """The moves of `seats` in each of the game's markets, in MWh: [markets, seats]."""
        ...


class Game(ABC):
    """A batch of markets that are played in lockstep. Arrays are [markets, seats, ...].

    An *action* is what an agent emits, in one of the game's action modes. A *move* is what it
    means, in the market's own units. Policies meet in moves, so each can have modes of its own.

    A game is made as `TheGame(n_markets, threads, **options)`, where `n_markets` may be None.
    To change a rule of a game, subclass it, give it a `name`, and override `play`.
    """

    name: str
    """The game's id, such as "market_v0"."""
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
    action_modes: tuple[str, ...] = ()
    """The names that `space_of` takes, among which a model's own is looked for. The levels of
    "discrete" are even steps of one number, and `moves_for` also takes values between them."""
    observation_modes: tuple[str, ...] = ()
    """The same for `observe`."""
    move_shape: tuple[int, ...] = ()
    truncates: bool = False
    """Whether an episode is cut out of a longer life, rather than ending with the game."""
    shown: tuple[str, ...] = ()
    """The attributes that users can read from any environment that serves the game."""
    shown_by_market: tuple[str, ...] = ()
    """More of them, with a row for each market. A form with one market gives that row alone."""
    reset_options: tuple[str, ...] = ()
    """The keys that `begin` reads."""
    baselines: Mapping[str, Callable[..., Policy]] = {}
    """The built-in ways to play, by name. Each makes a policy from its options. One that stands for
    an equilibrium or an optimum has `optimal = True`."""
    default_baseline: str
    """The opponents that a single learner meets unless it is given others."""
    pictured: int = 1
    """How many markets, from the first on, `picture` may be asked for."""
    time: int = -1
    """Steps played in this episode; −1 before the first reset."""
    rng: np.random.Generator
    """The episode's generator, which random policies draw from too."""
    memory: dict[Hashable, Any]
    """What policies keep for this episode alone, each under a key of its own."""

    def __init__(self, n_markets: int | None = None, threads: int = 1, /, **options: Any) -> None:
        if options:
            raise ValueError(f"{self.name} takes no option {next(iter(options))!r}. Leave it out.")
        self.n_markets = checks.whole_number("n_markets", 1 if n_markets is None else n_markets)

    def __init_subclass__(cls) -> None:
        """Drop what a parent wrote for its own rules: its fused step, and its regret."""
        if cls.variant_of() and "name" in vars(cls):
            parent: type[Game] = next(kind for kind in cls.__mro__[1:] if "name" in vars(kind))
            if cls.step is parent.step:
                cls.step = Game.step  # type: ignore[method-assign]
            if cls.measures is parent.measures:
                cls.measures = lambda self: {  # type: ignore[method-assign]
                    name: found for name, found in parent.measures(self).items() if name != "regret"
                }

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
    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        """Run one step. Returns rewards [markets, seats] and infos [names, markets, seats]."""

    @abstractmethod
    def picture(self, market: int = 0) -> Picture:
        """A market's latest step, for rendering."""

    @classmethod
    def variant_of(cls) -> str | None:
        """The id of the game whose rules this one changes, and whose solvers do not know that."""
        return next(iter(lineage(cls)[1:]), None)

    def fields_of(self, mode: str) -> tuple[tuple[str, ...], spaces.Box]:
        """The names and space of an observation mode's fields, by which its models are known."""
        return self.observation_names, self.observation_space

    def whole_moves(self, moves: Floats) -> Floats:
        """A policy's `moves`, with any parts that it may leave out filled in."""
        return moves

    def announce(self, moves: Floats, seats: Integers) -> None:  # noqa: B027
        """Let the others see these moves before the step. By default, moves are sealed."""

    def measures(self) -> dict[str, Floats]:
        """What an evaluation records of the step just played besides its infos, such as regret."""
        return {}

    def baseline(self, name: str, seats: Integers, **options: Any) -> Floats:
        """The moves of a built-in way to play."""
        self.require_running()
        if (key := ("baseline", name, repr(comparable(options)))) not in self.memory:
            make = self.baselines[checks.one_of("policy", name, self.baselines)]
            if options:
                checks.no_unknown_options(options.keys() - inspect.signature(make).parameters, make)
            if self.variant_of() and inherits_optimum(type(self), name):
                message = f"{name!r} solves {self.variant_of()}. It is no optimum in {self.name}."
                warnings.warn(message, stacklevel=1)
            self.memory[key] = make(**options)
        return self.memory[key].decide(self, seats)

    def once(self, key: Hashable, find: Callable[[], Kept]) -> Kept:
        """What `find` returns, found only once in an episode."""
        if key not in self.memory:
            self.memory[key] = find()
        return self.memory[key]

    def checked_seats(self, seats: Any) -> Integers:
        """`seats` as indices that kernels can take. They check no bounds."""
        self.require_started()
        asked, count = np.asarray(seats), len(self.agents)
        if asked.ndim == 1 and (asked.dtype.kind in "iu" or not len(asked)):
            with suppress(IndexError):
                return self.seats[asked.astype(np.int64, copy=False)]
        raise ValueError(f"seats is {seats!r:.60}. Give a list of indices from 0 to {count - 1}.")

    @property
    def seats(self) -> Integers:
        return np.arange(len(self.agents))

    @property
    def done(self) -> bool:
        return self.time >= self.length

    def reset(self, rng: np.random.Generator, options: Mapping[str, Any] | None = None) -> None:
        self.rng = rng
        self.begin(options or {})
        self.memory = {}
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


def lineage(game: type[Game]) -> list[str]:
    """Its id, then those of the games that it was derived from, nearest first."""
    return [vars(kind)["name"] for kind in game.__mro__ if "name" in vars(kind)]


def inherits_optimum(game: type[Game], baseline: str) -> bool:
    """Whether a baseline stands for an optimum of an ancestor's rules."""
    make = game.baselines[baseline]
    made = (vars(kind).get("baselines", {}).get(baseline) for kind in game.__mro__[1:])
    return getattr(make, "optimal", False) and make in made


def comparable(options: Mapping[str, object]) -> dict[str, object]:
    """`options` with arrays as bytes. An array has no plain `==`, and an abridged `repr`."""
    arrays = {n: np.asarray(value) for n, value in options.items() if getattr(value, "ndim", 0)}
    return {**options, **{n: (array.shape, array.tobytes()) for n, array in arrays.items()}}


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
