"""The one interface of policies, and how functions, models and names are made to fit it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from storage_env.envs.actions import checked_actions, checked_moves
from storage_env.envs.game import Game
from storage_env.support.compiled import Floats, Integers


@runtime_checkable
class Policy(Protocol):
    """A way to play. Reference and learned policies both have just this method."""

    def decide(self, game: Game, seats: Integers) -> Floats:
        """The moves of `seats` in each of the game's markets, in MWh: [markets, seats]."""
        ...


@dataclass(frozen=True)
class Rule:
    """One of a game's built-in ways to play, by name."""

    name: str

    def decide(self, game: Game, seats: Integers) -> Floats:
        return game.rule(self.name, seats)


@dataclass(frozen=True)
class Agent:
    """A policy that sees only observations.

    Attributes:
        model: A function from one observation to one action, or anything with `predict`, which
            gets a batch of observations and returns actions or (actions, state).
        observation, action: The modes that it expects, where they differ from the game's.
    """

    model: Any
    observation: str | None = None
    action: str | None = None

    def decide(self, game: Game, seats: Integers) -> Floats:
        observations = game.observe(seats, self.observation)
        rows, space = observations.reshape(-1, observations.shape[2]), game.space_of(self.action)
        if hasattr(self.model, "predict"):
            actions = _predict_all(_predictor(self.model), rows)
        else:
            actions = [self.model(row) for row in rows]
        values = checked_actions(
            actions, len(rows), space, lambda row: game.agents[seats[row % len(seats)]]
        )
        return game.moves_for(values.reshape(game.n_markets, len(seats), -1), seats, self.action)


def _predictor(model: Any) -> Callable[[np.ndarray], Any]:
    takes = inspect.signature(model.predict).parameters
    options = {"deterministic": True} if "deterministic" in takes else {}

    def predict(observations: np.ndarray) -> Any:
        answer = model.predict(observations, **options)
        return answer[0] if isinstance(answer, tuple) else answer

    return predict


def _predict_all(predict: Callable[[np.ndarray], Any], rows: np.ndarray) -> Any:
    """One call if the model takes batches, and otherwise one for each observation."""
    # A model for single observations that is given a square batch can answer in the right shape
    # with the wrong numbers, so such a batch gets a spare row.
    batch = np.concatenate([rows, rows[:1]]) if len(rows) == rows.shape[1] else rows
    actions = predict(batch)
    if np.shape(actions)[:1] == (len(batch),):
        return actions[: len(rows)]
    return [predict(row) for row in rows]


def as_policy(player: Any) -> Policy:
    """A policy from a policy, a rule's name, a function, or anything with `predict`."""
    if isinstance(player, type):
        raise ValueError(f"{player.__name__} is a class. Give an instance: {player.__name__}().")
    if isinstance(player, str):
        return Rule(player)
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
            key = player if isinstance(player, str) else id(player)
            shared.setdefault(key, (player, []))[1].append(seat)
        self.teams = [(adapt(player), np.array(own)) for player, own in shared.values()]

    def decide(self, game: Game, seats: Integers) -> Floats:
        moves = np.zeros((game.n_markets, len(game.agents), *game.move_shape))
        asked = np.zeros(len(game.agents), bool)
        asked[seats] = True
        for policy, team in self.teams:
            if len(playing := team[asked[team]]):
                shape = (game.n_markets, len(playing), *game.move_shape)
                source = f"{type(policy).__name__}.decide returned"
                moves[:, playing] = checked_moves(policy.decide(game, playing), shape, source)
        return moves[:, seats]
