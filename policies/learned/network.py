"""Trained networks as policies, in NumPy alone."""

from dataclasses import dataclass, field

import numpy as np
from gymnasium import spaces

from policies.learned.encodings import Encoding
from storage_env.envs.game import Game, lineage
from storage_env.envs.registry import GAMES
from storage_env.support.compiled import Floats, Integers, Singles


@dataclass(frozen=True, eq=False)
class Network:
    """Linear layers, as (weight [out, in], bias), with ReLU between them.

    A `squashed` network ends in a tanh that spans the action space, as SAC's and TD3's do.
    """

    layers: tuple[tuple[Singles, Singles], ...]
    squashed: bool

    def outputs(self, inputs: Singles, space: spaces.Box | spaces.Discrete) -> Floats:
        """The most likely actions, [markets, seats, values]."""
        values = inputs.reshape(-1, inputs.shape[2])
        for depth, (weight, bias) in enumerate(self.layers):
            if depth:  # NumPy compares with a row several times as fast as with one number.
                np.maximum(values, np.zeros(values.shape[1], values.dtype), out=values)
            values = values @ weight.T
            values += bias
        scores = values.astype(np.float64).reshape(*inputs.shape[:2], -1)
        wanted = space.shape[0] if isinstance(space, spaces.Box) else space.n
        if scores.shape[2] != wanted:
            raise ValueError(
                f"The policy has {scores.shape[2]} outputs, but the game's actions are {space}. "
                "Play it with the options that it was trained with."
            )
        if isinstance(space, spaces.Discrete):
            return scores.argmax(axis=2)[:, :, None].astype(np.float64)
        if self.squashed:
            scores[:] = space.low + 0.5 * (np.tanh(scores) + 1.0) * (space.high - space.low)
        return np.clip(scores, space.low, space.high).astype(np.float64, copy=False)


@dataclass(frozen=True, eq=False)
class Learned:
    """One network for every seat, or one for each. It acts on observations alone, without noise."""

    game: str
    encoding: Encoding
    networks: tuple[Network, ...] = field(repr=False)

    def decide(self, game: Game, seats: Integers) -> Floats:
        if game.name != self.game and self.game not in lineage(GAMES.get(game.name, type(game))):
            raise ValueError(f"The policy was trained on {self.game}, and cannot play {game.name}.")
        if len(self.networks) not in (1, len(game.agents)):
            raise ValueError(
                f"The policy has a network for each of {len(self.networks)} seats, but this game "
                f"has {len(game.agents)}. Play it with {len(self.networks)}."
            )
        if self.encoding.whole_game and not np.array_equal(seats, game.seats):
            return self.decide(game, game.seats)[:, seats]
        inputs, space = self.encoding.inputs(game, seats), self.encoding.space(game)
        if len(self.networks) == 1:
            outputs = self.networks[0].outputs(inputs, space)
        else:
            each = [self.networks[s].outputs(inputs[:, [i]], space) for i, s in enumerate(seats)]
            outputs = np.concatenate(each, axis=1)
        return self.encoding.moves(game, seats, inputs, outputs)
