"""What differs between the games for a learner: its view, its scale of money, and its test."""

from functools import cached_property
from typing import Any

import numpy as np

from policies.learned.encodings import Encoding, Raw, Stepwise
from policies.scoring.local import evaluate_battery
from policies.scoring.market import evaluate
from storage_env import MarketDistribution
from storage_env.auction.books import ASK, BID, DEMAND
from storage_env.games.local.game import BatteryGame
from storage_env.games.market.game import MarketGame
from storage_env.scenarios.builtin import load_scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from train.training.config import TrainConfig

# The log's markets are neither trained on nor those of a benchmark.
VALIDATION_SEED = 0x7A11DA7E
VALIDATION_MARKETS, VALIDATION_DAYS, VALIDATION_SLOTS = 200, 16, 2400


class MarketTask:
    def __init__(self, config: TrainConfig) -> None:
        self._config = config
        self._options = options = dict(config.env)
        if isinstance(options.get("market"), str):
            from storage_env import read_market

            options["market"] = read_market(options["market"])
        if isinstance(ranges := options.get("distribution"), dict):
            for name in ranges:
                checks.one_of("range", name, ("asks", "capacities", "bids", "demands", "wear"))
            options["distribution"] = MarketDistribution(**ranges)

    def game(self, n_markets: int = 1) -> MarketGame:
        return MarketGame(n_markets, **self._options)

    @cached_property
    def encoding(self) -> Encoding:
        observation = self._options.get("observation", "open")
        if self._config.features == "tuned":
            return Stepwise(observation)
        width = len(self.game().observation_names)
        return Raw(observation, self._options.get("action", "cubic"), width)

    def money(self) -> Floats:
        """For each seat, a reward that counts as one: about $10 in the paper's markets."""
        game = self.game(self._n_validated)
        game.reset(np.random.default_rng(0))
        sellers, buyers = game.books.sellers, game.books.buyers
        spread = buyers[:, BID].max() - sellers[:, ASK].min()
        return np.full(len(game.agents), max(spread * buyers[:, DEMAND].mean() / 200.0, 1e-30))

    def measure(self, lineup: list[Any], seats: Integers) -> dict[str, float]:
        result = evaluate(lineup, self._n_validated, seed=VALIDATION_SEED, **self._options)
        own = {"utility": result.utilities, "regret": result.regrets}
        return result.summary() | {name: float(own[name][:, seats].mean()) for name in own}

    @cached_property
    def _n_validated(self) -> int:
        return min(VALIDATION_MARKETS, max(VALIDATION_SLOTS // len(self.game().agents), 1))


class BatteryTask:
    def __init__(self, config: TrainConfig) -> None:
        self._options = options = {"split": "train", **config.env}
        scenario, folder = options.get("scenario", "solar"), options.pop("data_folder", None)
        options["scenario"] = load_scenario(scenario, folder)

    def game(self, n_markets: int = 1) -> BatteryGame:
        return BatteryGame(n_markets, **self._options)

    @cached_property
    def encoding(self) -> Encoding:
        # With the standard fields, the policy plays whatever history and horizon a game has.
        standard = not self._options.keys() & {"history", "horizon"}
        action, width = self._options.get("action", "share"), len(self.game().observation_names)
        return Raw("standard" if standard else None, action, width)

    def money(self) -> Floats:
        """Each unit's own scale, so that small units teach as much as large ones."""
        return self.game().reward_scales

    def measure(self, lineup: list[Any], seats: Integers) -> dict[str, float]:
        """On training days, which keeps the test days unseen."""
        days = min(VALIDATION_DAYS, len(self.game().episodes.starts))
        result = evaluate_battery(lineup, days=days, seed=VALIDATION_SEED, **self._options)
        own = {"utility": result.rewards, "regret": result.regrets}
        return {name: float(values[:, seats].mean()) for name, values in own.items()}


Task = MarketTask | BatteryTask


def task_for(config: TrainConfig) -> Task:
    return MarketTask(config) if config.game == "market" else BatteryTask(config)
