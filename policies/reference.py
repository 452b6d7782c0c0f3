"""Reference policies for the static game that take options or score in their own way."""

from dataclasses import dataclass

from storage_env.envs.game import Game
from storage_env.games.market.game import DEFAULT_WEIGHT, MarketGame
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers


@dataclass(frozen=True)
class Inertia:
    """The paper's update from full capacity: w × own offer + (1 − w) × best response."""

    weight: float = DEFAULT_WEIGHT

    def __post_init__(self) -> None:
        checks.number("weight", self.weight, 0.0, 1.0)

    def decide(self, game: Game, seats: Integers) -> Floats:
        return static(game, "inertia").inertia(seats, self.weight)


@dataclass(frozen=True)
class Nash:
    """Plays its part of the equilibrium that `nash_equilibrium` finds with `seed`."""

    seed: int = 0

    def decide(self, game: Game, seats: Integers) -> Floats:
        return static(game, "nash").equilibria(self.seed).offers[:, seats]


@dataclass(frozen=True)
class Greedy:
    """The paper's baseline.

    When every seller of the static game plays it, `evaluate` scores the bilateral trades, which
    happen outside the auction. Anywhere else it offers the same quantities in the auction.
    """

    def decide(self, game: Game, seats: Integers) -> Floats:
        return game.rule("greedy", seats)


def static(game: Game, policy: str) -> MarketGame:
    """`game`, if it is the one that `policy` was made for."""
    if not isinstance(game, MarketGame):
        raise ValueError(f"The policy {policy!r} plays the static game, not {game.name}.")
    return game
