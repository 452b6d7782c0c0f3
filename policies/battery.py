"""Reference policies for the battery game. "greedy" and "random" play both games."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from storage_env.envs.game import Game
from storage_env.envs.players import Policy, Rule
from storage_env.games.local.game import BatteryGame
from storage_env.games.local.planners.simple import Thresholds
from storage_env.support.compiled import Floats, Integers


@dataclass(frozen=True)
class Threshold(Thresholds):
    """The price-threshold rule as a policy. `tune_threshold` finds settings for a scenario."""

    def decide(self, game: Game, seats: Integers) -> Floats:
        if not isinstance(game, BatteryGame):
            raise ValueError(f"The policy 'threshold' plays the battery game, not {game.name}.")
        return game.threshold(seats, self)


NAMED: dict[str, Callable[..., Policy]] = {
    "idle": partial(Rule, "idle"),
    "threshold": Threshold,
    "myopic": partial(Rule, "myopic"),
    "foresight": partial(Rule, "foresight"),
}
