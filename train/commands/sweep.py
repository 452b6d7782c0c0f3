"""Train every combination of settings with every seed. Repeat the command to go on with it."""

import argparse
import shlex
import sys
from pathlib import Path
from typing import Any

from policies.learned.runs import Run
from train.reports.terminal import print_table, printable
from train.sweeps import SweepError, sweep
from train.training.flags import add_config_flags, config_from, value_of

SOME_FAILED = 1
SCORES = ("utility", "regret")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default="runs/sweep", metavar="FOLDER", help="default: runs/sweep")
    add("--seeds", type=int, action="extend", nargs="+", metavar="N", help="default: the one seed")
    add(
        "--vary",
        action="append",
        nargs="+",
        default=[],
        metavar=("NAME", "VALUE"),
        help="a setting and its values, such as: algorithm ppo sac, or env.n_sellers 4 6. Repeat "
        "it for more settings",
    )
    add("--workers", type=int, metavar="N", help="runs at once (default: cores / --threads)")
    add("--ray", action="store_true", help="train on Ray: at RAY_ADDRESS, or else on loopback")
    add("--quiet", action="store_true", help="show no progress bar")
    add_config_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.seeds and arguments.seed is not None:
        raise ValueError("Give either --seed or --seeds.")
    try:
        runs = sweep(
            config_from(arguments),
            arguments.out,
            seeds=arguments.seeds,
            vary=_settings(arguments.vary),
            workers=arguments.workers,
            ray=arguments.ray,
            progress=not arguments.quiet,
        )
    except KeyboardInterrupt:
        print("To go on, repeat the command.", file=sys.stderr)
        raise
    except SweepError as error:
        _print_runs(error.runs)
        return report_failures(error)
    _print_runs(runs)
    print(printable(f"To score them: storage-env benchmark {shlex.quote(str(arguments.out))}"))
    return 0


def report_failures(error: SweepError) -> int:
    print(*map(printable, f"error: {error}".split("\n")), sep="\n", file=sys.stderr)
    return SOME_FAILED


def _settings(groups: list[list[str]]) -> dict[str, list[Any]]:
    settings = {}
    for word, *values in groups:
        name = word.replace("-", "_")
        if not values:
            raise ValueError(f"--vary {word} has no values. Write it as: --vary algorithm ppo sac")
        if name in settings:
            raise ValueError(f"--vary {word} is given twice. List all its values after one.")
        settings[name] = [value_of(value) for value in values]
    return settings


def _print_runs(runs: list[Run]) -> None:
    rows = []
    for done in runs:
        curve = done.curve()
        scores = (f"{curve[name][-1]:.4g}" if name in curve else "" for name in SCORES)
        rows.append([str(done.folder), f"{done.steps:,}", *scores])
    if rows:
        print_table(["run", "steps", *SCORES], rows)
