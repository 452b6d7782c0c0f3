"""Play policies in `bidding_v0`, and measure what they get and what the market achieves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from policies.scoring.played import (
    MOST_KEPT,
    Markets,
    Played,
    Steps,
    batch_of,
    play,
    size_of,
    start,
)
from storage_env import Market
from storage_env.bidding_v0.game import BiddingV0
from storage_env.envs.players import Players
from storage_env.support.compiled import Floats
from storage_env.theory.optima import competitive_trades
from storage_env.theory.orders import require_answerable
from storage_env.theory.response import precision

# The figures that are one column's mean over another's.
RATIOS = {
    "price": ("revenue", "volume"),
    "markup": ("excess_revenue", "volume"),
    "efficiency": ("welfare", "most_welfare"),
    "regret_to_utility": ("regret", "utility"),
    "trade_where_possible": ("traded", "tradable"),
}
MEANS = ("utility", "regret", "volume", "seller_surplus", "buyer_surplus", "auctioneer_surplus")
Figure = TypeVar("Figure")


@dataclass(frozen=True, eq=False, repr=False)
class BiddingV0Evaluation(Played):
    """What `evaluate` finds in `bidding_v0`.

    Attributes:
        last, episode: The columns of `measure_round` in the last round, and their means over all.
        markets: The markets played.
    """

    last: dict[str, Floats]
    episode: dict[str, Floats]
    markets: list[Market]
    agents: list[str]
    steps: Steps

    def summary(self) -> dict[str, float]:
        """The last round's figures. A share of a loss, or of nothing, is NaN."""
        return summarise(self.last)


def score_orders(
    kind: type[BiddingV0],
    policy: Players,
    markets: Markets,
    seed: int,
    sequential: bool,
    **options: Any,
) -> BiddingV0Evaluation:
    """`evaluate` for `bidding_v0`."""
    game = batch_of(kind, markets, options)
    lineup = start(game, policy, seed)
    require_answerable(game.books)
    last: dict[str, Floats] = {}
    means: dict[str, Floats] = {}

    def tally(step: Steps) -> None:
        last.update(_reported(step) if kind.variant_of() else measure_round(game))
        means.update({name: means.get(name, 0.0) + v / game.length for name, v in last.items()})

    steps = play(game, lineup, sequential, watch=tally, keep=size_of(game) <= MOST_KEPT)
    return BiddingV0Evaluation(last, means, game.markets, game.agents, steps)


def _reported(step: Steps) -> dict[str, Floats]:
    """What a game with changed rules says of its round. The rest is unknown."""
    volume, regret = step["volume"][:, 0], step.get("regret", np.nan * step["reward"])
    names = (*MEANS, "certified", *(name for pair in RATIOS.values() for name in pair))
    known = {"utility": step["reward"], "regret": regret, "volume": volume}
    return dict.fromkeys(names, np.nan * volume) | known


def measure_round(game: BiddingV0) -> dict[str, Floats]:
    """The round just played: "utility" and "regret" [markets, agents], and the rest [markets].

    The yardstick is `welfare_maximum`. A market is tradable if that trades, and revenue is in
    excess of what the same volume fetches at its price. Play is certified if no agent can gain more
    than the solvers' tolerance, and a tradable market trades.
    """
    best = game.once(competitive_trades, lambda: competitive_trades(game.books))
    tolerance = game.once(precision, lambda: precision(game.books)[1])
    utilities, regrets, n = game.fills.utilities, game.measures()["regret"], game.size[0]
    sell_price, buy_price, volume = game.fills.terms[2:]
    kept, tradable = (buy_price - sell_price) * volume, best.volume > 0.0
    traded = tradable & (volume > 0.0)
    return {
        "utility": utilities[:, : len(game.agents)],
        "regret": regrets,
        "volume": volume,
        "revenue": sell_price * volume,
        "excess_revenue": np.where(tradable, sell_price - best.price, 0.0) * volume,
        "seller_surplus": utilities[:, :n].sum(axis=1),
        "buyer_surplus": utilities[:, n:].sum(axis=1),
        "auctioneer_surplus": kept,
        "welfare": utilities.sum(axis=1) + kept,
        "most_welfare": best.welfare,
        "tradable": 1.0 * tradable,
        "traded": 1.0 * traded,
        "certified": 1.0 * ((regrets.max(axis=1) <= tolerance) & (traded == tradable)),
    }


def figures(
    means: Mapping[str, Figure], share: Callable[[Figure, Figure], Figure]
) -> dict[str, Figure]:
    """What is reported of the columns' `means`. `share` divides one by another."""
    ratios = {name: share(means[part], means[whole]) for name, (part, whole) in RATIOS.items()}
    return {name: means[name] for name in (*MEANS, "certified")} | ratios


def summarise(columns: Mapping[str, Floats]) -> dict[str, float]:
    means = {name: float(values.mean()) for name, values in columns.items()}
    return figures(means, lambda part, whole: part / whole if whole > 0.0 else float("nan"))
