"""What a trader could gain if it knew only its own values.

Regret in hindsight is never zero when values are private, even at an equilibrium. This asks
instead for the one order that does best against all that the others might be.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from storage_env.auction.books import ASK, CAPACITY, sort_books
from storage_env.auction.orders import Traders, clear_orders
from storage_env.bidding_v0.actions import Actions
from storage_env.bidding_v0.game import BiddingV0
from storage_env.envs.players import Lineup, Players
from storage_env.support import checks
from storage_env.support.compiled import Floats

# The search tries this grid of continuous actions, and then ever smaller steps from the best.
PRICES, SIZES, HALVINGS = np.linspace(-1.0, 1.0, 17), np.linspace(-0.6, 1.0, 5), 6
FEWEST_SAMPLES, MOST_SAMPLES = 30, 1_000_000


@dataclass(frozen=True)
class PrivateGains:
    """Means for one trader in one auction.

    Attributes:
        gain: What the best order found gains over the policy, on draws that did not choose it. The
            search can miss, so this errs low.
        low, high: Its 95% interval.
        in_sample: The same on the draws that chose the order. Luck makes this err high.
        utility: What the policy earns.
    """

    gain: float
    low: float
    high: float
    in_sample: float
    utility: float


def private_gains(
    policy: Players,
    *,
    seats: Sequence[int] | None = None,
    samples: int = 200,
    draws: int = 1000,
    seed: int = 0,
    **options: Any,
) -> PrivateGains:
    """Estimate how far play in the first round of `bidding_v0` is from a Bayesian equilibrium.

    Args:
        policy: What every agent plays, or a list with one for each. Each is a policy, a baseline's
            name, a function from an observation to an action, or anything with `predict`.
        seats: The agents to judge, who take the samples in turn. Default: all.
        samples: How many times a trader's own values are drawn.
        draws: For each sample, the others' values are drawn this many times to choose an order,
            and as many again to score it.
        options: Those of the game. Here `observation` is "private" by default.
    """
    checks.whole_number("samples", samples, least=FEWEST_SAMPLES, limit=MOST_SAMPLES)
    if options.get("market") is not None or options.get("markets") is not None:
        raise ValueError("A given market leaves nothing unknown. Give only a distribution.")
    options = {"observation": "private"} | options
    game = BiddingV0(2 * checks.whole_number("draws", draws), **options)
    game.reset(rng := checks.generator(seed))
    judged = game.checked_seats(game.seats if seats is None else seats)
    if not len(judged):
        raise ValueError("seats is empty. Name at least one agent's index.")
    lineup, found = Lineup(policy, game.seats), np.empty((samples, 3))
    for sample, seat in enumerate(np.resize(judged, samples).tolist()):
        game.reset(rng)
        _fix_values(game, seat)
        game.announce(lineup.decide(game, game.seats), game.seats)
        found[sample] = _try_others(game, seat, draws)
    gain, in_sample, utility = found.mean(axis=0).tolist()
    error = 1.96 * float(found[:, 0].std(ddof=1)) / samples**0.5
    return PrivateGains(gain, gain - error, gain + error, in_sample, utility)


def _fix_values(game: BiddingV0, seat: int) -> None:
    """Give `seat` in every market the values that it has in the first."""
    values, curves, n = game.traders
    values = values.copy()
    values[:, :, seat] = values[0, :, seat]
    game.deal(sort_books(values[:, :, :n], -values[:, ASK, n:], values[:, CAPACITY, n:], curves))


def _try_others(game: BiddingV0, seat: int, draws: int) -> tuple[float, float, float]:
    """The best order's gain on the second half of the markets and on the first, and the utility."""
    orders, (values, curves, n) = game.orders, game.traders
    choosing, scoring = slice(draws), slice(draws, None)
    stating = Actions("continuous", 0, game.price_range)
    capacity = np.array([[values[0, CAPACITY, seat]]])

    def earned(half: slice, action: Floats | None = None) -> float:
        trial = orders[half].copy()
        if action is not None:
            trial[:, seat] = stating.orders(action[None, None], capacity)[0, 0]
        fills = clear_orders(Traders(values[half], curves, n), trial, game.code)
        return float(fills.utilities[:, seat].mean())

    def best_of(actions: Floats) -> Floats:
        return max(np.unique(actions.clip(-1.0, 1.0), axis=0), key=lambda a: earned(choosing, a))

    best = best_of(np.array([*product(PRICES, SIZES)]))
    around = np.array([*product((-1.0, 0.0, 1.0), repeat=2)])
    steps = np.array([PRICES[1] - PRICES[0], SIZES[1] - SIZES[0]])
    for halving in range(1, HALVINGS + 1):
        best = best_of(best + around * steps / 2**halving)
    utility = earned(scoring)
    return earned(scoring, best) - utility, earned(choosing, best) - earned(choosing), utility
