"""What differs between the games for a learner: its defaults, its view, its signal and its test."""

from typing import TYPE_CHECKING

from storage_env.envs.registry import game_named
from train.games.battery_v0.task import BatteryV0Task
from train.games.battery_v1.task import BatteryV1Task
from train.games.bidding_v0.task import BiddingV0Task
from train.games.market_v0.task import MarketV0Task
from train.training.task import Task

if TYPE_CHECKING:
    from train.training.config import TrainConfig

# Any other game is learned as a plain `Task`.
TASKS: dict[str, type[Task]] = {
    "market_v0": MarketV0Task,
    "battery_v0": BatteryV0Task,
    "battery_v1": BatteryV1Task,
    "bidding_v0": BiddingV0Task,
}


def task_kind(game: str) -> type[Task]:
    return TASKS.get(game_named(game).name, Task)


def task_for(config: "TrainConfig") -> Task:
    return task_kind(config.game)(config)
