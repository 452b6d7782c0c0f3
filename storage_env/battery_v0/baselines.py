"""The built-in ways to play `battery_v0`."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from storage_env.battery_v0.foresight import joint_plans
from storage_env.battery_v0.game import BatteryV0
from storage_env.battery_v0.heuristics import greedy_offers, threshold_offers
from storage_env.envs.game import Policy
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers


@dataclass(frozen=True)
class Threshold:
    """Sell when the reference price is high, and buy when it is low.

    Prices are in units of the scenario's `price_scale`, from a centre.

    Attributes:
        sell_above, buy_below: How far above the centre it starts to sell, and below it to buy.
        ramp: How much further the price must go for the offer to reach all that it can trade.
        follow: The centre: 0 is the reservation price, and 1 the mean of the forecasts.
        closing_hours: Over this last part of an episode, the thresholds shrink to the centre.
    """

    sell_above: float = 0.5
    buy_below: float = 0.5
    ramp: float = 0.0
    follow: float = 0.0
    closing_hours: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            low = -1e6 if field.name in ("sell_above", "buy_below") else 0.0
            checks.number(field.name, getattr(self, field.name), low, 1e6)

    def decide(self, game: BatteryV0, seats: Integers) -> Floats:
        if not isinstance(game, BatteryV0):
            raise ValueError(f"This threshold rule plays battery_v0, not {game.name}.")
        game.require_running()
        offers = np.empty((game.n_markets, len(seats)))
        settings = (float(value) for value in vars(self).values())
        threshold_offers(game.floor, game.time, seats, game.horizon, offers, *settings)
        return game.at_break_even(offers, seats)


class Idle:
    def decide(self, game: BatteryV0, seats: Integers) -> Floats:
        return game.at_break_even(np.zeros((game.n_markets, len(seats))), seats)


class Greedy:
    def decide(self, game: BatteryV0, seats: Integers) -> Floats:
        offers = np.empty((game.n_markets, len(seats)))
        greedy_offers(game.floor, game.time, seats, offers)
        return game.at_break_even(offers, seats)


class Myopic:
    optimal = True

    def decide(self, game: BatteryV0, seats: Integers) -> Floats:
        return game.at_break_even(game.myopic().offers[:, seats], seats)


class Foresight:
    optimal = True

    def decide(self, game: BatteryV0, seats: Integers) -> Floats:
        plans = game.once("foresight", lambda: joint_plans(game.floor, game.time, game.sets_limits))
        return game.as_moves(np.stack([plan[:, game.time, seats] for plan in plans], axis=2))


class Random:
    def decide(self, game: BatteryV0, seats: Integers) -> Floats:
        width, mode = (2, "limit_price") if game.sets_limits else (1, "share")
        shares = game.rng.uniform(-1.0, 1.0, (game.n_markets, len(seats), width))
        return game.moves_for(shares, seats, mode)


BASELINES: dict[str, Callable[..., Policy]] = {
    "idle": Idle,
    "greedy": Greedy,
    "threshold": Threshold,
    "myopic": Myopic,
    "foresight": Foresight,
    "random": Random,
}
