"""How `market_v0` is learned."""

from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from policies.learned.encodings import Encoding, Raw
from policies.market_v0.held import Held
from policies.market_v0.landmarks import Landmarks
from policies.market_v0.stepwise import Stepwise
from policies.scoring.played import start
from storage_env import MarketDistribution
from storage_env.auction.books import ASK, BID, DEMAND
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from train.games.market_v0.credit import counterfactual_credit
from train.training.task import TUNED, VALIDATION_SEED, Task

if TYPE_CHECKING:
    from train.training.config import TrainConfig


def market_options(stated: dict[str, Any]) -> dict[str, Any]:
    """Options as a run stores them, with a market's file read and a distribution's ranges used."""
    options = dict(stated)
    if isinstance(options.get("market"), str):
        from storage_env import read_market

        options["market"] = read_market(options["market"])
    if isinstance(ranges := options.get("distribution"), dict):
        for name in ranges:
            checks.one_of("range", name, ("asks", "capacities", "bids", "demands", "wear"))
        options["distribution"] = MarketDistribution(**ranges)
    return options


class MarketV0Task(Task):
    # A seller's offer does not bind it in later rounds, and a discount of zero keeps it from
    # learning to punish or reward the others: it seeks the one-shot game's equilibrium.
    method: ClassVar = {
        "features": "tuned",
        "credit": "counterfactual",
        "idle_share": 0.3,
        "gamma": 0.0,
    }
    tuned: ClassVar = {
        "ppo": (20_000_000, (96, 96), 2e-3, 0.35, 0.015, 12_288, 1024, 1),
        "sac": (1_200_000, (64, 64), 2e-3, 0.4, 0.05, 3072, 512, 4),
        "td3": (1_200_000, (64, 64), 1e-3, 0.4, 0.05, 3072, 512, 4),
    }

    other_features: ClassVar = {
        features: {"credit": "expected"} | dict(zip(TUNED, numbers, strict=True))
        for features, numbers in {
            "landmarks": (16_000_000, (128, 128), 2e-3, 8.0, 1.0, 16_384, 512, 1),
            "held": (150_000, (128, 128), 2e-3, 10.0, 1.0, 512, 128, 4),
        }.items()
    }

    def __init__(self, config: "TrainConfig") -> None:
        super().__init__(config)
        self.options = market_options(self.options)

    @cached_property
    def encoding(self) -> Encoding:
        observation = self.options.get("observation", "open")
        if (features := self.config.features) in self.other_features:
            if observation != "open":
                raise ValueError(f"The features {features!r} need the open observation.")
            return Held() if features == "held" else Landmarks()
        if features == "tuned":
            return Stepwise(observation)
        width = len(self.game().observation_names)
        return Raw(observation, self.options.get("action", "cubic"), width)

    def money(self) -> Floats:
        """About $10 in the paper's markets."""
        game = self.game(self.n_validated)
        game.reset(np.random.default_rng(0))
        sellers, buyers = game.books.sellers, game.books.buyers
        spread = buyers[:, BID].max() - sellers[:, ASK].min()
        return np.full(len(game.agents), max(spread * buyers[:, DEMAND].mean() / 200.0, 1e-30))

    def credit(self, game: Any, planned: Floats, tried: Floats, seats: Integers) -> Floats:
        return counterfactual_credit(game, planned, tried, seats, self.config.idle_share or 0.0)

    def measure(self, lineup: list[Any], seats: Integers) -> dict[str, float]:
        game = self.game(self.n_validated)
        players = start(game, lineup, VALIDATION_SEED)
        while not game.done:  # Only the last round is logged, so only that one is scored.
            game.play(players.decide(game, game.seats))
        last = SimpleNamespace(decide=lambda *_: game.offers)
        result = self._played(last, self.n_validated, rounds=1, max_cycles=None)
        own = {"utility": result.utilities, "regret": result.regrets}
        return result.summary() | {name: float(own[name][:, seats].mean()) for name in own}
