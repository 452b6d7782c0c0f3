"""The built-in ways to play `battery_v1`."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from storage_env.batteries import world as columns
from storage_env.batteries.planners.equilibrium import BatteryEquilibrium
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.batteries.solvers import solvers_for
from storage_env.batteries.span import Span
from storage_env.battery_v1 import observations
from storage_env.battery_v1.actions import shares_reaching
from storage_env.battery_v1.causal import CausalNash
from storage_env.battery_v1.clock_rule import ClockRule
from storage_env.battery_v1.curve_mpc import foreseen_trades, planned_trades, taker_trades
from storage_env.battery_v1.forecasts import HORIZON
from storage_env.battery_v1.game import BatteryV1
from storage_env.battery_v1.mpc import planned_sales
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
        shares = self.shares(game, seats)  # First, since it refuses another game.
        return game.for_batteries(shares, seats)

    def shares(self, game: BatteryV1, seats: Integers) -> Floats:
        if not isinstance(game, BatteryV1):
            raise ValueError(f"This threshold rule plays battery_v1, not {game.name}.")
        seen = game.observe(seats, "standard")
        apart = seen if game.outlook.references.shape[1] > 1 else seen[:, :1]
        ahead = observations.unsquash(apart[..., -HORIZON:])
        weights = _fading(self.memory_hours)
        mean = ahead @ weights
        spread = np.sqrt((ahead - mean[..., None]) ** 2 @ weights) + 0.05
        above = -mean / spread + self.tilt * (seen[:, :, observations.CHARGE] - 0.5)
        beyond = np.array([above - self.sell_above, -above - self.buy_below])
        selling, buying = (beyond / max(self.ramp, 1e-12)).clip(0.0, 1.0)
        return selling - buying


@lru_cache
def _fading(memory_hours: float) -> Floats:
    weights = np.exp(-np.arange(HORIZON) / memory_hours)
    return weights / weights.sum()


@dataclass(frozen=True)
class FixedShare(Threshold):
    """Holds back a fixed share of its power for the services, and trades the rest by `Threshold`.

    It keeps the charge and the room that back those offers, and trades only between the two.

    Attributes:
        held: The share held back in each direction. It is split evenly among that side's services.
    """

    held: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.number("held", self.held, 0.0, 1.0)

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        if not game.exchange.n_services:
            return super().decide(game, seats)
        services, units = game.exchange.services, game.world.units[seats].T
        sides = np.stack([services.up, services.down])
        split = self.held / (sides * sides.sum(axis=1, keepdims=True)).max(axis=0)
        backing = sides * services.backing @ (split * services.most[seats]).T
        backing *= units[[columns.PER_OUT, columns.EFFICIENCY_IN]]
        usable = units[columns.MOST_STORED] - units[columns.RESERVE]
        backing *= usable / np.maximum(backing.sum(axis=0), usable)
        free = 1.0 - self.held * sides.max(axis=1)
        shares = np.clip(self.shares(game, seats), -free[1], free[0])
        ends = (shares_reaching(game.world, seats, to) for to in (usable - backing[1], backing[0]))
        offers = np.broadcast_to(split, (*shares.shape, len(split)))
        return game.for_batteries(np.clip(shares, *ends), seats, offers)


class Idle:
    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        return np.zeros((game.n_markets, len(seats)))


class Random:
    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        shape = (game.n_markets, len(seats), 1 + game.exchange.n_services)
        return game.moves_for(game.rng.uniform(-1.0, 1.0, shape), seats, "share")


@dataclass(frozen=True)
class ModelPredictive:
    """See `mpc` and `curve_mpc`. Without `corrected`, it takes the forecasts at their word."""

    corrected: bool = True
    conduct: str = "nash"

    def __post_init__(self) -> None:
        checks.one_of("conduct", self.conduct, CONDUCTS)
        if self.corrected not in (True, False):
            raise ValueError(f"corrected is {self.corrected!r:.40}. Give True or False.")

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        if not game.scenario.is_line:
            return self._on_curves(game)[:, 0, seats]
        if game.memory.get(self, (None,))[0] != game.time:
            game.memory[self] = game.time, planned_sales(game, self.corrected, self.conduct)
        return _as_moves(game, game.memory[self][1][:, seats])

    def _on_curves(self, game: BatteryV1) -> Floats:
        if self.conduct != "nash":
            raise ValueError(
                f"With a price rule or a network, mpc has no conduct {self.conduct!r}. Leave it "
                "out. For a cartel, give all units one owner."
            )
        time, plans = game.memory.get(self, (None, None))
        if time != game.time:
            game.memory[self] = game.time, planned_trades(game, self.corrected, plans)
        return game.memory[self][1]


@dataclass(frozen=True)
class PriceTaker:
    """Each unit plans its trades as if no trade moved a price. It offers no service.

    It plans 24 hours anew at every step, on the reference prices that `mpc` expects. With
    `foresight`, it plans the whole episode once, on the true reference prices.
    """

    foresight: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.foresight, bool):
            raise ValueError(f"foresight is {self.foresight!r:.40}. Give True or False.")

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        if not self.foresight:
            return taker_trades(game, seats)
        markets = range(game.n_markets)
        plans = game.once(self, lambda: np.array([foreseen_trades(game.span(m)) for m in markets]))
        return plans[:, game.time - game.length, seats]


@dataclass(frozen=True)
class Nash:
    """Plays its part of the equilibrium of the episode, which knows all prices, come what may."""

    optimal = True
    conduct: str = "nash"

    def __post_init__(self) -> None:
        checks.one_of("conduct", self.conduct, CONDUCTS)

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        solve = solvers_for(game.scenario).equilibrium_of
        return _committed(game, seats, self, lambda span: solve(span, self.conduct, None))


@dataclass(frozen=True)
class Inertia:
    """Plays the schedules at which the paper's sequential update stops. They know all prices."""

    weight: float = 0.5

    def __post_init__(self) -> None:
        checks.number("weight", self.weight, 0.0, 1.0)

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        solve = solvers_for(game.scenario).inertia_on
        return _committed(game, seats, self, lambda span: solve(span, self.weight, None))


@dataclass(frozen=True, eq=False)
class Following:
    """Makes `sales` [steps, units, products] that were found earlier, in a batch of one market."""

    sales: Floats

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        return _as_moves(game, self.sales[None, game.time, seats])


def _committed(
    game: BatteryV1, seats: Integers, rule: object, solve: Callable[[Span], BatteryEquilibrium]
) -> Floats:
    """Solve each market's episode at the first call, and follow the schedules from there."""

    def solve_all() -> list[BatteryEquilibrium]:
        found = [solve(game.span(market)) for market in range(game.n_markets)]
        game.uncertified += not all(each.certified for each in found)
        return found

    left = game.time - game.length
    sales = [found.record.sales[left, seats] for found in game.once(rule, solve_all)]
    return _as_moves(game, np.array(sales))


def _as_moves(game: BatteryV1, sales: Floats) -> Floats:
    return sales.reshape(*sales.shape[:2], *game.move_shape)


BASELINES = {
    "idle": Idle,
    "threshold": Threshold,
    "fixed_share": FixedShare,
    "mpc": ModelPredictive,
    "price_taker": PriceTaker,
    "nash": Nash,
    "inertia": Inertia,
    "random": Random,
    "clock": ClockRule,
    "causal_nash": CausalNash,
}
