"""How `battery_v0` is learned."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from policies.learned.encodings import Encoding, Raw
from storage_env import load_scenario
from storage_env.support.compiled import Floats, Integers
from train.training.task import Task

if TYPE_CHECKING:
    from train.training.config import TrainConfig

VALIDATION_DAYS = 16


class BatteryV0Task(Task):
    steps_between_saves = 240_000

    def __init__(self, config: "TrainConfig") -> None:
        super().__init__(config)
        self.options = options = {"split": "train", **config.env}
        scenario, folder = options.get("scenario", "solar"), options.pop("data_folder", None)
        options["scenario"] = load_scenario(scenario, folder)

    @cached_property
    def encoding(self) -> Encoding:
        # With the standard fields, the policy plays whatever history and horizon a game has.
        standard = not self.options.keys() & {"history", "horizon"}
        action, width = self.options.get("action", "share"), len(self.game().observation_names)
        return Raw("standard" if standard else None, action, width)

    def money(self) -> Floats:
        """Each unit's own scale, so that small units teach as much as large ones."""
        return self.game().reward_scales

    def measure(self, lineup: list[Any], seats: Integers) -> dict[str, float]:
        """On training days, which keeps the test days unseen."""
        days = min(VALIDATION_DAYS, len(self.game().episodes.starts))
        result = self._played(lineup, None, days=days)
        own = {"utility": result.rewards, "regret": result.regrets}
        return {name: float(values[:, seats].mean()) for name, values in own.items()}
