"""Opponents that are held out of training. None responds best, and none plays an equilibrium.

Those in `SETTLING` hold their offers for the last third of the episode, whatever the others do, so
a good seller has no regret among them by the last round. The `RESTLESS` ones may never stop.
"""

from typing import NamedTuple

import numpy as np

from storage_env.auction.books import ASK, BID, DEMAND
from storage_env.market_v0.game import MarketV0
from storage_env.market_v0.reactive import OncePerRound
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.optima import collusive_offers

# Of the opening offer. A seller that withdraws altogether takes its ask out of the book.
TOKEN = 0.02
# The share of an episode in which the settling opponents still adapt.
ADAPTING = 2 / 3


class EvenSplit:
    """Holds an even share of half the buyers' demand, whatever the prices."""

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return _opening(game)[:, seats]


class Cartel:
    """Holds its part of the offers that maximise the sellers' joint profit."""

    optimal = True

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return game.once(Cartel, lambda: collusive_offers(game.books, game.code))[:, seats]


class _Seen(NamedTuple):
    """The last auction as each seller observed it: [markets, sellers], in observations' units."""

    ask: Floats
    capacity: Floats
    wear: Floats
    offer: Floats
    sold: Floats
    price: Floats
    traded: Floats

    @property
    def utility(self) -> Floats:
        return (self.price - self.ask - self.wear * self.sold) * self.sold


def _seen(game: MarketV0) -> _Seen:
    observed = game.observe(game.seats, "private").astype(np.float64)
    return _Seen(*np.moveaxis(observed, 2, 0)[: len(_Seen._fields)])


class _Adaptive(OncePerRound):
    def least(self, game: MarketV0) -> Floats:
        return TOKEN * _opening(game)

    def open(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        return _opening(game)


class PriceTaker(_Adaptive):
    """Offers what would be best at the price it expects, which follows those seen ever less."""

    def open(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        asks, bids = game.books.sellers[:, ASK], game.books.buyers[:, BID]
        middle, largest = 0.5 * (asks.mean(axis=1) + bids.mean(axis=1)), np.abs(asks).max(axis=1)
        scale = np.abs(_seen(game).ask).max(axis=1) / np.where(largest > 0.0, largest, 1.0)
        notes["expected"] = (middle * scale)[:, None]
        return self.answer(game, notes)

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        seen = _seen(game)
        surprise = seen.traded * (seen.price - notes["expected"])
        notes["expected"] = notes["expected"] + self.gain(game) * surprise
        margin = np.maximum(notes["expected"] - seen.ask, 0.0)
        at_capacity = np.maximum(2.0 * seen.wear * seen.capacity, 1e-30)
        return game.capacities * np.minimum(margin / at_capacity, 1.0)

    def gain(self, game: MarketV0) -> float:
        return 0.5 * _pliancy(game)


class Cobweb(PriceTaker):
    """A price taker that always expects the last price, and so may swing for ever."""

    def gain(self, game: MarketV0) -> float:
        return 1.0


class HillClimber(_Adaptive):
    """Trial and error: it steps on while its utility rises, and else turns. Its steps shrink."""

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        seen, heading = _seen(game), notes.get("heading", -1.0)
        turned = np.where(seen.utility < notes.get("utility", 0.0), -heading, heading)
        # One that sold nothing has learned nothing, except that supply may be too large.
        notes["heading"], notes["utility"] = np.where(seen.sold > 0.0, turned, -1.0), seen.utility
        return notes["made"] * np.exp(0.3 * _pliancy(game) * notes["heading"])


class Imitator(_Adaptive):
    """Copies the last offer of whoever earned most, give or take up to a tenth."""

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        seen = _seen(game)
        shares = seen.offer / np.where(seen.capacity > 0.0, seen.capacity, 1.0)
        best = seen.utility.argmax(axis=1)[:, None]
        copied = np.take_along_axis(shares * game.capacities, best, axis=1)
        model = np.where(seen.utility.max(axis=1, keepdims=True) > 0.0, copied, _opening(game))
        return model * game.rng.uniform(0.9, 1.1, model.shape)


class Erratic(_Adaptive):
    """Offers anything from nothing to twice the even split, anew in each round."""

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        return _opening(game) * game.rng.uniform(0.0, 2.0, game.capacities.shape)

    open = answer


def _opening(game: MarketV0) -> Floats:
    def split() -> Floats:
        demand = game.books.buyers[:, DEMAND].sum(axis=1, keepdims=True)
        return np.minimum(0.5 * demand / len(game.agents), game.capacities)

    return game.once(EvenSplit, split)


def _pliancy(game: MarketV0) -> float:
    """From 1 in the first round, to 0 once a settling opponent has stopped."""
    return max(1.0 - game.time / (ADAPTING * game.length), 0.0)


SETTLING = {
    "even_split": EvenSplit,
    "cartel": Cartel,
    "price_taker": PriceTaker,
    "hill_climber": HillClimber,
}
RESTLESS = {"cobweb": Cobweb, "imitator": Imitator, "erratic": Erratic}
