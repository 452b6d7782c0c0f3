"""Keep the open book from policies on a suite with private observations.

This stops a policy that was written for the open book. It is no sandbox for hostile code.
"""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from storage_env.envs.game import Game
from storage_env.envs.players import Lineup, Policy
from storage_env.support.compiled import Floats, Integers, Singles

PUBLIC = frozenset(
    {"name", "agents", "seats", "size", "n_markets", "length", "time", "done", "rng", "pricing"}
    | {"whole_moves"}
    | {"move_shape", "observation_names", "observation_space", "action_space", "space_of"}
    | {"rules", "fields_of"}
)
BLIND_BASELINES = ("sell_all", "random")


@dataclass(frozen=True)
class Blindfolded:
    """`policy`, asked one seat at a time: all seats' observations together are half the book."""

    policy: Policy

    def decide(self, game: Game, seats: Integers) -> Floats:
        moves = [
            Lineup(self.policy, seat).decide(cast(Game, SeatView(game, seat)), seat)
            for seat in seats[:, None]
        ]
        return np.concatenate(moves, axis=1)


class SeatView:
    """What one seller may know of a game."""

    def __init__(self, game: Game, seat: Integers) -> None:
        self.__game, self.__seat = game, seat
        # The game's own memory holds what the references know, and what other seats remember.
        self.memory: dict[Any, Any] = game.once(("view", seat.tobytes()), dict)

    def __getattr__(self, name: str) -> Any:
        if name in PUBLIC:
            return getattr(self.__game, name)
        if hasattr(self.__game, name):
            raise _hidden(f"game.{name}")
        raise AttributeError(name)

    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        if mode not in (None, "private"):
            raise _hidden("the open book")
        return self.__game.observe(self._own(seats), "private")

    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        return self.__game.moves_for(actions, self._own(seats), mode)

    def baseline(self, name: str, seats: Integers, **options: Any) -> Floats:
        if name not in BLIND_BASELINES:
            raise _hidden(f"the rule {name!r}")
        return self.__game.baseline(name, self._own(seats), **options)

    def _own(self, seats: Integers) -> Integers:
        if not np.array_equal(seats, self.__seat):
            raise _hidden("other sellers' data")
        return self.__seat


def _hidden(what: str) -> ValueError:
    return ValueError(f"It needs {what}, and this suite shows a seller only its own observation.")
