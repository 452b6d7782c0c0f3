"""What the games of batteries share in how they are learned."""

from storage_env import load_scenario
from train.training.settings import Settings
from train.training.task import Played, Task


class BatteryTask(Task[Played]):
    def __init__(self, config: Settings) -> None:
        super().__init__(config)
        self.options = options = {"split": "train", **config.env}
        scenario, folder = options.get("scenario", "solar"), options.pop("data_folder", None)
        options["scenario"] = load_scenario(scenario, folder)
