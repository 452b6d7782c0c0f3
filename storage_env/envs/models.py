"""Functions and models, which see only observations, as policies."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from storage_env.envs.actions import checked_actions
from storage_env.envs.game import Game
from storage_env.support.compiled import Floats, Integers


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
