"""Train every combination of settings with every seed. Repeat the command to go on with it."""

import argparse
import shlex
import sys

from policies.learned.runs import Run
from train.commands.flags import add_sweep_flags, varied
from train.reports.terminal import print_table, printable
from train.sweeps import SweepError, sweep
from train.training.flags import config_from

SCORES = ("utility", "regret")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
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
    add("--ray", action="store_true", help="train on Ray: at RAY_ADDRESS, or else on loopback")
    add_sweep_flags(parser, "runs/sweep")


def run(arguments: argparse.Namespace) -> None:
    if arguments.seeds and arguments.seed is not None:
        raise ValueError("Give either --seed or --seeds.")
    try:
        runs = sweep(
            config_from(arguments),
            arguments.out,
            seeds=arguments.seeds,
            vary=varied(arguments.vary, "algorithm ppo sac"),
            workers=arguments.workers,
            ray=arguments.ray,
            progress=not arguments.quiet,
        )
    except KeyboardInterrupt:
        print("To go on, repeat the command.", file=sys.stderr)
        raise
    except SweepError as error:
        _print_runs(error.runs)
        raise
    _print_runs(runs)
    print(printable(f"To score them: storage-env benchmark {shlex.quote(str(arguments.out))}"))


def _print_runs(runs: list[Run]) -> None:
    rows = []
    for done in runs:
        curve = done.curve()
        scores = (f"{curve[name][-1]:.4g}" if name in curve else "" for name in SCORES)
        rows.append([str(done.folder), f"{done.steps:,}", *scores])
    if rows:
        print_table(["run", "steps", *SCORES], rows)
