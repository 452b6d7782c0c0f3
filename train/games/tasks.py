"""What differs between the games for a learner: its defaults, its view, its signal and its test."""

from storage_env.envs.registry import inherited
from train.games.battery_v0.task import BatteryV0Task
from train.games.battery_v1.task import BatteryV1Task
from train.games.bidding_v0.task import BiddingV0Task
from train.games.market_v0.task import MarketV0Task
from train.training.settings import Settings
from train.training.task import Task

TASKS: dict[str, type[Task]] = {
    "market_v0": MarketV0Task,
    "battery_v0": BatteryV0Task,
    "battery_v1": BatteryV1Task,
    "bidding_v0": BiddingV0Task,
}


def task_kind(game: str) -> type[Task]:
    """The task of the game, or of the game that it is a subclass of, or else the plain one."""
    return inherited(TASKS, game, Task)


def task_for(config: Settings) -> Task:
    return task_kind(config.game)(config)
