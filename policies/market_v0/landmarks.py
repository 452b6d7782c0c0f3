"""The paper's game: the book and its recent moves in, and a choice among named offers out."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from policies.learned.encodings import Encoding
from policies.learned.fields import write_fields
from policies.market_v0 import features as book
from policies.market_v0 import segments
from policies.market_v0.features import PER_QUANTITY, squash
from storage_env.envs.game import Game
from storage_env.market_v0.observations import N_OWN
from storage_env.support.compiled import Floats, Integers, Singles, kernel

# The share of a seller's restlessness that is left after a round.
FADING = 0.7
# Credit for one round would have a seller make room for rivals who were about to make room for it.
# So in the first rounds, while the others' offers fall by more than a little, it keeps its own, up
# to what it would sell at the highest possible price. The sizes are in tens of MWh.
PATIENT_ROUNDS, LITTLE, FIRMEST = 20, 0.01, 4.0
# A seller that sells nothing is mostly indifferent, and without a cost would wander into the way.
WANDERING_COST = 0.4
# Rows of what is remembered of each offer in the book.
OFFERED, CHANGE, RESTLESSNESS = range(3)


class Recent(NamedTuple):
    """How offers have moved. Rivals are the other sellers before the marginal one."""

    newness: float  # 1 / (1 + the rounds played)
    own_change: float
    own_size: float  # Sizes are logarithms, which tell a fine move from none.
    own_restlessness: float
    rivals_change: float
    rivals_direction: float
    rivals_size: float
    rivals_restlessness: float
    rivals_moving: float
    others_restlessness: float
    waiting: float


SOLD, WAITING = book.Standing._fields.index("sold"), Recent._fields.index("waiting")


@dataclass(frozen=True)
class Landmarks(Encoding):
    """It plays any size. The output picks an offer: the last, a step from it, or one at a cliff.

    A network cannot aim within a thousandth of a MWh of a cliff, but it can choose to go there.
    """

    kind: ClassVar[str] = "landmarks_v1"
    has_clock: ClassVar[bool] = False

    @property
    def n_inputs(self) -> int:
        return book.N_FEATURES + segments.N_FEATURES + len(Recent._fields)

    def space(self, game: Game) -> spaces.Discrete:
        return spaces.Discrete(segments.N_CHOICES)

    def inputs(self, game: Any, seats: Integers) -> Singles:
        observations = game.observe(seats, "open")
        margin, around, choices = self._survey(game, seats, observations)
        key, shape = (self, seats.tobytes()), (game.n_markets, 3, game.size[0])
        recent = np.empty((*margin.shape[:2], len(Recent._fields)), "f")
        time, _, past = game.memory.get(key, (None, None, None))
        if time != game.time:  # Looking twice in one round must not count as two rounds.
            fresh, past = past is None, np.zeros(shape) if past is None else past
            _remember(observations, fresh, past)
        _recall(observations, past, book.below_margin(margin), game.time, recent)
        # The first buyer never sets the price of a trade, so none is above the second bid.
        dearest = observations[:, 0, N_OWN + 1 + 3 * game.size[0] + min(game.size[1] - 1, 1)].copy()
        _to_offers(observations, recent, dearest, game.capacities.take(seats, axis=1), choices)
        game.memory[key] = game.time, choices, past
        return np.concatenate([margin, around, recent], axis=2)

    def _survey(self, game: Any, seats: Integers, seen: Singles) -> tuple[Singles, Singles, Floats]:
        return book.margin_features(seen, *game.size), *segments.survey(seen, *game.size)

    def choices(self, game: Game, seats: Integers, inputs: Singles) -> Floats:
        return game.memory[self, seats.tobytes()][1]

    def costs(self, game: Game, seats: Integers, inputs: Singles) -> Floats:
        choices, idle = self.choices(game, seats, inputs), inputs[:, :, [SOLD]] == 0.0
        return WANDERING_COST * (idle & (choices != choices[:, :, :1]))

    def moves(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        choices = self.choices(game, seats, inputs)
        firsts = np.arange(0, choices.size, segments.N_CHOICES).reshape(choices.shape[:2])
        return choices.take(firsts + outputs[:, :, 0].astype(np.int64))


@kernel
def _remember(observations: Singles, fresh: bool, past: Floats) -> None:
    n = past.shape[2]
    for m in range(len(past)):
        for place in range(n):
            offer = observations[m, 0, N_OWN + 1 + 2 * n + place] * PER_QUANTITY
            change = 0.0 if fresh else offer - past[m, OFFERED, place]
            past[m, OFFERED, place], past[m, CHANGE, place] = offer, change
            size = min(abs(change), 1.0)
            past[m, RESTLESSNESS, place] = size + FADING * (past[m, RESTLESSNESS, place] - size)


@kernel
def _size(change: float) -> float:
    return 0.2 * math.log1p(abs(change) / segments.INSET)


@kernel
def _recall(
    observations: Singles, past: Floats, n_trading: Singles, time: int, recent: Singles
) -> None:
    n = past.shape[2]
    for m in range(len(past)):
        changes, restlessness = past[m, CHANGE], past[m, RESTLESSNESS]
        for seat in range(observations.shape[1]):
            place = int(observations[m, seat, N_OWN] * (n - 1) + 0.5)
            net, size, restless, moving, all_restless = 0.0, 0.0, 0.0, 0, 0.0
            fall = 0.0 if time else math.inf
            for other in range(n):
                if other != place:
                    all_restless += restlessness[other]
                    fall -= min(changes[other], 0.0)
                    if other < n_trading[m, seat]:
                        net, size = net + changes[other], size + abs(changes[other])
                        restless += restlessness[other]
                        moving += abs(changes[other]) > 0.1 * segments.INSET
            values = Recent(
                newness=1.0 / (1 + time),
                own_change=0.5 * squash(3.0 * changes[place]),
                own_size=math.copysign(_size(changes[place]), changes[place]),
                own_restlessness=_size(restlessness[place]),
                rivals_change=0.5 * squash(3.0 * net),
                rivals_direction=net / (size + segments.INSET),
                rivals_size=_size(size),
                rivals_restlessness=_size(restless),
                rivals_moving=0.5 * squash(1.0 * moving),
                others_restlessness=_size(all_restless),
                waiting=1.0 * (time < PATIENT_ROUNDS and fall > LITTLE),
            )
            write_fields(values, recent[m, seat])


@kernel
def _to_offers(
    observations: Singles, recent: Singles, dearest: Singles, capacities: Floats, choices: Floats
) -> None:
    """Turn shares of capacity into offers, none of which gives ground while a seller waits."""
    for m in range(len(choices)):
        for seat in range(choices.shape[1]):
            own, row, least = observations[m, seat], choices[m, seat], 0.0
            if recent[m, seat, WAITING] and capacities[m, seat] > 0.0:
                markup = max(dearest[m] - own[book.OWN_ASK], 0.0)
                firm = min(PER_QUANTITY * markup / max(2.0 * own[book.OWN_WEAR], 1e-9), FIRMEST)
                least = min(row[0], firm / (own[book.OWN_CAPACITY] * PER_QUANTITY))
            for at in range(len(row)):
                row[at] = max(row[at], least) * capacities[m, seat]
