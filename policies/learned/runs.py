"""The run folder: its files and their formats. Reading one executes nothing from it."""

import csv
import io
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from policies.learned.encodings import Encoding, encoding_from_dict, encoding_to_dict
from policies.learned.network import Learned, Network
from storage_env.envs.user_code import names_code
from storage_env.files.atomic import write_atomically, write_csv
from storage_env.scenarios.stored import STORED_NAME, read_stored
from storage_env.support.compiled import Floats
from storage_env.support.limits import MAX_FILE_BYTES, require_at_most

FORMAT_VERSION = 1
DESCRIPTION, WEIGHTS, PROGRESS = "run.json", "weights.safetensors", "progress.csv"


@dataclass(frozen=True, eq=False)
class Run:
    """A training run, finished or not.

    Attributes:
        config: The fields of its `TrainConfig`, with every default filled in. A `Scenario` object
            appears as the name of its file in the folder.
        versions: Those of the libraries that it started with.
        data: What it was trained on, if that was a scenario or a market file: a "digest" of the
            numbers, and for a scenario the ISO times of the "first" and "last" steps trained on.
            Empty also for a run of release 1.0, whose data cannot be checked.
        opponents: A digest of the weights of each run that it was trained against, by its folder.
    """

    folder: Path
    config: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    game_version: str = field(repr=False)
    encoding: Encoding = field(repr=False)
    data: dict[str, Any] = field(default_factory=dict, repr=False)
    opponents: dict[str, str] = field(default_factory=dict, repr=False)

    @property
    def game(self) -> str:
        return self.config["game"]

    @property
    def seed(self) -> int:
        return self.config["seed"]

    @property
    def steps(self) -> int:
        """How many agent-steps the stored weights have been trained for."""
        if not (self.folder / WEIGHTS).exists():
            return 0
        with _reading(self.folder / WEIGHTS) as content:
            return int(safetensors.numpy.load(content)["steps"].item())

    @property
    def finished(self) -> bool:
        return self.steps >= self.config["steps"]

    def full_config(self) -> dict[str, Any]:
        """`config` with its stored scenarios opened. `TrainConfig.from_dict` takes it."""

        def opened(value: object) -> object:
            if isinstance(value, dict):
                return {name: opened(each) for name, each in value.items()}
            if isinstance(value, list):
                return [opened(each) for each in value]
            if isinstance(value, str) and STORED_NAME.fullmatch(value):
                return read_stored(self.folder / value)
            return value

        return {name: opened(value) for name, value in self.config.items()}

    def curve(self) -> dict[str, Floats]:
        """The columns of progress.csv: steps, seconds, utility, regret and more."""
        if not (self.folder / PROGRESS).exists():
            return {}
        with _reading(self.folder / PROGRESS) as content:
            header, *rows = filter(None, csv.reader(io.StringIO(content.decode("utf-8-sig"))))
            columns = np.array(rows, np.float64).reshape(len(rows), len(header)).T
            return dict(zip(header, columns, strict=True))

    def policy(self) -> "Stored":
        """The stored weights as a policy. It needs no torch."""
        if not (self.folder / WEIGHTS).exists():
            raise ValueError(f"{self.folder} has no weights yet. Go on training it with --resume.")
        with _reading(self.folder / WEIGHTS) as content:
            networks = networks_of(safetensors.numpy.load(content), self.encoding.n_inputs)
        return Stored(self.game_version, self.encoding, networks, self)


@dataclass(frozen=True, eq=False)
class Stored(Learned):
    """A learned policy, with the run that it came from."""

    run: Run


def is_run(path: str | PathLike[str]) -> bool:
    return (Path(path) / DESCRIPTION).is_file()


def run_of(policy: object) -> Run | None:
    """The run that a loaded policy came from, if any."""
    return policy.run if isinstance(policy, Stored) else None


def read_run(folder: str | PathLike[str]) -> Run:
    """Open a folder that `train` wrote."""
    path = Path(folder) / DESCRIPTION
    if not is_run(folder):
        raise ValueError(f"{folder} is not a run: it has no {DESCRIPTION}. Give a run's folder.")
    with _reading(path) as content:
        stored = json.loads(content)
        newer = stored["format_version"] > FORMAT_VERSION
    if newer:
        raise ValueError(
            f"{path} has format version {stored['format_version']}, but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade storage-env."
        )
    with _reading(path):
        config, encoding = dict(stored["config"]), encoding_from_dict(stored["encoding"])
        for name, kind in (("game", str), ("seed", int), ("steps", int)):
            if not isinstance(config[name], kind):
                raise TypeError(f"its {name} is {config[name]!r:.40}")
        versions, game_version = dict(stored["versions"]), str(stored["game_version"])
        if names_code(game_version):  # Looking it up would run that code.
            raise ValueError(f"its game is {game_version!r:.60}, which is no id")
        data = dict(stored.get("data", {}))
        for name in data.keys() & {"first", "last"}:
            datetime.fromisoformat(data[name])
        opponents = dict(stored.get("opponents", {}))
        return Run(Path(folder), config, versions, game_version, encoding, data, opponents)


def write_description(run: Run) -> None:
    stored = {
        "format_version": FORMAT_VERSION,
        "config": run.config,
        "game_version": run.game_version,
        "encoding": encoding_to_dict(run.encoding),
        "data": run.data,
        "opponents": run.opponents,
        "versions": run.versions,
    }
    write_atomically(run.folder / DESCRIPTION, json.dumps(stored, indent=2) + "\n")


def write_results(
    run: Run, networks: Sequence[Network], progress: Sequence[Mapping[str, float]]
) -> None:
    """Store the log, and then the weights that its last row describes."""
    write_csv(run.folder / PROGRESS, progress)
    tensors = {"steps": np.array([progress[-1]["steps"]], np.int64), **tensors_of(networks)}
    write_atomically(run.folder / WEIGHTS, safetensors.numpy.save(tensors))


def tensors_of(networks: Sequence[Network]) -> dict[str, np.ndarray]:
    tensors = {"squashed": np.array([network.squashed for network in networks])}
    for seat, network in enumerate(networks):
        for depth, (weight, bias) in enumerate(network.layers):
            tensors |= {f"{seat}.{depth}.weight": weight, f"{seat}.{depth}.bias": bias}
    return tensors


def networks_of(tensors: dict[str, np.ndarray], n_inputs: int) -> tuple[Network, ...]:
    networks = []
    for seat, squashed in enumerate(tensors["squashed"].tolist() or [False]):
        layers: list[tuple[np.ndarray, np.ndarray]] = []
        while not layers or f"{seat}.{len(layers)}.weight" in tensors:
            name, width = f"{seat}.{len(layers)}", len(layers[-1][1]) if layers else n_inputs
            weight, bias = tensors[f"{name}.weight"], tensors[f"{name}.bias"]
            if bias.ndim != 1 or weight.shape != (len(bias), width):
                raise ValueError(f"layer {name} has shape {weight.shape} for {width} inputs")
            if not all(t.dtype == np.float32 and np.isfinite(t).all() for t in (weight, bias)):
                raise ValueError(f"layer {name} holds something other than finite float32 numbers")
            layers.append((weight, bias))
        networks.append(Network(tuple(layers), bool(squashed)))
    return tuple(networks)


@contextmanager
def _reading(path: Path) -> Iterator[bytes]:
    """The file's content. Whatever goes wrong in making sense of it is reported as damage."""
    require_at_most(path.stat().st_size, MAX_FILE_BYTES, f"The size of {path}", "Is it a run's?")
    try:
        yield path.read_bytes()
    except (
        ArithmeticError,
        LookupError,
        RecursionError,
        SafetensorError,
        TypeError,
        ValueError,
        csv.Error,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        fix = "Restore it" + ("." if path.name == DESCRIPTION else ", or rebuild it with --resume.")
        raise ValueError(f"{path} is damaged: {cause}. {fix}") from None
