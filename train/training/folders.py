"""Take a folder for a run, without losing what is in it."""

import hashlib
import importlib.metadata
import logging
import platform
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from policies.learned.runs import (
    DESCRIPTION,
    PROGRESS,
    WEIGHTS,
    Run,
    is_run,
    read_run,
    write_description,
)
from storage_env import __version__
from storage_env.files.atomic import write_atomically
from storage_env.scenarios.stored import pack
from train.training.config import TrainConfig, fields_of, scenarios_in
from train.training.settings import EARLIER, SELF
from train.training.task import Task

CHECKPOINT, EARLIER_CHECKPOINT = "checkpoint.safetensors", "checkpoint.earlier.safetensors"
TENSORBOARD, LOCK, DRAFTS = "tensorboard", ".lock", ".*.partial"
LIBRARIES = ("gymnasium", "numba", "numpy", "pettingzoo", "stable-baselines3", "torch")


@contextmanager
def held_run(
    folder: Path, config: TrainConfig, task: Task, *, resume: bool, overwrite: bool
) -> Iterator[Run]:
    """The run in `folder`, new or resumed, which no other process trains meanwhile."""
    if folder.exists() and not is_run(folder) and not _is_unused(folder):
        raise ValueError(f"{folder} exists and is not a run. Give a new or an empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / LOCK).acquire(timeout=0)
    except Timeout:
        raise ValueError(f"Another process is training in {folder}. Wait for it to end.") from None
    with lock:
        for draft in folder.glob(DRAFTS):  # What a killed process left half-written.
            draft.unlink()
        if is_run(folder) and resume:
            run = resumed(folder, config, task)
            _store_scenarios(folder, config)  # They may have been lost, or never written.
            if not run.data and task.data():
                logging.getLogger(__name__).warning(
                    f"warning: {folder} has no record of its data, so it is unchecked whether "
                    "they and the training days are still those that it began with."
                )
            for name in _opponents(config).keys() - run.opponents.keys():
                logging.getLogger(__name__).warning(
                    f"warning: {folder} has no record of the weights of {name}, so it is unchecked "
                    "whether that is still the opponent that it began with."
                )
            yield run
            return
        if is_run(folder) and not overwrite:
            raise ValueError(
                f"{folder} already holds a run. Go on with --resume, replace it with --overwrite, "
                "or give another folder."
            )
        for name in (WEIGHTS, PROGRESS, CHECKPOINT, EARLIER_CHECKPOINT):
            (folder / name).unlink(missing_ok=True)
        shutil.rmtree(folder / TENSORBOARD, ignore_errors=True)
        name, data = task.game().name, task.data()
        run = Run(
            folder, config.to_dict(), _versions(), name, task.encoding, data, _opponents(config)
        )
        write_description(run)
        _store_scenarios(folder, config)
        yield run


def _store_scenarios(folder: Path, config: TrainConfig) -> None:
    for name, content in map(pack, scenarios_in(config)):
        if not (folder / name).is_file() or (folder / name).read_bytes() != content:
            write_atomically(folder / name, content)


def _is_unused(folder: Path) -> bool:
    return folder.is_dir() and all(p.name == LOCK or p.match(DRAFTS) for p in folder.iterdir())


def resumed(folder: Path, config: TrainConfig, task: Task) -> Run:
    run = read_run(folder)
    stored = TrainConfig.from_dict(fields_of(run)).resolved().to_dict()
    changes = [
        f"{name} is {stored[name]!r} there, not {value!r}"
        for name, value in config.to_dict().items()
        if stored[name] != value
    ]
    if changes:
        raise ValueError(
            f"Cannot resume {folder} with another configuration than its {DESCRIPTION}: "
            f"{'; '.join(changes)}. Leave that out, or give another folder."
        )
    if run.data and run.data != (data := task.data()):
        change = "the numbers of its scenario or market have changed"
        if run.data.get("digest") == data.get("digest") and "drawn" not in data:
            spans = (f"{each.get('first')} to {each.get('last')}" for each in (run.data, data))
            change = "it was trained on {}, and would now train on {}".format(*spans)
        raise ValueError(
            f"Cannot resume {folder}: {change}. Restore the file, or give another folder."
        )
    for name, digest in _opponents(config).items():
        if run.opponents.get(name, digest) != digest:
            raise ValueError(
                f"Cannot resume {folder}: the weights of its opponent {name} have changed since it "
                "began. Restore that run, or give another folder."
            )
    return run


def _opponents(config: TrainConfig) -> dict[str, str]:
    """What `Run.opponents` stores."""
    names = {*(config.population or ()), config.opponents or SELF} - {SELF, EARLIER}
    return {
        name: hashlib.sha256(Path(name, WEIGHTS).read_bytes()).hexdigest()[:16]
        for name in sorted(names)
        if Path(name, WEIGHTS).is_file()
    }


def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in LIBRARIES}
    return {"storage-env": __version__, "python": platform.python_version(), **libraries}
