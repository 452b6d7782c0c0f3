"""`TrainConfig` on the command line: one flag for each field."""

import argparse
import dataclasses
from collections.abc import Iterable
from typing import Any

from storage_env.files.toml import parse_toml
from train.training.config import CHOICES, NUMBERS, WHOLE_NUMBERS, TrainConfig

# The fields that hold the environment's options, which are given as NAME=VALUE.
TABLES = {
    "env": "the environment's options, such as n_sellers=4 or scenario=fleet.toml",
    "draw": "options to draw anew for each turn, each from a list, such as n_sellers=[4,6,10]",
}
FIELDS = [field for field in dataclasses.fields(TrainConfig) if field.name not in TABLES]


def add_config_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("configuration", "Flags override the file.")
    group.add_argument("--config", metavar="FILE", help="a TOML file with these flags as its keys")
    for field in FIELDS:
        default = "" if field.default is None else f" (default: {field.default})"
        options: dict[str, Any] = {"help": field.metadata["help"] + default}
        if field.name in CHOICES:
            options["choices"] = CHOICES[field.name]
        elif field.name in NUMBERS or field.name in WHOLE_NUMBERS:
            options |= {"type": value_of, "metavar": "N"}
        elif field.name == "hidden":
            options |= {"type": int, "nargs": "+", "metavar": "N"}
        elif field.name == "population":
            options |= {"nargs": "+", "metavar": "POLICY"}
        group.add_argument(f"--{field.name.replace('_', '-')}", **options)
    for name, text in TABLES.items():
        group.add_argument(
            f"--{name}", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help=text
        )


def config_from(arguments: argparse.Namespace, base: TrainConfig | None = None) -> TrainConfig:
    """The flags over the file, or where no file is named, over `base`."""
    start = TrainConfig.from_file(arguments.config) if arguments.config else base or TrainConfig()
    given = {field.name: getattr(arguments, field.name) for field in FIELDS}
    for table in TABLES:
        given[table] = dict(getattr(start, table)) | options_of(table, getattr(arguments, table))
    return dataclasses.replace(
        start, **{n: value for n, value in given.items() if value is not None}
    )


def options_of(flag: str, settings: Iterable[str]) -> dict[str, Any]:
    """The options that follow a flag as NAME=VALUE."""
    options = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not equals:
            raise ValueError(f"--{flag} {setting} has no value. Write it as NAME=VALUE.")
        options[name.strip()] = value_of(text)
    return options


def value_of(text: str) -> Any:
    """A number, list or table as TOML writes it; anything else is text."""
    try:
        value = parse_toml(f"value = {text}")["value"]
    except ValueError:
        try:
            return float(text)  # Such as .5
        except ValueError:
            return text
    return value if isinstance(value, int | float | str | list | dict) else text
