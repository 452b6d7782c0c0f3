"""Training's front door. Importing it loads no torch."""

from os import PathLike
from pathlib import Path

from policies.learned.runs import Run, is_run
from storage_env.support.extras import needs_extra
from train.games.tasks import task_for
from train.training.config import TrainConfig, settings_of


def train(
    config: TrainConfig,
    folder: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
) -> Run:
    """Train, and store the run in `folder`. It needs the `train` extra.

    Args:
        resume: Go on with the run in `folder`, if there is one. It ends with the very weights that
            an unbroken run would have.
        overwrite: Replace the run in `folder`, if there is one.
        progress: Show a progress bar.
    """
    if not isinstance(config, TrainConfig):
        raise ValueError(f"config is {config!r:.40}. Give a TrainConfig.")
    if resume and overwrite:
        raise ValueError("resume keeps a run, and overwrite replaces it. Give only one.")
    with needs_extra("train", "Training"):
        from train.training.folders import held_run
        from train.training.loop import Trainer, own_globals

    config = config.resolved()
    config.to_dict()  # A scenario that cannot be stored is refused before a folder is made.
    task = task_for(settings_of(config))
    with own_globals(config.threads):
        trainer = Trainer(task.config, task)
        task.check(begun=resume and is_run(folder))
        with held_run(Path(folder), config, task, resume=resume, overwrite=overwrite) as run:
            trainer.run(run, progress)
    return run
