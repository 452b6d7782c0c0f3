"""What a worker is told of its run, as one line of JSON that holds its scenarios' data too."""

import base64
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from storage_env.envs.registry import importable_name
from storage_env.scenarios.scenario import Scenario
from storage_env.scenarios.stored import pack, unpack
from train.games import battery_task
from train.training.config import TrainConfig, scenarios_in
from train.training.task import Task


class Orders(Sequence[str]):
    """One for each run, written only when it is asked for, since data can make it large."""

    def __init__(
        self, runs: Mapping[Path, TrainConfig], sent: Mapping[Path, Mapping[str, Scenario]]
    ) -> None:
        self._runs, self._sent = list(runs.items()), sent

    def __len__(self) -> int:
        return len(self._runs)

    def __getitem__(self, index: Any) -> str:
        path, config = self._runs[index]
        scenarios = {pack(each).name: each for each in scenarios_in(config)}
        scenarios |= self._sent.get(path.parent, {})
        data = {
            key: base64.b64encode(pack(each).content).decode() for key, each in scenarios.items()
        }
        fields = config.to_dict() | {"game": importable_name(config.game)}
        places = {"folder": str(path.absolute()), "cwd": str(Path.cwd()), "home": str(Path.home())}
        return json.dumps({"config": fields, "scenarios": data, **places})


def require_sendable(config: TrainConfig) -> None:
    importable_name(config.game)
    for scenario in scenarios_in(config):
        unpack(pack(scenario).content, f"The scenario {scenario.name!r}")


def files_to_send(task: Task) -> dict[str, Scenario]:
    """The scenarios that the task read from files. One that cannot be stored stays a file."""
    sent = {}
    for each in task.each_drawn():
        if isinstance(each, battery_task.BatteryTask) and each.source:
            with suppress(ValueError):
                unpack(pack(scenario := each.options["scenario"]).content, each.source)
                sent[each.source] = scenario
    return sent


def take_order(line: str) -> tuple[TrainConfig, str]:
    """Set this process up as the sweep's own was. Returns the run's configuration and folder."""
    order = json.loads(line)
    # A path in the configuration means what it meant to the user, whatever Ray has done to these.
    os.environ["HOME"] = order["home"]
    if Path(order["cwd"]).is_dir():
        os.chdir(order["cwd"])
    else:  # On a node without it, no relative path may find some other file.
        Path(order["folder"]).parent.mkdir(parents=True, exist_ok=True)
        os.chdir(Path(order["folder"]).parent)
    sent = {key: unpack(base64.b64decode(text), key) for key, text in order["scenarios"].items()}
    battery_task.RECEIVED.update(sent)
    env, draw = order["config"]["env"], order["config"]["draw"]
    if "scenario" in env:
        env["scenario"] = sent.get(env["scenario"], env["scenario"])
    if "scenario" in draw:
        draw["scenario"] = [sent.get(each, each) for each in draw["scenario"]]
    return TrainConfig.from_dict(order["config"]), order["folder"]
