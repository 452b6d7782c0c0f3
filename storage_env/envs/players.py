"""The one interface of policies, and how functions, models and names are made to fit it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Protocol, TypeGuard

import numpy as np

from storage_env.envs.actions import checked_moves
from storage_env.envs.game import Game, Policy, comparable
from storage_env.envs.models import Agent, token_of
from storage_env.envs.registry import GAMES
from storage_env.support.compiled import Floats, Integers


class Model(Protocol):
    @property
    def predict(self) -> Callable[..., object]: ...


Player = Policy | Model | Callable[..., object] | str | PathLike[str]
Players = Player | Sequence[Player]
"""One player for all seats, or one for each."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """A built-in way to play, by name. Each game that has the name plays its own version."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        if not (is_baseline(self) and is_baseline(other)):
            return self is other
        return (self.name, comparable(self.options)) == (other.name, comparable(other.options))

    def __hash__(self) -> int:
        return hash(self.name)

    def __getattr__(self, option: str) -> Any:
        """An option's value: as given, or the default if the games that it can play agree."""
        if option == "start_episode" or "options" not in vars(self):  # Asked each step; a copy.
            raise AttributeError(option)
        if option in self.options:
            return self.options[option]
        defaults = {
            game: taken[option].default
            for game, make in baselines_named(self.name).items()
            if {option, *self.options} <= (taken := inspect.signature(make).parameters).keys()
        }
        if len(set(map(repr, defaults.values()))) == 1:
            return defaults.popitem()[1]
        each = " and ".join(f"{value!r} in {game}" for game, value in defaults.items())
        raise AttributeError(f"The {option} of {self.name!r} is {each or 'not an option'}.")

    def decide(self, game: Game, seats: Integers) -> Floats:
        if self.name not in game.baselines and (elsewhere := baselines_named(self.name)):
            raise ValueError(
                f"The policy {self.name!r} plays {' and '.join(elsewhere)}, not {game.name}, whose "
                f"baselines are {', '.join(game.baselines)}."
            )
        return game.baseline(self.name, seats, **self.options)


def is_baseline(policy: object) -> TypeGuard[Baseline]:
    """Whether it plays as the baseline of its name does, which a user's subclass may not."""
    return isinstance(policy, Baseline) and type(policy).decide is Baseline.decide


def baselines_named(name: str) -> dict[str, Callable[..., Policy]]:
    """What makes the baseline `name`, for each game that has it and did not just inherit it."""
    made = {game.name: game.baselines[name] for game in GAMES.values() if name in game.baselines}
    return {id: m for id, m in made.items() if m is not made.get(GAMES[id].variant_of() or "")}


def played_as(policy: Policy, game: Game | type[Game]) -> Policy:
    """The game's own version of a `Baseline`. Any other policy is returned as it is."""
    if is_baseline(policy) and policy.name in game.baselines:
        return game.baselines[policy.name](**policy.options)
    return policy


def as_policy(player: Player) -> Policy:
    """A policy from a policy, a baseline's name, a function, or anything with `predict`."""
    if isinstance(player, type):
        raise ValueError(f"{player.__name__} is a class. Give an instance: {player.__name__}().")
    if isinstance(player, str):
        return Baseline(player)
    if isinstance(player, Policy):
        return player
    if hasattr(player, "predict") or callable(player):
        return Agent(player)
    raise ValueError(
        f"{player!r:.60} is not a policy. Give a policy's name, a function from an observation to "
        "an action, or an object with predict()."
    )


class Lineup:
    """A policy made of one player for all `seats`, or of one for each."""

    def __init__(
        self, players: Players, seats: Integers, adapt: Callable[[Player], Policy] = as_policy
    ) -> None:
        if isinstance(players, str) or not isinstance(players, Sequence):
            players = [players] * len(seats)
        if len(players) != len(seats):
            raise ValueError(
                f"There are {len(players)} policies for {len(seats)} seats. Give one for all, or "
                "one for each."
            )
        # Seats that share a player are decided in one call.
        shared: dict[object, tuple[Player, list[int]]] = {}
        for player, seat in zip(players, seats.tolist(), strict=True):
            key = player if isinstance(player, str | PathLike) else token_of(player)
            shared.setdefault(key, (player, []))[1].append(seat)
        self.teams = [(adapt(player), np.array(own)) for player, own in shared.values()]
        # Made now, so that a copy of a running environment does not start its policies again.
        self._keys = [("started", key, tuple(own)) for key, (_, own) in shared.items()]

    def decide(self, game: Game, seats: Integers) -> Floats:
        moves = np.zeros((game.n_markets, len(game.agents), *game.move_shape))
        asked = np.zeros(len(game.agents), bool)
        asked[seats] = True
        for (policy, team), key in zip(self.teams, self._keys, strict=True):
            if len(playing := team[asked[team]]):
                if hasattr(policy, "start_episode") and key not in game.memory:
                    game.memory[key] = True
                    policy.start_episode(game, team.copy())
                shape = (game.n_markets, len(playing), *game.move_shape)
                source = f"{type(policy).__name__}.decide returned"
                decided = game.whole_moves(policy.decide(game, playing))
                moves[:, playing] = checked_moves(decided, shape, source)
        return moves[:, seats]
