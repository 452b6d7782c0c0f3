"""The built-in ways to play the bidding game."""

from dataclasses import dataclass

import numpy as np

from storage_env.auction.books import ASK
from storage_env.auction.costs import willing
from storage_env.auction.market import draw_books
from storage_env.auction.orders import LIMIT, SIZE, Traders, clear_orders, traders_of
from storage_env.auction.rules import PAY_AS_CLEAR
from storage_env.bidding_v0.game import BiddingV0
from storage_env.market_v0.baselines import Inertia as OfferInertia
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, kernel
from storage_env.support.limits import MAX_OBSERVED_VALUES, require_at_most
from storage_env.theory.equilibrium import solve_books
from storage_env.theory.response import with_inertia

# A markup is tuned on about this many traders, from a stream that no episode is drawn from.
TUNING_TRADERS, TUNING_STREAM = 50_000, np.random.SeedSequence(0, spawn_key=[0x3A2C])
MARKUPS_TRIED = 21


@dataclass(frozen=True)
class Truthful:
    """True prices. Sellers offer what `nash_equilibrium` finds for the quantity game with `seed`.

    That need be no equilibrium here. Paid as bid, the offers are those for "pay_as_clear".
    """

    seed: int = 0

    def decide(self, game: BiddingV0, seats: Integers) -> Floats:
        pricing = min(game.code, PAY_AS_CLEAR)
        found = game.once(self, lambda: solve_books(game.books, self.seed, pricing))
        orders = game.traders.truthful()
        orders[:, : game.size[0], SIZE] = found.offers
        return orders[:, seats]


@dataclass(frozen=True)
class Markup:
    """Sellers add `markup` to their cost, and buyers take it off their value.

    Each states the quantity that is best at its own price. By default, the markup is the one that
    pays the agents most when all use it. It is tuned on other markets of the game's distribution,
    or if it was given only markets, on those.
    """

    markup: float | None = None

    def __post_init__(self) -> None:
        if self.markup is not None:
            checks.number("markup", self.markup)

    def decide(self, game: BiddingV0, seats: Integers) -> Floats:
        markup = game.best_markup if self.markup is None else self.markup
        if markup is None:
            markup = game.once(tune_markup, lambda: tune_markup(game))
            if game.distribution is not None:  # Then it outlasts the episode.
                game.best_markup = markup
        return marked_up(game.traders, markup, game.price_range)[:, seats]


class Inertia(OfferInertia):
    """The paper's update on both price and quantity: w × own order + (1 − w) × best order."""

    def decide(self, game: BiddingV0, seats: Integers) -> Floats:  # type: ignore[override]
        return with_inertia(game.orders[:, seats], game.replies.best(seats), self.weight)


class Random:
    """A uniform price on the profitable side of the truth, for up to the best quantity at it.

    These are Gode and Sunder's zero-intelligence traders under a budget: they never lose money.
    """

    def decide(self, game: BiddingV0, seats: Integers) -> Floats:
        draws = np.zeros((2, game.n_markets, sum(game.size)))
        draws[:, :, seats] = game.rng.random((2, game.n_markets, len(seats)))
        orders = marked_up(game.traders, draws[0] * _headroom(game), game.price_range)
        orders[:, :, SIZE] *= draws[1]
        return orders[:, seats]


@dataclass(frozen=True)
class RothErev:
    """Roth–Erev learning, as Nicolaisen, Petrov and Tesfatsion (2001) modified it.

    Each trader starts every episode afresh, and draws from a grid of markups and quantities in
    proportion to their propensities. It needs hundreds of rounds. A loss counts as no reward.

    Attributes:
        recency: The share of every propensity that is forgotten in a round.
        experimentation: The share of a reward that is withheld from the order that earned it. The
            other orders grow by this share of themselves, divided by their number.
        strength: The sum of the first propensities, over the trader's markup at the far end of the
            price range times its best quantity there.
    """

    recency: float = 0.1
    experimentation: float = 0.2
    strength: float = 1.0

    def __post_init__(self) -> None:
        checks.number("recency", self.recency, 0.0, 0.99)
        checks.number("experimentation", self.experimentation, 0.0, 1.0)
        checks.number("strength", self.strength, 1e-9, 1e9)

    def decide(self, game: BiddingV0, seats: Integers) -> Floats:
        orders, weights, chosen, chosen_at = game.once(self, lambda: self._start(game))
        count, markets = weights.shape[2], np.arange(game.n_markets)[:, None]
        # Asked twice in a round, a trader learns and draws only once.
        due = seats[chosen_at[seats] != game.time]
        played = due[(chosen_at[due] == game.time - 1) & (game.time > 0)]
        picked = markets, played, chosen[:, played]
        reward = np.maximum(game.fills.utilities[:, played], 0.0)
        grown = (1.0 - self.recency) * weights[picked] + (1.0 - self.experimentation) * reward
        weights[:, played] *= 1.0 - self.recency + self.experimentation / (count - 1)
        weights[picked] = grown
        ladder = np.cumsum(np.maximum(weights[:, due], 1e-300), axis=2)
        draws = game.rng.random((game.n_markets, len(due), 1)) * ladder[:, :, -1:]
        chosen[:, due], chosen_at[due] = (ladder[:, :, :-1] <= draws).sum(axis=2), game.time
        return orders[markets, seats, chosen[:, seats]]

    def _start(self, game: BiddingV0) -> tuple[Floats, Floats, Integers, Integers]:
        """Each trader's grid of orders, their propensities, its last choice, and that round."""
        markups, shares = np.arange(10) / 10, np.arange(1, 6) / 5
        shape = (game.n_markets, sum(game.size), len(markups) * len(shares))
        what = "Markets × traders × orders for roth_erev"
        require_at_most(int(np.prod(shape)), MAX_OBSERVED_VALUES // 8, what, "Use fewer markets.")
        headroom = _headroom(game)
        most = marked_up(game.traders, headroom, game.price_range)[:, :, SIZE]
        limits = game.traders.truthful()[:, :, LIMIT, None]
        limits = limits + (game.traders.signs * headroom)[:, :, None] * markups**2
        grid = np.broadcast_arrays(limits[:, :, :, None], most[:, :, None, None] * shares**2)
        first = self.strength * headroom * most / shape[2]
        weights = np.repeat(first[:, :, None], shape[2], axis=2)
        orders = np.stack(grid, axis=4).reshape(*shape, 2)
        return orders, weights, np.zeros(shape[:2], np.int64), np.full(shape[1], -1)


def marked_up(traders: Traders, markups: Floats | float, ends: tuple[float, float]) -> Floats:
    """Orders at `markups` from the true prices, each for the quantity that is best at its price."""
    orders = traders.truthful()
    orders[:, :, LIMIT] = np.clip(orders[:, :, LIMIT] + traders.signs * markups, *ends)
    _size_ideally(traders.values, traders.curves, traders.signs, orders)
    return orders


@kernel
def _size_ideally(values: Floats, curves: Floats, signs: Floats, orders: Floats) -> None:
    for m in range(len(orders)):
        for trader in range(orders.shape[1]):
            # Just above its true price, so that a trader without wear offers all at that price.
            price = np.nextafter(signs[trader] * orders[m, trader, LIMIT], np.inf)
            orders[m, trader, SIZE] = willing(values[m], curves, trader, price)


def tune_markup(game: BiddingV0) -> float:
    """The markup that `Markup` plays by default: the best of a grid, and then of a finer one."""
    traders, agents = game.traders, slice(len(game.agents))
    if game.distribution is not None:
        count, rng = max(TUNING_TRADERS // sum(game.size), 1), np.random.default_rng(TUNING_STREAM)
        traders = traders_of(draw_books(game.distribution, count, rng))
    orders = traders.truthful()

    def utility(markup: float) -> float:
        orders[:, agents] = marked_up(traders, markup, game.price_range)[:, agents]
        return float(clear_orders(traders, orders, game.code).utilities[:, agents].sum())

    width = float(np.ptp(traders.values[:, ASK] * traders.signs)) / 2
    best = width
    for _ in range(2):
        best = max(np.linspace(max(best - width, 0.0), best + width, MARKUPS_TRIED), key=utility)
        width *= 2 / (MARKUPS_TRIED - 1)
    return float(best)


def _headroom(game: BiddingV0) -> Floats:
    """How far each trader can mark up before it leaves the range of prices."""
    signs, (low, high) = game.traders.signs, game.price_range
    return np.maximum(np.where(signs > 0.0, high, -low) - game.traders.values[:, ASK], 0.0)


BASELINES = {
    "truthful": Truthful,
    "markup": Markup,
    "inertia": Inertia,
    "random": Random,
    "roth_erev": RothErev,
}
