"""The bidding game: features of the book in, and a step from the last order out.

Everything here follows from one observation and the auction's public rules. A buyer reads the book
in a mirror, as a seller. Stored runs depend on each value, so a change needs a new encoding.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, cast

import numpy as np
from gymnasium import spaces

from policies.learned.encodings import Encoding
from policies.learned.fields import write_fields
from policies.market_v0.features import squash
from policies.market_v0.stepwise import HIGHEST_START, LONGEST_STEP, SMALLEST_OFFER
from storage_env.auction.books import ASK, BID, CUMULATIVE
from storage_env.auction.orders import LIMIT, SIZE, merit_order
from storage_env.bidding_v0 import observations as seen
from storage_env.bidding_v0.game import BiddingV0
from storage_env.envs.game import Game
from storage_env.market_v0.observations import OBSERVATIONS
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel
from storage_env.theory.residual import LEVEL, ROOM, TIED, list_levels

# Prices count tenths of their range, and quantities tenths of their unit: $10 and 10 MWh.
TENTHS = 10.0
# An output u moves the price by this times sinh u.
PRICE_STEP = 0.5
# The prices described one by one, counted from the highest at which the trader's offer has room.
FIRST_RUNG, N_RUNGS = -2, 6


class Own(NamedTuple):
    """All that a private observation gives."""

    is_buyer: float
    cost: float
    capacity: float
    wear: float
    markup: float
    offer: float
    filled: float
    traded: float
    price_over_limit: float
    marginal_profit_at_limit: float
    marginal_profit_at_price: float


class Rung(NamedTuple):
    """One of the others' prices. All are zero where there is none."""

    present: float
    offered: float
    over_cost: float
    over_limit: float
    room: float
    spare_room: float


class Cliffs(NamedTuple):
    """How near the order is to losing that price, or to reaching the next, on three scales."""

    more_coarse: float
    more_medium: float
    more_fine: float
    less_coarse: float
    less_medium: float
    less_fine: float
    under_medium: float
    under_fine: float
    marginal_profit: float
    fewness: float  # 1 / (1 + the rivals' orders below that price)
    side_traded: float
    side_price_over_cost: float


N_OWN, N_EACH, N_CLIFFS = (len(part._fields) for part in (Own, Rung, Cliffs))


@dataclass(frozen=True)
class OrderSteps(Encoding):
    """It plays any size, either side and any number of rounds. Outputs of zero hold an order."""

    kind: ClassVar[str] = "order_steps_v1"
    has_clock: ClassVar[bool] = False
    observation: str

    def __post_init__(self) -> None:
        checks.one_of("observation", self.observation, OBSERVATIONS)

    @property
    def n_inputs(self) -> int:
        return N_OWN + (N_CLIFFS + N_RUNGS * N_EACH) * (self.observation == "open")

    def space(self, game: Game) -> spaces.Box:
        return spaces.Box(-LONGEST_STEP, LONGEST_STEP, (2,), np.float32)

    def inputs(self, game: Game, seats: Integers) -> Singles:
        rows = game.observe(seats, self.observation)
        features = np.zeros((*rows.shape[:2], self.n_inputs), np.float32)
        _fill_own(rows, features)
        if self.observation == "open" and len(seats):
            n, k = cast(BiddingV0, game).size
            _, held, limits, shares = np.split(
                rows[:, 0, seen.BOOK :].astype(np.float64), 4, axis=1
            )
            orders = TENTHS * np.stack([limits, np.sinh(held) * shares], axis=2)
            scratch = np.empty((4, 3, n + k + 1))
            _fill_book(rows, orders, merit_order(orders, n), n, scratch, features)
        return features

    def moves(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        actions = np.empty(outputs.shape)
        _aim(game.observe(seats, "private"), outputs, actions, np.empty(outputs.shape[:2]))
        return game.moves_for(actions, seats, "continuous")

    def overshoot(self, game: Game, seats: Integers, inputs: Singles, outputs: Floats) -> Floats:
        overshoot = np.empty(outputs.shape[:2])
        _aim(game.observe(seats, "private"), outputs, np.empty(outputs.shape), overshoot)
        # With private observations, training counts rewards in a far larger unit.
        return overshoot if self.observation == "open" else 0.05 * overshoot


@kernel
def _aim(rows: Singles, outputs: Floats, actions: Floats, overshoot: Floats) -> None:
    """The continuous actions that `outputs` mean, and how far they aim past the ends."""
    for m in range(len(rows)):
        for seat in range(rows.shape[1]):
            own = rows[m, seat]
            _, capacity, _, _, offer = _truth_and_order(own)
            step = PRICE_STEP * math.sinh(outputs[m, seat, 0]) * (1.0 - 2.0 * own[seen.IS_BUYER])
            price = TENTHS * own[seen.LAST_LIMIT] + step
            size = math.asinh(min(offer, HIGHEST_START)) + outputs[m, seat, 1]
            share = max(math.sinh(size), SMALLEST_OFFER) / max(capacity, SMALLEST_OFFER)
            actions[m, seat, LIMIT] = 2.0 * price / TENTHS - 1.0
            actions[m, seat, SIZE] = 2.0 * np.cbrt(share) - 1.0
            past = max(-size, size - math.asinh(capacity), 0.0)
            overshoot[m, seat] = past + max(-price, price - TENTHS, 0.0)


@inlined
def _mirrored(price: float, own: Singles) -> float:
    return TENTHS * (1.0 - price if own[seen.IS_BUYER] else 1.0 * price)


@inlined
def _truth_and_order(own: Singles) -> tuple[float, float, float, float, float]:
    """The trader's cost, capacity, wear, limit and offer."""
    capacity, wear = TENTHS * math.sinh(1.0 * own[seen.HELD]), math.sinh(1.0 * own[seen.WORN])
    cost, limit = _mirrored(own[seen.VALUE], own), _mirrored(own[seen.LAST_LIMIT], own)
    return cost, capacity, wear, limit, capacity * own[seen.LAST_OFFER]


@kernel
def _fill_own(rows: Singles, features: Singles) -> None:
    for m in range(len(rows)):
        for seat in range(rows.shape[1]):
            own = rows[m, seat]
            cost, capacity, wear, limit, offer = _truth_and_order(own)
            filled, price = capacity * own[seen.FILLED], _mirrored(own[seen.PRICE], own)
            traded = 1.0 * (filled > 0.0)
            values = Own(
                is_buyer=1.0 * own[seen.IS_BUYER],
                cost=0.3 * (cost - 0.5 * TENTHS),
                capacity=own[seen.HELD] - 1.0,
                wear=1.0 * own[seen.WORN],
                markup=squash(limit - cost),
                offer=squash(offer),
                filled=squash(filled),
                traded=traded,
                price_over_limit=traded * squash(2.0 * (price - limit)),
                marginal_profit_at_limit=squash(2.0 * (limit - cost - 2.0 * wear * offer)),
                marginal_profit_at_price=traded
                * squash(2.0 * (price - cost - 2.0 * wear * filled)),
            )
            write_fields(values, features[m, seat])


@kernel
def _fill_book(
    rows: Singles, orders: Floats, queue: Integers, n: int, scratch: Floats, features: Singles
) -> None:
    count = orders.shape[1]
    for m in range(len(rows)):
        for seat in range(rows.shape[1]):
            own = rows[m, seat]
            buys = own[seen.IS_BUYER] > 0.0
            rivals, takers = (queue[m, n:], queue[m, :n]) if buys else (queue[m, :n], queue[m, n:])
            itself = n * buys + int(own[seen.RANK] * (len(rivals) - 1) + 0.5)
            sellers, buyers = scratch[0], scratch[1, :, : count - len(rivals)]
            others, demanded = scratch[2, 0, : len(rivals)], 0.0
            for place, rival in enumerate(rivals):
                sellers[ASK, place] = _mirrored(orders[m, rival, LIMIT] / TENTHS, own)
                others[place] = orders[m, rival, SIZE] * (rival != itself)
            for place, taker in enumerate(takers):
                demanded += orders[m, taker, SIZE]
                buyers[BID, place] = _mirrored(orders[m, taker, LIMIT] / TENTHS, own)
                buyers[CUMULATIVE, place] = demanded
            found = list_levels(sellers, buyers, others, 0.0, scratch[3])
            _describe(own, scratch[3], found, features[m, seat, N_OWN:])


@kernel
def _describe(own: Singles, levels: Floats, count: int, row: Singles) -> None:
    cost, _, wear, limit, offer = _truth_and_order(own)
    held, below = 0, 0
    while held + 1 < count and levels[ROOM, held + 1] > offer:
        held, below = held + 1, below + (levels[TIED, held] > 0.0)
    for slot in range(N_RUNGS):
        if 0 <= held + FIRST_RUNG + slot < count:
            at = held + FIRST_RUNG + slot
            rung = Rung(
                present=1.0,
                offered=squash(levels[TIED, at]),
                over_cost=squash(levels[LEVEL, at] - cost),
                over_limit=squash(2.0 * (levels[LEVEL, at] - limit)),
                room=squash(levels[ROOM, at]),
                spare_room=squash(2.0 * (levels[ROOM, at] - offer)),
            )
            write_fields(rung, row[N_CLIFFS + slot * N_EACH :])
    if count == 0:
        return
    price, more = levels[LEVEL, held], max(levels[ROOM, held] - offer, 0.0)
    less = offer - levels[ROOM, held + 1] if held + 1 < count else math.inf
    side_traded = 1.0 * (own[seen.SIDE_PRICE] > 0.0)
    cliffs = Cliffs(
        more_coarse=1.0 / (1.0 + more),
        more_medium=1.0 / (1.0 + 5.0 * more),
        more_fine=1.0 / (1.0 + 25.0 * more),
        less_coarse=1.0 / (1.0 + less),
        less_medium=1.0 / (1.0 + 5.0 * less),
        less_fine=1.0 / (1.0 + 25.0 * less),
        under_medium=(price - limit) / (abs(price - limit) + 0.2),
        under_fine=(price - limit) / (abs(price - limit) + 0.03),
        marginal_profit=squash(2.0 * (price - cost - 2.0 * wear * offer)),
        fewness=1.0 / (1 + below),
        side_traded=side_traded,
        side_price_over_cost=side_traded * squash(_mirrored(own[seen.SIDE_PRICE], own) - cost),
    )
    write_fields(cliffs, row)
