"""The paper's game: features of the margin in, and a step from the last offer out."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
from gymnasium import spaces

from policies.learned.encodings import Encoding
from policies.market_v0 import features as book
from storage_env.envs.game import Game
from storage_env.market_v0.game import MarketV0
from storage_env.market_v0.observations import N_OWN, OBSERVATIONS
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles

# A step starts from at most 60 MWh, and three steps' worth reach any offer from there.
HIGHEST_START, LONGEST_STEP = 6.0, 3.0
# A seller never withdraws altogether: a token offer keeps its ask in the book.
SMALLEST_OFFER = 1e-3
# All who trade share the room before a cliff, and step into it at once. When they are more than
# this many, each rise is cut in proportion, or large markets would overshoot in every round.
CROWD = 3.0


@dataclass(frozen=True)
class Stepwise(Encoding):
    """It plays any size. The output moves the last offer along an arsinh scale.

    Holding an offer just short of a cliff then takes an output of zero, not a precise one.
    """

    kind: ClassVar[str] = "stepwise_v1"
    has_clock: ClassVar[bool] = False
    observation: str

    def __post_init__(self) -> None:
        checks.one_of("observation", self.observation, OBSERVATIONS)

    @property
    def n_inputs(self) -> int:
        return book.N_FEATURES if self.observation == "open" else N_OWN

    def space(self, game: Game) -> spaces.Box:
        return spaces.Box(-LONGEST_STEP, LONGEST_STEP, (1,), np.float32)

    def inputs(self, game: Game, seats: Integers) -> Singles:
        size = cast(MarketV0, game).size
        observations = game.observe(seats, self.observation)
        if self.observation == "open":
            features = book.margin_features(observations, *size)
            self._note_footing(game, observations, features)
            return features
        for column in (book.OFFER, book.SOLD):
            observations[:, :, column] = np.arcsinh(book.PER_QUANTITY * observations[:, :, column])
        observations[:, :, book.PRICE] -= observations[:, :, book.OWN_ASK]
        observations[:, :, book.PRICE] *= book.PER_PRICE * observations[:, :, book.TRADED]
        observations[:, :, -1] = 0.0  # Without the clock, it plays any number of rounds.
        return observations

    def moves(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        wanted, capacity = self._aim(game, seats, inputs, outputs)
        offers = np.maximum(np.sinh(wanted), SMALLEST_OFFER)
        shares = np.divide(offers, capacity, out=np.zeros(offers.shape), where=capacity > 0.0)
        return game.moves_for(2.0 * np.cbrt(shares)[:, :, None] - 1.0, seats, "cubic")

    def overshoot(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        """How far each output aims below zero or above the capacity, where it has no effect."""
        wanted, capacity = self._aim(game, seats, inputs, outputs)
        return np.abs(wanted - np.clip(wanted, 0.0, np.arcsinh(capacity)))

    def _aim(
        self, game: Game, seats: Integers, inputs: Singles, outputs: Floats
    ) -> tuple[Floats, Floats]:
        if game.memory.get(self, [None])[0] is not inputs:
            self._note_footing(game, game.observe(seats, "private"), inputs)
        (_, start, crowding, capacity), steps = game.memory[self], outputs[:, :, 0]
        return start + np.where(steps > 0.0, steps / crowding, steps), capacity

    def _note_footing(self, game: Game, own: Singles, inputs: Singles) -> None:
        """Keep where a step from `inputs` starts, what a rise is divided by, and the capacity."""
        last = book.PER_QUANTITY * own[:, :, book.OFFER].astype(np.float64)
        capacity = book.PER_QUANTITY * own[:, :, book.OWN_CAPACITY].astype(np.float64)
        crowd = book.below_margin(inputs) if self.observation == "open" else 0.0
        start, crowding = np.arcsinh(np.minimum(last, HIGHEST_START)), np.maximum(crowd / CROWD, 1)
        game.memory[self] = inputs, start, crowding, capacity
