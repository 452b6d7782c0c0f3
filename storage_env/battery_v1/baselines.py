"""The built-in ways to play `battery_v1`."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from storage_env.batteries.planners.equilibrium import (
    BatteryEquilibrium,
    equilibrium_of,
    inertia_on,
)
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.batteries.planners.stretch import episode_of
from storage_env.battery_v1 import observations
from storage_env.battery_v1.forecasts import HORIZON
from storage_env.battery_v1.game import BatteryV1
from storage_env.battery_v1.mpc import planned_trades
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers


@dataclass(frozen=True)
class Threshold:
    """Sell when the price is high among the forecasts, and buy when it is low.

    The price is measured from the forecasts' mean, in their standard deviations.

    Attributes:
        sell_above, buy_below: How far above the mean it starts to sell, and below it to buy.
        ramp: How much further the price must go for it to trade at full power.
        tilt: How much lower both thresholds are for a full battery than for an empty one.
        memory_hours: Each forecast counts less by a factor of e for this many hours ahead.
    """

    sell_above: float = 0.5
    buy_below: float = 0.5
    ramp: float = 1.0
    tilt: float = 0.5
    memory_hours: float = 8.0

    def __post_init__(self) -> None:
        lowest = {"ramp": 0.0, "memory_hours": 0.1}
        for field in fields(self):
            checks.number(field.name, getattr(self, field.name), lowest.get(field.name, -1e6), 1e6)

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        if not isinstance(game, BatteryV1):
            raise ValueError(f"This threshold rule plays battery_v1, not {game.name}.")
        seen = game.observe(seats)
        ahead = observations.unsquash(seen[:, 0, -HORIZON:])
        weights = np.exp(-np.arange(HORIZON) / self.memory_hours)
        weights /= weights.sum()
        mean = ahead @ weights
        spread = np.sqrt((ahead - mean[:, None]) ** 2 @ weights) + 0.05
        above = (-mean / spread)[:, None] + self.tilt * (seen[:, :, observations.CHARGE] - 0.5)
        selling = np.clip((above - self.sell_above) / max(self.ramp, 1e-12), 0.0, 1.0)
        buying = np.clip((-above - self.buy_below) / max(self.ramp, 1e-12), 0.0, 1.0)
        return game.for_batteries(selling - buying, seats)


class Idle:
    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        return np.zeros((game.n_markets, len(seats)))


class Random:
    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        shares = game.rng.uniform(-1.0, 1.0, (game.n_markets, len(seats), 1))
        return game.moves_for(shares, seats, "share")


@dataclass(frozen=True)
class ModelPredictive:
    """See `planners.mpc`. Without `corrected`, it takes the forecasts at their word."""

    corrected: bool = True

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        if game.memory.get(self, (None,))[0] != game.time:
            game.memory[self] = game.time, planned_trades(game, self.corrected)
        return game.memory[self][1][:, seats]


@dataclass(frozen=True)
class Nash:
    """Plays its part of the equilibrium of the episode, which knows all prices, come what may."""

    optimal = True
    conduct: str = "nash"

    def __post_init__(self) -> None:
        checks.one_of("conduct", self.conduct, CONDUCTS)

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        return _committed(game, seats, self, partial(equilibrium_of, conduct=self.conduct))


@dataclass(frozen=True)
class Inertia:
    """Plays the schedules at which the paper's sequential update stops. They know all prices."""

    weight: float = 0.5

    def __post_init__(self) -> None:
        checks.number("weight", self.weight, 0.0, 1.0)

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        return _committed(game, seats, self, partial(inertia_on, weight=self.weight))


@dataclass(frozen=True, eq=False)
class Following:
    """Makes `trades` [steps, units] that were found earlier, in a batch of one market."""

    trades: Floats

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        return self.trades[None, game.time, seats]


def _committed(
    game: BatteryV1, seats: Integers, rule: object, solve: Callable[..., BatteryEquilibrium]
) -> Floats:
    """Solve each market's episode at the first call, and follow the schedules from there."""

    def solve_all() -> list[BatteryEquilibrium]:
        spans = ((m, game.time, game.length, charges) for m, charges in enumerate(game.stored))
        return [solve(*episode_of(game.world, game.slopes, *span)) for span in spans]

    left = game.time - game.length
    return np.array([found.trades[left, seats] for found in game.once(rule, solve_all)])


BASELINES = {
    "idle": Idle,
    "threshold": Threshold,
    "mpc": ModelPredictive,
    "nash": Nash,
    "inertia": Inertia,
    "random": Random,
}
