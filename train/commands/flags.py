"""The flags that several commands have, and how they are read."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from storage_env.files.toml import read_toml
from storage_env.scenarios.scenario import SPLITS
from train import TrainConfig
from train.training.flags import add_config_flags, config_from, value_of


def add_span_flags(flags: argparse._ActionsContainer) -> None:
    add = flags.add_argument
    add("--split", choices=SPLITS, default="all", help="the period (default: all)")
    add("--day", metavar="DATE", help="start at this day's midnight, such as 2024-09-01")
    add("--hours", type=float, help="the length (default: the whole split; with --day, 24)")
    add("--data-folder", type=Path, metavar="FOLDER", help="default: beside the scenario's file")


def add_sweep_flags(parser: argparse.ArgumentParser, out: str) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=out, metavar="FOLDER", help="default: %(default)s")
    add("--workers", type=int, metavar="N", help="runs at once (default: cores / --threads)")
    add("--quiet", action="store_true", help="show no progress bar")
    add_config_flags(parser)


def study_config(
    arguments: argparse.Namespace, game: str, has: str, own: Iterable[str], fix: str
) -> TrainConfig:
    """That of a study in the one game that `has` its subject. It sets seeds and `own` options."""
    config = config_from(arguments, TrainConfig(game=game))
    in_file = read_toml(arguments.config).get("game", game) if arguments.config else game
    if other := {config.game, in_file} - {game}:
        raise ValueError(f"The game is {other.pop()}, but only {game} has {has}. Leave it out.")
    taken = [name for name in own if name in {*config.env, *config.draw}]
    for name in taken + ["seed"] * (arguments.seed is not None):
        raise ValueError(f"This command sets {name} itself. Use {fix}.")
    return config


def varied(groups: Iterable[list[str]], example: str) -> dict[str, list[Any]]:
    """The values that follow each `--vary NAME`."""
    settings = {}
    for word, *values in groups:
        if not values:
            raise ValueError(f"--vary {word} has no values. Write it as: --vary {example}")
        if (name := word.replace("-", "_")) in settings:
            raise ValueError(f"--vary {word} is given twice. List all its values after one.")
        settings[name] = [value_of(value) for value in values]
    return settings
