"""Players who answer the others' past offers, and never stop doing so.

`Reactive` is a random family to train among. The rules in `HELD_OUT` are no members of it, and are
kept for the suite `reactive-v1`.
"""

from typing import NamedTuple

import numpy as np

from storage_env.auction.books import DEMAND
from storage_env.market_v0.game import MarketV0
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.response import inertia_offers

# Of a seller's part of the demand. One that offers nothing takes its ask out of the book.
SMALLEST = 0.005


class OncePerRound:
    """One round's offers are made once, for all seats, so asking again draws nothing new."""

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        notes: dict[str, Floats] = game.once(("notes", type(self).__name__), dict)
        if notes.get("round") != game.time:
            wanted = self.answer(game, notes) if notes else self.open(game, notes)
            notes["made"] = np.clip(wanted, self.least(game), game.capacities)
            notes["round"] = np.array(game.time)
        return notes["made"][:, seats]

    def least(self, game: MarketV0) -> Floats:
        return SMALLEST * _part(game)

    def open(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        """By default, half of an even part of the demand at its ask."""
        return 0.5 * _wanted(game) / len(game.agents)

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        raise NotImplementedError


class _Temper(NamedTuple):
    """What the members of one market are like, each [markets, 1]."""

    responds: Floats  # 1 if they aim at a best response, and 0 if they follow `slope`.
    shading: Floats  # The multiple of the best response that they aim at.
    slope: Floats  # Their aim rises by this many percent for each percent of the rivals' supply.
    late: Floats  # 1 if they answer the round before the last.
    pace: Floats  # The part of the way to their aim that a revision goes.
    alertness: Floats  # The chance of a revision in a round.
    tremble: Floats  # The deviation of the logarithm of an offer from the one intended.


class Reactive(OncePerRound):
    """Each market draws a temper anew in each episode, and each seller a habit and whom it heeds.

    In a third of the markets they shade a best response. In the others they move away from their
    habit with their rivals' supply, or against it. Any may be slow, late, drowsy or imprecise.
    """

    def open(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        shape = game.capacities.shape
        habit = _part(game) * game.rng.uniform(0.15, 0.8, (shape[0], 1))
        habit = np.minimum(habit * game.rng.lognormal(0.0, 0.4, shape), game.capacities)
        notes.update(habit=habit, intended=habit, before=habit)
        notes["heeded"] = game.rng.exponential(size=shape)
        return habit

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        temper, rng = game.once(_Temper, lambda: _drawn(game)), game.rng
        seen, notes["before"] = np.where(temper.late, notes["before"], game.offers), game.offers
        usual, now = (_others(notes["heeded"] * each) for each in (notes["habit"], seen))
        ratio = np.divide(now, usual, out=np.ones(now.shape), where=usual > 0.0)
        aim = notes["habit"] * np.clip(ratio, 0.2, 5.0) ** temper.slope
        if len(rows := np.flatnonzero(temper.responds)):
            best = inertia_offers(game.books.pick(rows), seen[rows], game.seats, game.code, 0.0)
            # Shading an offer that cannot be improved would wear it away round by round.
            aim[rows] = np.where(best == seen[rows], best, temper.shading[rows] * best)
        step = temper.pace * (rng.random(aim.shape) < temper.alertness)
        notes["intended"] = notes["intended"] + step * (aim - notes["intended"])
        return notes["intended"] * rng.lognormal(0.0, temper.tremble, aim.shape)


def _drawn(game: MarketV0) -> _Temper:
    def within(low: float, high: float) -> Floats:
        return game.rng.uniform(low, high, (game.n_markets, 1))

    def chance(share: float) -> Floats:
        return (within(0.0, 1.0) < share).astype(np.float64)

    return _Temper(
        responds=chance(1 / 3),
        shading=within(0.8, 1.1),
        slope=within(-1.0, 0.9),
        late=chance(0.25),
        pace=within(0.1, 1.0),
        alertness=np.minimum(within(0.2, 1.8), 1.0),
        tremble=chance(0.4) * np.exp(within(np.log(0.02), np.log(0.7))),
    )


class Fictitious(OncePerRound):
    """Fictitious play: the best response to each rival's mean offer so far."""

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        notes["count"] = notes.get("count", np.zeros(1)) + 1.0
        notes["total"] = notes.get("total", 0.0) + game.offers
        means = notes["total"] / notes["count"]
        return inertia_offers(game.books, means, game.seats, game.code, 0.0)


class Trigger(OncePerRound):
    """Holds its opening offer. When the others' supply jumps, it doubles that for three rounds.

    A jump is a rise by a quarter of a seller's part of the demand. It ignores those that come
    while it punishes, so that a punishment does not set off the next.
    """

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        supply = _others(game.offers)
        jumped = supply - notes.get("supply", supply) > 0.25 * _part(game)
        left = notes.get("left", np.zeros(supply.shape))
        notes["supply"] = supply
        notes["left"] = np.where(left > 0.0, left - 1.0, 3.0 * jumped)
        return self.open(game, notes) * np.where(notes["left"] > 0.0, 2.0, 1.0)


class Shadow(OncePerRound):
    """Goes halfway to the last offer of the next cheaper seller. The cheapest follows the next."""

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        offers, n = game.books.by_ask(game.offers), len(game.agents)
        followed = offers[:, [min(1, n - 1), *range(n - 1)]]
        return game.books.by_seller(0.5 * (offers + followed))


class Residual(OncePerRound):
    """Offers an even part of the demand at its ask that the cheaper sellers' last offers left."""

    def answer(self, game: MarketV0, notes: dict[str, Floats]) -> Floats:
        offers = game.books.by_ask(game.offers)
        cheaper = game.books.by_seller(offers.cumsum(axis=1) - offers)
        return (_wanted(game) - cheaper) / len(game.agents)


def _others(values: Floats) -> Floats:
    """For each seller, the sum over the others."""
    return values.sum(axis=1, keepdims=True) - values


def _part(game: MarketV0) -> Floats:
    """All demand over the number of sellers, [markets, 1]."""
    return game.books.buyers[:, DEMAND].sum(axis=1, keepdims=True) / len(game.agents)


def _wanted(game: MarketV0) -> Floats:
    """The demand at each seller's ask."""
    return game.once("demand at each ask", lambda: game.books.by_seller(game.books.reach()))


HELD_OUT = {"fictitious": Fictitious, "trigger": Trigger, "shadow": Shadow, "residual": Residual}
