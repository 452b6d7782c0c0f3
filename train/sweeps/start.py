"""A sweep's front door: check everything, skip what is finished, and train the rest."""

import importlib.metadata
import itertools
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from policies.learned.runs import Run, is_run, read_run
from storage_env.support import checks
from storage_env.support.extras import needs_extra
from train.games.tasks import task_for
from train.reports.terminal import progress_bar
from train.sweeps.grid import plan, setting_of
from train.sweeps.local import on_processes, runs_at_once
from train.sweeps.on_ray import on_ray
from train.sweeps.orders import Orders, files_to_send, require_sendable
from train.training.config import TrainConfig, settings_of
from train.training.task import Task


class SweepError(RuntimeError):
    """Some runs of a sweep failed. All the others are finished.

    Attributes:
        runs: The finished runs.
        failures: Each failed run's folder, and why it failed.
    """

    def __init__(self, runs: list[Run], failures: dict[Path, str]) -> None:
        super().__init__(runs, failures)
        self.runs, self.failures = runs, failures

    def __str__(self) -> str:
        count = f"{len(self.failures)} of {len(self.failures) + len(self.runs)}"
        causes = (f"{folder}: {cause}" for folder, cause in self.failures.items())
        return "\n".join([f"{count} runs failed. Repeat the sweep to try them again.", *causes])


def sweep(
    config: TrainConfig,
    folder: str | PathLike[str],
    *,
    seeds: Iterable[int] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    workers: int | None = None,
    ray: bool = False,
    progress: bool = True,
) -> list[Run]:
    """Train every combination of settings with every seed, and return the runs.

    Called again, it skips the finished runs and resumes the others. It needs the `train` extra.

    Args:
        config: What the runs have in common.
        folder: Holds the runs, as in `folder/algorithm=ppo/seed=0`.
        seeds: Default: the seed of `config`.
        vary: The values of each setting that varies: a field of `config`, or "env.OPTION".
        workers: How many runs train at once. Default: the cores, divided by a run's `threads`.
        ray: Train on Ray, with the same results. It needs the `ray` extra.
        progress: Show a progress bar.

    Raises:
        SweepError: Some runs failed. It is raised once all the others have finished.
    """
    if not isinstance(config, TrainConfig):
        raise ValueError(f"config is {config!r:.40}. Give a TrainConfig.")
    if workers is not None:
        checks.whole_number("workers", workers)
    planned = plan(config, Path(folder), [config.seed] if seeds is None else seeds, vary or {})
    tasks = _checked_tasks(planned)
    _warn_of_overridden(config, list(planned.values()), [*(vary or {}), "seed"])
    left = [path for path in planned if not _is_finished(path)]
    sent = {group: files_to_send(task) for group, task in tasks.items()} if ray else {}
    orders = Orders({path: planned[path] for path in left}, sent)
    threads = [planned[path].threads for path in left]
    if ray and orders:
        endings = on_ray(orders, workers, threads, Path(folder))
    else:
        endings = on_processes(orders, workers or runs_at_once(max(threads, default=1)))
    causes = {}
    with progress_bar(shown=progress) as bar, closing(endings):
        line = bar.add_task("runs", total=len(planned), completed=len(planned) - len(left))
        for index, (status, output) in endings:
            path = left[index]
            if status or not _is_finished(path):
                causes[path] = _cause(status, output)
                bar.update(line, description=f"runs ({len(causes)} failed)")
            elif output:
                warnings.warn(f"{path}: {output}", stacklevel=2)
            bar.advance(line)
    runs = [read_run(path) for path in planned if path not in causes]
    if causes:
        raise SweepError(runs, {path: causes[path] for path in left if path in causes})
    return runs


def _checked_tasks(planned: dict[Path, TrainConfig]) -> dict[Path, Task]:
    """One for each folder of seeds. Refuses what would fail later, or pass for a finished run."""
    with needs_extra("train", "A sweep"):
        importlib.metadata.version("stable-baselines3")  # Only the workers pay for importing it.
        from train.training.folders import resumed

    tasks = {}
    for group, seeds in itertools.groupby(planned, lambda path: path.parent):
        paths = list(seeds)
        require_sendable(planned[paths[0]])
        task = tasks[group] = task_for(settings_of(planned[paths[0]]))
        task.check(begun=all(map(is_run, paths)))
        for path in filter(is_run, paths):
            resumed(path, planned[path], task)
    return tasks


def _warn_of_overridden(config: TrainConfig, runs: list[TrainConfig], varied: list[str]) -> None:
    usual = TrainConfig()
    for name in varied:
        value = setting_of(config, name)
        if value != setting_of(usual, name) and all(setting_of(r, name) != value for r in runs):
            message = f"No run has the configuration's {name}, {value!r:.40}, since it is varied."
            warnings.warn(f"{message} Leave it out, or add it to the values.", stacklevel=3)


def _is_finished(path: Path) -> bool:
    with suppress(ValueError):  # Not begun, or with damaged weights, which resuming rebuilds.
        return read_run(path).finished
    return False


def _cause(status: int, output: str) -> str:
    if status < 0:
        return f"Its process was ended by signal {-status}. Was memory short? {output}".strip()
    if status:
        return output or f"Its process ended with status {status}."
    return "It left no finished run here. On a cluster, all nodes must share this folder."
