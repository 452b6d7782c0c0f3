"""What the games of one auction share in how they are learned."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

import storage_env
from policies.scoring.played import start
from storage_env.auction.books import ASK, BID, DEMAND
from storage_env.bidding_v0.game import BiddingV0
from storage_env.envs.players import Policy
from storage_env.market_v0.game import MarketV0
from storage_env.support import checks
from storage_env.support.compiled import Floats
from train.training.settings import Hyperparameters, Settings
from train.training.task import VALIDATION_SEED, Task

Auction = TypeVar("Auction", bound=MarketV0 | BiddingV0)
PPO = Hyperparameters(
    steps=20_000_000,
    hidden=(96, 96),
    learning_rate=2e-3,
    noise=0.35,
    final_noise=0.015,
    rollout=12_288,
    batch_size=1024,
    epochs=1,
)
SAC = replace(PPO, steps=1_200_000, hidden=(64, 64), noise=0.4, final_noise=0.05)
SAC = replace(SAC, rollout=3072, batch_size=512, epochs=4)
TUNED = {"ppo": PPO, "sac": SAC, "td3": replace(SAC, learning_rate=1e-3)}


def market_options(stated: Mapping[str, Any]) -> dict[str, Any]:
    """Options as a run stores them, with a market's file read and a distribution's ranges used."""
    options = dict(stated)
    if isinstance(options.get("market"), str):
        options["market"] = storage_env.read_market(options["market"])
    if isinstance(ranges := options.get("distribution"), dict):
        for name in ranges:
            checks.one_of("range", name, ("asks", "capacities", "bids", "demands", "wear"))
        options["distribution"] = storage_env.MarketDistribution(**ranges)
    return options


class AuctionTask(Task[Auction]):
    # An offer does not bind in later rounds, and a discount of zero keeps a trader from learning
    # to punish or reward the others: it seeks the one-shot game's equilibrium.
    gamma = 0.0

    def __init__(self, config: Settings) -> None:
        super().__init__(config)
        self.options = market_options(self.options)

    def money(self, game: Auction) -> Floats:
        """About $10 in the paper's markets."""
        game = self.game(self.n_validated)
        game.reset(np.random.default_rng(0))
        sellers, buyers = game.books.sellers, game.books.buyers
        spread = buyers[:, BID].max() - sellers[:, ASK].min()
        return np.full(len(game.agents), max(spread * buyers[:, DEMAND].mean() / 200.0, 1e-30))

    def last_round(self, lineup: list[Policy]) -> Auction:
        """The log's markets, played to their end. Only that round is logged, and so scored."""
        game = self.game(self.n_validated)
        players = start(game, lineup, VALIDATION_SEED)
        while not game.done:
            game.play(players.decide(game, game.seats))
        return game
