"""The paper's game: the market's prices and demands in, and one offer for the whole episode out."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from policies.learned.encodings import Encoding
from policies.market_v0.features import OWN_ASK, OWN_CAPACITY, OWN_WEAR, PER_PRICE, PER_QUANTITY
from storage_env.envs.game import Game
from storage_env.market_v0.observations import N_OWN
from storage_env.support.compiled import Floats, Integers, Singles

# In tens of MWh, like all quantities here. Prices are in tens of dollars.
OFFERS = np.array([0.001, 0.3, *np.linspace(0.6, 2.6, 11), 2.9, 3.2, 3.6, 4.0, 4.6])
# It reads this many of the cheapest sellers and of the dearest buyers.
N_SELLERS, N_BUYERS = 6, 5
# A smaller market is filled up with traders who are this far from trading.
OUT_OF_REACH = 4.0


@dataclass(frozen=True)
class Held(Encoding):
    """It reads nothing that changes in an episode, so it makes the same offer in every round.

    That leads best responders: they make room for a seller who does not move.
    """

    kind: ClassVar[str] = "held_v1"
    has_clock: ClassVar[bool] = False
    holds: ClassVar[bool] = True

    @property
    def n_inputs(self) -> int:
        return 2 + 3 * N_SELLERS + 3 * N_BUYERS + (N_BUYERS - 1) * N_SELLERS

    def space(self, game: Game) -> spaces.Discrete:
        return spaces.Discrete(len(OFFERS))

    def inputs(self, game: Any, seats: Integers) -> Singles:
        seen, (n, k) = game.observe(seats, "open"), game.size
        own, rank, asks, _, bids, demands = np.split(
            seen, N_OWN + np.cumsum([0, 1, n, 2 * n, k]), 2
        )
        asks = _first((asks - own[..., [OWN_ASK]]) * PER_PRICE, N_SELLERS, OUT_OF_REACH)
        bids = _first((bids - own[..., [OWN_ASK]]) * PER_PRICE, N_BUYERS, -OUT_OF_REACH)
        wanted = _first(demands * PER_QUANTITY, N_BUYERS, 0.0).cumsum(axis=2)
        # The first buyer never sets the price of a trade.
        meetings = (bids[..., 1:, None] - asks[..., None, :]).reshape(*seen.shape[:2], -1)
        parts = (
            np.log1p(own[..., [OWN_CAPACITY, OWN_WEAR]]) - 0.8,
            np.rint(rank * (n - 1)) == np.arange(N_SELLERS),
            *(each for gaps in (asks, bids) for each in (0.5 * gaps, np.tanh(2.0 * gaps))),
            wanted / 4.0 - np.arange(1, N_BUYERS + 1),
            np.tanh(3.0 * meetings),
        )
        return np.concatenate(parts, axis=2, dtype=np.float32)

    def moves(self, game: Any, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        most = game.observe(seats, "private")[..., OWN_CAPACITY] * PER_QUANTITY
        offers = OFFERS[outputs[..., 0].astype(np.int64)]
        return game.capacities[:, seats] * offers / np.maximum(most, offers)


def _first(values: Singles, count: int, absent: float) -> Singles:
    missing = max(count - values.shape[2], 0)
    return np.pad(values[..., :count], [(0, 0), (0, 0), (0, missing)], constant_values=absent)
