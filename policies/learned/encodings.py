"""How a network meets a game: what it reads, and what its outputs mean."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium import spaces

from storage_env.envs.game import Game
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles

KINDS: dict[str, type["Encoding"]] = {}


@dataclass(frozen=True)
class Encoding(ABC):
    """A run stores the `kind` and the fields, so a released encoding never changes."""

    kind: ClassVar[str]
    has_clock: ClassVar[bool] = True
    """Whether the network can tell when its episode will end, in a game that shows that."""
    holds: ClassVar[bool] = False
    """Whether its move is the same all through an episode, which is then one step of training."""
    whole_game: ClassVar[bool] = False
    """Whether a seat's move depends on the outputs for all seats, so that it needs them all."""
    if TYPE_CHECKING:  # A field of some encodings, and a property of others.

        @property
        def n_inputs(self) -> int: ...

    def __init_subclass__(cls) -> None:
        KINDS[cls.kind] = cls

    @abstractmethod
    def space(self, game: Game) -> spaces.Box | spaces.Discrete:
        """The network's outputs."""

    @abstractmethod
    def inputs(self, game: Game, seats: Integers) -> Singles:
        """What the network reads, [markets, seats, n_inputs]. It follows from observations."""

    @abstractmethod
    def moves(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        """The moves that the network's outputs mean."""

    def choices(self, game: Game, seats: Integers, inputs: Singles) -> Floats:
        """The move that each discrete output means, [markets, seats, outputs]."""
        shape, count = (*inputs.shape[:2], 1), spaces.flatdim(self.space(game))
        each = [self.moves(game, seats, inputs, np.full(shape, float(n))) for n in range(count)]
        return np.stack(each, axis=2)

    def costs(self, game: Game, seats: Integers, inputs: Singles) -> Floats:
        """What training charges for each of the `choices`, to settle ties between them."""
        return np.zeros(1)

    def overshoot(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        """How far each output aims past the moves that exist, where it has no effect."""
        return np.zeros(outputs.shape[:2])


@dataclass(frozen=True)
class Raw(Encoding):
    """The environment's own observations and actions, in the modes named."""

    kind: ClassVar[str] = "raw"
    observation: str | None
    action: str | None
    n_inputs: int

    def space(self, game: Game) -> spaces.Box | spaces.Discrete:
        return game.space_of(self.action)

    def inputs(self, game: Game, seats: Integers) -> Singles:
        mode = self.observation
        if mode is None and len(game.observation_names) > self.n_inputs:
            # Trained on the first fields alone, before a part of the scenario appended more.
            first = game.observation_names[: self.n_inputs]
            mode = next((m for m in game.observation_modes if game.fields_of(m)[0] == first), None)
        observations = game.observe(seats, mode)
        if observations.shape[2] != self.n_inputs:
            raise ValueError(
                f"The policy reads {self.n_inputs} observed values, but this game has "
                f"{observations.shape[2]}. Play it with the sizes that it was trained on."
            )
        return observations

    def moves(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        return game.moves_for(outputs, seats, self.action)


def encoding_to_dict(encoding: Encoding) -> dict[str, Any]:
    return {"kind": encoding.kind, **asdict(encoding)}


def encoding_from_dict(stored: dict[str, Any]) -> Encoding:
    fields = dict(stored)
    return KINDS[checks.one_of("encoding", fields.pop("kind", None), KINDS)](**fields)
