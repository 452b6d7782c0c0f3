"""Play policies on the same markets, and measure exactly how far they are from equilibrium."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from policies.loading import resolve
from policies.reference import Greedy, Nash
from storage_env import Market
from storage_env.auction.clearing import Outcomes, clear_books
from storage_env.auction.rules import pricing_code
from storage_env.envs.players import Lineup
from storage_env.games.market.game import MarketGame
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.theory.greedy import greedy_trades
from storage_env.theory.response import gains_of

DEFAULT_MARKETS = 1000
# Environments seed their generators with a bare integer. No integer gives a stream that has a
# spawn key, so training never draws the markets of an evaluation.
EVALUATION_STREAM = 0xE7A1


@dataclass(frozen=True, eq=False)
class Scores:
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

    def __repr__(self) -> str:
        means = ", ".join(f"{name}={value:.4g}" for name, value in self.summary().items())
        return f"{type(self).__name__}({means})"


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Scores):
    """The last round, which is the paper's trading phase.

    Attributes:
        episode: The means over all rounds.
        markets: The markets played.
        uncertified: In how many of them a Nash policy had no certified equilibrium to play.
    """

    episode: Scores
    markets: list[Market]
    uncertified: int


def evaluate(
    policy: Any,
    markets: Market | Iterable[Market] | int = DEFAULT_MARKETS,
    *,
    seed: int = 0,
    sequential: bool = False,
    **options: Any,
) -> Evaluation:
    """Play one episode of the static game on each market.

    Args:
        policy: What every seller plays, or a list with one for each seller. Each is a policy,
            whatever `load` takes, a function from an observation to an action, or anything with
            `predict`.
        markets: Markets of one size, or how many to draw.
        seed: Decides the markets drawn, whatever the policy, and the choices of random policies.
        sequential: Sellers move in turn, as in the AEC environment, rather than all at once.
        options: Those of `storage_env.parallel_env`, such as n_sellers, rounds and pricing.
    """
    if isinstance(markets, int | np.integer):
        game = MarketGame(int(markets), **options)
    else:
        game = MarketGame(markets=markets, **options)
    entropy = checks.whole_number("seed", seed, least=0)
    game.reset(
        np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[EVALUATION_STREAM]))
    )
    lineup = Lineup(policy, game.seats, resolve)
    players = [player for player, _ in lineup.teams]
    if all(isinstance(player, Greedy) for player in players):
        trades = greedy_trades(game.books)
        last = episode = _scores(trades.sold, trades, np.full(trades.sold.shape, np.nan))
    else:
        last, episode = _play(game, lineup, sequential)
    failed = [~game.equilibria(p.seed).certified for p in players if isinstance(p, Nash)]
    uncertified = int(np.any(failed, axis=0).sum())
    return Evaluation(**vars(last), episode=episode, markets=game.markets, uncertified=uncertified)


def _play(game: MarketGame, lineup: Lineup, sequential: bool) -> tuple[Scores, Scores]:
    pricing = pricing_code(game.pricing)
    sums: dict[str, Any] = {field.name: 0.0 for field in fields(Scores)}
    last = None
    while last is None or not game.done:
        for seats in game.seats[:, None] if sequential else [game.seats]:
            game.announce(lineup.decide(game, seats), seats)
        offers = game.offers
        game.play(offers)
        if last is None or not np.array_equal(offers, last.offers):
            outcomes = clear_books(game.books, offers, pricing)
            last = _scores(offers, outcomes, gains_of(game.books, offers, pricing))
        for name, values in vars(last).items():
            sums[name] += np.nan_to_num(values)
    means = {name: summed / game.length for name, summed in sums.items()}
    means["prices"] = sums["prices"] / np.where(sums["traded"] > 0, sums["traded"], np.nan)
    return last, Scores(**means)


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
