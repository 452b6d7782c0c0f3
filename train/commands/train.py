"""Train agents with Stable-Baselines3, and store the run in a folder."""

import argparse
import errno
from pathlib import Path

from policies.learned.runs import is_run, read_run
from storage_env.envs.user_code import names_code
from train import TrainConfig, train
from train.training.config import fields_of
from train.training.flags import add_config_flags, config_from

DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FOLDER", help="default: runs/GAME-ALGORITHM-…")
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on with the run in the folder")
    existing.add_argument("--overwrite", action="store_true", help="replace the run in the folder")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    add_config_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    folder = arguments.out or _folder_for(config_from(arguments))
    stored = _stored_config(folder, arguments) if arguments.resume else None
    try:
        done = train(
            config_from(arguments, stored),
            folder,
            resume=arguments.resume,
            overwrite=arguments.overwrite,
            progress=not arguments.quiet,
        )
    except (KeyboardInterrupt, OSError) as error:
        if is_run(folder) and (not isinstance(error, OSError) or error.errno in DISK_FULL):
            print(f"To go on: storage-env train --out {folder} --resume")
        raise
    last = {name: values[-1] for name, values in done.curve().items()}
    scores = [f"{name} {last[name]:.4g}" for name in ("utility", "regret") if name in last]
    print(", ".join([f"Trained {folder} for {done.steps:,} steps", *scores]) + ".")
    print(f"To score it: storage-env benchmark {folder}")


def _folder_for(config: TrainConfig) -> Path:
    return Path("runs", f"{config.game}-{config.algorithm}-{config.mode}-seed{config.seed}")


def _stored_config(folder: Path, arguments: argparse.Namespace) -> TrainConfig | None:
    if arguments.config or not is_run(folder):
        return None
    config = fields_of(read_run(folder), full=True)
    stored = {name: [config.get(name) or ""] for name in ("game", "opponents")}
    stored["population"] = config.get("population") or []
    for flag, names in stored.items():
        code = next(filter(names_code, map(str, names)), None)
        if code and not getattr(arguments, flag):
            raise ValueError(
                f"The run names the code {code!r}, and a run's own word never starts code. "
                f"If you trust it, name it again with --{flag}."
            )
    return TrainConfig.from_dict(config | {"game": arguments.game or config["game"]})
