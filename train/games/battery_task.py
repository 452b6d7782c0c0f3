"""What the games of batteries share in how they are learned."""

from storage_env import Scenario, load_scenario
from storage_env.scenarios.builtin import BUILT_IN
from train.training.settings import Settings
from train.training.task import Played, Task

# In a sweep's worker: the scenarios that the sweep has read from files for it, by `source`.
RECEIVED: dict[str, Scenario] = {}


class BatteryTask(Task[Played]):
    def __init__(self, config: Settings) -> None:
        super().__init__(config)
        self.options = options = {"split": "train", **config.env}
        scenario, folder = options.get("scenario", "solar"), options.pop("data_folder", None)
        is_file = isinstance(scenario, str) and scenario not in BUILT_IN
        self.source = repr((scenario, folder)) if is_file else ""
        options["scenario"] = RECEIVED.get(self.source) or load_scenario(scenario, folder)
