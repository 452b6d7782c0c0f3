"""The options of `reset`. Libraries pass their own through, so an unknown one is no error."""

import difflib
import inspect
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from storage_env.envs.game import Game
from storage_env.envs.registry import GAMES

# What people reach for to choose an episode, besides the games' own options.
WORDS = {"date", "start", "seed", "charge", "soc", "stored", "price", "ask", "bid", "capacity"}


def warn_if_unread(options: Mapping[str, Any], game: Game) -> None:
    """Warn of each key that looks meant for `game`, which would play a random episode instead."""
    if not isinstance(options, Mapping):
        raise ValueError(f"The options of reset are {options!r:.60}. Give a dict.")
    for key in options:
        if key in game.reset_options or not isinstance(key, str):
            continue
        taken = inspect.signature(type(getattr(game, "whole", game))).parameters.values()
        made_with = [option.name for option in taken if option.kind is not option.VAR_KEYWORD]
        known = {
            *game.reset_options,
            *(name for kind in GAMES.values() for name in kind.reset_options),
        }
        words = {word.removesuffix("s") for word in re.findall("[a-z]+", key.lower())}
        near = difflib.get_close_matches(key, [*known, *made_with], cutoff=0.8)
        if key in made_with:
            fix = f"Give {key} when you make the environment."
        elif near or words & (WORDS | known):
            fix = f"It reads {' and '.join(map(repr, game.reset_options)) or 'none'}."
        else:
            continue
        warnings.warn(f"reset ignores the option {key!r}. {fix}", stacklevel=4)


def listed_options(game: Game) -> dict[str, str]:
    """Each option for all markets, such as "day", and its form with one value for each: "days"."""
    return {name: f"{name}s" for name in game.reset_options if f"{name}s" in game.reset_options}


def for_all_markets(each: list[Mapping[str, Any]], game: Game) -> dict[str, Any]:
    """One dict of options, from one for each slot or for each market."""
    merged, listed = {}, listed_options(game)
    for name in dict.fromkeys(name for options in each for name in options or ()):
        values = [(options or {}).get(name) for options in each]
        given = [value for value in values if value is not None]
        if name in listed and not _alike(values):
            merged[listed[name]] = _by_market(name, values, game)
        elif name in game.reset_options and not _alike(given):
            raise ValueError(f"The slots differ in {name!r}, which is for all markets. Give one.")
        elif given:
            merged[name] = given[0]
    return merged


def _by_market(name: str, values: list[Any], game: Game) -> list[Any]:
    count, slots = game.n_markets, game.n_markets * len(game.agents)
    if len(values) not in (count, slots):
        raise ValueError(
            f"There are {len(values)} dicts of options for {slots} slots in {count} markets. Give "
            "one for all, one for each market, or one for each slot."
        )
    chosen, size = [], len(values) // count
    for market in range(count):
        given = [value for value in values[market * size :][:size] if value is not None]
        if not given or not _alike(given):
            raise ValueError(
                f"Market {market} is given {'more than one' if given else 'no'} {name!r}. Give "
                f"each market one; it has {len(game.agents)} of the slots."
            )
        chosen.append(given[0])
    return chosen


def _alike(values: list[Any]) -> bool:
    return all(value is values[0] or np.array_equal(value, values[0]) for value in values)
