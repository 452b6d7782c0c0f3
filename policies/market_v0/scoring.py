"""Play policies on the same markets, and measure exactly how far they are from equilibrium."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from policies.scoring.played import (
    MOST_KEPT,
    Markets,
    Played,
    Steps,
    Summarised,
    batch_of,
    play,
    size_of,
    start,
)
from storage_env import Market
from storage_env.auction.clearing import Outcomes, clear_books
from storage_env.envs.players import Players, played_as
from storage_env.market_v0.baselines import Greedy, Nash
from storage_env.market_v0.game import MarketV0
from storage_env.market_v0.rounds import INFO_NAMES
from storage_env.support.compiled import Floats
from storage_env.theory.greedy import greedy_trades

# In money. No certified equilibrium of the paper's markets leaves a seller more than this to gain.
NO_REGRET = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class Scores(Summarised):
    """One round's results, or their means over an episode. The first axis is the markets.

    Attributes:
        offers, sold, utilities: [markets, sellers].
        regrets: What each seller could have gained by another offer, [markets, sellers]. NaN for
            the bilateral greedy scheme, which makes no offers in the auction.
        prices: What sellers got; NaN where nothing traded.
        volumes, buyer_surpluses, welfares: One for each market.
        traded: 1 where there was trade; over an episode, the share of rounds with trade.
    """

    offers: Floats
    sold: Floats
    utilities: Floats
    regrets: Floats
    prices: Floats
    volumes: Floats
    buyer_surpluses: Floats
    welfares: Floats
    traded: Floats

    @property
    def utility(self) -> float:
        """The mean over markets and sellers."""
        return float(self.utilities.mean())

    @property
    def regret(self) -> float:
        """The mean over markets and sellers."""
        return float(self.regrets.mean())

    @property
    def nash_conv(self) -> float:
        """The sum of the sellers' regrets, as a mean over markets."""
        return float(self.regrets.sum(axis=1).mean())

    @property
    def price(self) -> float:
        """The mean over markets with trade; NaN if there are none."""
        return float(np.nanmean(self.prices)) if self.traded.any() else float("nan")

    @property
    def volume(self) -> float:
        return float(self.volumes.mean())

    @property
    def trade_share(self) -> float:
        """Read this beside NashConv: nobody offering anything is an equilibrium too."""
        return float(self.traded.mean())

    def summary(self) -> dict[str, float]:
        """The means, by name."""
        names = ("utility", "regret", "nash_conv", "price", "volume", "trade_share")
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Scores, Played):
    """The last round, which is the paper's trading phase.

    Attributes:
        episode: The means over all rounds.
        markets: The markets played.
        uncertified: In how many of them a Nash policy had no certified equilibrium to play.
    """

    episode: Scores
    markets: list[Market]
    uncertified: int
    agents: list[str] = field(default_factory=list)
    steps: Steps = field(default_factory=dict)

    def at_equilibrium(self, tolerance: float | Floats = NO_REGRET) -> Floats:
        """For each market, 1 if it has trade and no regret over `tolerance`. NaN if undefined."""
        return self.traded * np.heaviside(tolerance - self.regrets.max(axis=1), 1.0)


def score_markets(
    kind: type[MarketV0],
    policy: Players,
    markets: Markets,
    seed: int,
    sequential: bool,
    **options: Any,
) -> Evaluation:
    """`evaluate` for `market_v0`."""
    game = batch_of(kind, markets, options)
    lineup, keep = start(game, policy, seed), size_of(game) <= MOST_KEPT
    players = [played_as(player, game) for player, _ in lineup.teams]
    if not kind.variant_of() and all(isinstance(player, Greedy) for player in players):
        trades = greedy_trades(game.books)
        last = episode = _scores(trades.sold, trades, np.full(trades.sold.shape, np.nan))
        steps = _repeated(last, game.length) if keep else {}
    else:
        tally = _Tally(game)
        steps = play(game, lineup, sequential, watch=tally.add, keep=keep)
        last, episode = tally.last, tally.means()
    failed = [~game.equilibria(p.seed).certified for p in players if isinstance(p, Nash)]
    return Evaluation(
        **vars(last),
        episode=episode,
        markets=game.markets,
        uncertified=int(np.any(failed, axis=0).sum()),
        agents=game.agents,
        steps=steps,
    )


class _Tally:
    """The latest round's scores, and the sums of all."""

    last: Scores

    def __init__(self, game: MarketV0) -> None:
        self._game = game
        self._sums: dict[str, Any] = {score.name: 0.0 for score in fields(Scores)}

    def add(self, step: Steps) -> None:
        game, offers = self._game, step["offer"]
        if game.variant_of():
            self.last = _reported(step)
        elif game.time == 1 or not np.array_equal(offers, self.last.offers):
            outcomes = clear_books(game.books, offers, game.code)
            self.last = _scores(offers, outcomes, step["regret"])
        for name, values in vars(self.last).items():
            self._sums[name] += np.nan_to_num(values) if name == "prices" else values

    def means(self) -> Scores:
        sums = self._sums
        means = {name: summed / self._game.length for name, summed in sums.items()}
        means["prices"] = sums["prices"] / np.where(sums["traded"] > 0, sums["traded"], np.nan)
        return Scores(**means)


def _reported(step: Steps) -> Scores:
    """What a game with changed rules says of its round. The rest is unknown."""
    volumes: Floats = step["volume"][:, 0]
    regrets = step.get("regret", np.nan * step["reward"])
    prices = np.where(volumes > 0.0, step["price"][:, 0], np.nan)
    unknown = np.full(len(volumes), np.nan)
    by_seller = step["offer"], step["sold"], step["reward"], regrets
    return Scores(*by_seller, prices, volumes, unknown, unknown, np.sign(volumes))


def _repeated(scores: Scores, rounds: int) -> Steps:
    """The steps of an episode in which every round has these scores."""
    prices, volumes = np.nan_to_num(scores.prices)[:, None], scores.volumes[:, None]
    columns = (scores.offers, scores.sold, prices, volumes, scores.utilities, scores.regrets)
    shape = (len(prices), rounds, scores.offers.shape[1])
    return {
        name: np.broadcast_to(column[:, None], shape)
        for name, column in zip((*INFO_NAMES, "reward", "regret"), columns, strict=True)
    }


def _scores(offers: Floats, outcomes: Outcomes, regrets: Floats) -> Scores:
    return Scores(
        offers=offers,
        sold=outcomes.sold,
        utilities=outcomes.utilities,
        regrets=regrets,
        prices=outcomes.price,
        volumes=outcomes.volume,
        buyer_surpluses=outcomes.buyer_surplus,
        welfares=outcomes.welfare,
        traded=(outcomes.volume > 0.0).astype(np.float64),
    )
