"""The games that have been given a front door, by their versioned names."""

from typing import Any

from storage_env.envs.game import Game
from storage_env.support import checks

GAMES: dict[str, type[Game]] = {}
# The first two games were released under these names, which stored files still use.
SHORT_NAMES = {"market_v0": "market", "battery_v0": "battery"}


def game_names() -> list[str]:
    """Every name that `game_named` takes."""
    return [*SHORT_NAMES.values(), *GAMES]


def game_named(name: Any) -> type[Game]:
    """The game that a name, a short name or a front door's module stands for."""
    if hasattr(name, "parallel_env"):
        name = name.__name__.rpartition(".")[2]
    known = {short: GAMES[long] for long, short in SHORT_NAMES.items()} | GAMES
    return known[checks.one_of("game", name, known)]


def stored_name(name: Any) -> str:
    """What runs and results call a game."""
    versioned = game_named(name).name
    return SHORT_NAMES.get(versioned, versioned)
