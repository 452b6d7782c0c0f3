"""Which runs a sweep consists of, and the folder of each."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from storage_env.scenarios.scenario import Scenario
from storage_env.scenarios.stored import pack
from storage_env.support.limits import require_at_most
from train.training.config import TrainConfig

MAX_RUNS = 10_000
LONGEST_LABEL = 40
ENV = "env."


def plan(
    config: TrainConfig, folder: Path, seeds: Iterable[int], vary: Mapping[str, Iterable[Any]]
) -> dict[Path, TrainConfig]:
    """Each run's folder and resolved configuration: all combinations, the seed changing fastest."""
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) for name in vary):
        raise ValueError(f"vary is {vary!r:.40}. Give a dict from a setting's name to its values.")
    if "seed" in vary:
        raise ValueError("The seed is not a setting to vary. Give the seeds on their own.")
    if "env" in vary:
        raise ValueError("Vary the environment's options one by one, as in env.n_sellers.")
    if both := sorted(vary.keys() & {ENV + option for option in config.draw}):
        raise ValueError(f"{both[0]} is varied, but draw replaces it in every turn. Give only one.")
    # Sorted, so that a sweep finds its runs again in whatever order the settings are given.
    axes = {name: _values(name, vary[name]) for name in sorted(vary)}
    axes["seed"] = _values("seeds", seeds)
    count = math.prod(len(values) for values in axes.values())
    require_at_most(count, MAX_RUNS, "The number of runs", "Split the sweep.")
    runs: dict[Path, TrainConfig] = {}
    for values in itertools.product(*axes.values()):
        changed = _with(config, dict(zip(axes, values, strict=True)))
        path = folder.joinpath(*(f"{name}={_label(changed, name)}" for name in axes))
        if path in runs:
            raise ValueError(f"The run {path} is asked for twice. Give each value once.")
        runs[path] = changed.resolved()
    return runs


def setting_of(config: TrainConfig, name: str) -> object:
    """The value of a field, or of "env.OPTION"."""
    return config.env.get(name.removeprefix(ENV)) if name.startswith(ENV) else getattr(config, name)


def _values(name: str, values: Any) -> list[Any]:
    listable = isinstance(values, Iterable) and not isinstance(values, str | bytes | Mapping)
    listed = list(itertools.islice(values, MAX_RUNS + 1)) if listable else []
    if not listed:
        raise ValueError(f"{name} is {values!r:.40}. Give a list of at least one value.")
    return listed


def _with(config: TrainConfig, settings: dict[str, Any]) -> TrainConfig:
    fields = {**vars(config), "env": dict(config.env)}
    for name, value in settings.items():
        owner = fields["env"] if name.startswith(ENV) else fields
        owner[name.removeprefix(ENV)] = value
    return TrainConfig.from_dict(fields)


def _json(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=lambda scenario: pack(scenario).name)


def _label(config: TrainConfig, name: str) -> str:
    """A setting's value, as a part of a folder's name that no other value gets."""
    value = setting_of(config, name)
    if isinstance(value, tuple):
        return "x".join(map(str, value))
    text = value if isinstance(value, str) else _json(value)
    shown = value.name if isinstance(value, Scenario) else text
    safe = re.sub(r"[^A-Za-z0-9_.+-]+", "_", shown)[-LONGEST_LABEL:]
    return text if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
