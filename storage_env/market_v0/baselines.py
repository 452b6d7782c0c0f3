"""The built-in ways to play the paper's game."""

from dataclasses import dataclass

from storage_env.market_v0.game import MarketV0
from storage_env.market_v0.reactive import HELD_OUT, Reactive
from storage_env.market_v0.strangers import RESTLESS, SETTLING
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.greedy import greedy_trades
from storage_env.theory.response import inertia_offers


@dataclass(frozen=True)
class Inertia:
    """The paper's update from full capacity: w × own offer + (1 − w) × best response."""

    weight: float = 0.5

    def __post_init__(self) -> None:
        checks.number("weight", self.weight, 0.0, 1.0)

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return inertia_offers(game.books, game.offers, seats, game.code, self.weight)


class SequentialInertia(Inertia):
    """The same update in turn: a seller sees the new offers of those before it that play this too.

    In self-play that is the paper's sequential algorithm. In a single seat it is `Inertia`.
    """

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        offers = game.offers
        for seat in seats[:, None]:
            offers[:, seat] = inertia_offers(game.books, offers, seat, game.code, self.weight)
        return offers[:, seats]


@dataclass(frozen=True)
class Nash:
    """Plays its part of the equilibrium that `nash_equilibrium` finds with `seed`."""

    optimal = True
    seed: int = 0

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return game.equilibria(self.seed).offers[:, seats]


class GreedyInAuction:
    """Offers in the auction what the paper's bilateral scheme would sell."""

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return game.once(GreedyInAuction, lambda: greedy_trades(game.books)).sold[:, seats]


class Greedy(GreedyInAuction):
    """The paper's baseline. When every seller plays it, `evaluate` scores the bilateral trades."""


class SellAll:
    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return game.capacities[:, seats]


class Random:
    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return game.capacities[:, seats] * game.rng.random((game.n_markets, len(seats)))


BASELINES = {
    "inertia": Inertia,
    "nash": Nash,
    "greedy": Greedy,
    "greedy_auction": GreedyInAuction,
    "sell_all": SellAll,
    "random": Random,
    "sequential_inertia": SequentialInertia,
    **SETTLING,
    **RESTLESS,
    "reactive": Reactive,
    **HELD_OUT,
}
