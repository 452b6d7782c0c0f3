"""The one interface of policies, and how functions, models and names are made to fit it."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Protocol, runtime_checkable

import numpy as np

from storage_env.envs.actions import checked_moves
from storage_env.envs.game import Game
from storage_env.envs.models import Agent, token_of
from storage_env.envs.registry import GAMES
from storage_env.support.compiled import Floats, Integers


@runtime_checkable
class Policy(Protocol):
    """A way to play. Reference and learned policies both have just this method.

    A policy with memory may also have `start_episode(game, seats)`, which is called with all its
    seats before its first decision of each episode.
    """

    def decide(self, game: Any, seats: Integers) -> Floats:
        """The moves of `seats` in each of the game's markets, in MWh: [markets, seats]."""
        ...


@dataclass(frozen=True)
class Baseline:
    """A built-in way to play, by name. Each game that has the name plays its own version."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __getattr__(self, option: str) -> Any:
        """The value of an option, given or default."""
        asked_each_step = option == "start_episode"
        for rules in (
            () if asked_each_step else baselines_named(vars(self).get("name", "")).values()
        ):
            if option in inspect.signature(rules).parameters:
                return self.options.get(option, inspect.signature(rules).parameters[option].default)
        raise AttributeError(option)

    def decide(self, game: Game, seats: Integers) -> Floats:
        if self.name not in game.baselines and (elsewhere := baselines_named(self.name)):
            raise ValueError(
                f"The policy {self.name!r} plays {' and '.join(elsewhere)}, not {game.name}, whose "
                f"rules are {', '.join(game.baselines)}."
            )
        return game.baseline(self.name, seats, **self.options)


def baselines_named(name: str) -> dict[str, Callable[..., Policy]]:
    """What makes the rule `name`, for each game that has it."""
    return {game.name: game.baselines[name] for game in GAMES.values() if name in game.baselines}


def played_as(policy: Policy, game: Game | type[Game]) -> Policy:
    """The game's own version of a `Baseline`. Any other policy is returned as it is."""
    if isinstance(policy, Baseline) and policy.name in game.baselines:
        return game.baselines[policy.name](**policy.options)
    return policy


def as_policy(player: Any) -> Policy:
    """A policy from a policy, a rule's name, a function, or anything with `predict`."""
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

    def __init__(self, players: Any, seats: Integers, adapt: Callable[[Any], Policy] = as_policy):
        if isinstance(players, str) or not isinstance(players, Sequence):
            players = [players] * len(seats)
        if len(players) != len(seats):
            raise ValueError(
                f"There are {len(players)} policies for {len(seats)} seats. Give one for all, or "
                "one for each."
            )
        # Seats that share a player are decided in one call.
        shared: dict[Any, tuple[Any, list[int]]] = {}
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
                moves[:, playing] = checked_moves(policy.decide(game, playing), shape, source)
        return moves[:, seats]
