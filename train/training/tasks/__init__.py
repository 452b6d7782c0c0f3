"""What differs between the games for a learner: its defaults, its view, its signal and its test."""

from typing import TYPE_CHECKING

from storage_env.envs.registry import game_named
from train.training.tasks.bidding import BiddingTask
from train.training.tasks.local import BatteryTask
from train.training.tasks.market import MarketTask
from train.training.tasks.task import Task
from train.training.tasks.wholesale import WholesaleTask

if TYPE_CHECKING:
    from train.training.config import TrainConfig

# Any other game is learned as a plain `Task`.
TASKS: dict[str, type[Task]] = {
    "market_v0": MarketTask,
    "battery_v0": BatteryTask,
    "battery_v1": WholesaleTask,
    "bidding_v0": BiddingTask,
}


def task_kind(game: str) -> type[Task]:
    return TASKS.get(game_named(game).name, Task)


def task_for(config: "TrainConfig") -> Task:
    return task_kind(config.game)(config)
