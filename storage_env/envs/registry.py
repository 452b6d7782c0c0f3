"""Every game by its id, and how other names lead to one.

Stored files hold a game's id and never the place of its code, so opening one runs nothing. A game
of the user's own is known from the moment that they name it, as a class or as "file.py:Class".
"""

import inspect
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from storage_env.envs.game import Game, lineage
from storage_env.envs.user_code import imported, names_code

GameName = str | type[Game] | ModuleType
"""An id, a released alias, "file.py:Class", "module:Class", a game's class, or its front door."""
Entry = TypeVar("Entry")
Default = TypeVar("Default")

GAMES: dict[str, type[Game]] = {}
SHORT_NAMES: dict[str, str] = {}
"""By id, the aliases that stored files still use. The table is in `storage_env/__init__.py`."""


def game_names() -> list[str]:
    """The aliases and ids known so far. `game_named` takes more, so these are no closed list."""
    return [*SHORT_NAMES.values(), *GAMES]


def game_named(name: GameName) -> type[Game]:
    """The game's class. "file.py:Class" runs that file, so pass only what the user gave."""
    if isinstance(name, str) and names_code(name):
        return add_game(imported(name))
    if isinstance(name, type):
        return add_game(name)
    if isinstance(name, ModuleType):
        name = name.__name__.rpartition(".")[2]
    known = {short: GAMES[long] for long, short in SHORT_NAMES.items()} | GAMES
    if not isinstance(name, str) or name not in known:
        raise ValueError(
            f"Unknown game {name!r:.60}. Use one of {', '.join(map(repr, known))}, or name a game "
            "of your own as file.py:Class."
        )
    return known[name]


def stored_name(name: GameName) -> str:
    """What runs and results call a game: its id, or the alias that it was released under."""
    versioned = game_named(name).name
    return SHORT_NAMES.get(versioned, versioned)


def inherited(table: Mapping[str, Entry], name: GameName, default: Default) -> Entry | Default:
    """What a table by id holds for the game, or else for its nearest ancestor.

    Whoever uses an ancestor's entry must play `game_named(name)`, and see to `Game.variant_of`.
    """
    return next((table[each] for each in lineage(game_named(name)) if each in table), default)


def importable_name(name: GameName) -> str:
    """What `game_named` needs in another process, where a user's game is not known yet."""
    game = game_named(name)
    if game.__module__.startswith("storage_env."):
        return game.name
    if not names_code(place := _place_of(game)) or place.startswith("__main__:"):
        raise ValueError(
            f"Another process cannot import {game.__qualname__}. Define it at the top of a file."
        )
    return place


def add_game(game: object) -> type[Game]:
    """Know a game by its id from now on. Only a new definition of the same class replaces it."""
    if not isinstance(game, type) or not issubclass(game, Game):
        raise ValueError(f"{game!r:.60} is not a game. Give a subclass of storage_env.Game.")
    name = vars(game).get("name")
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w-]{0,63}", name):
        raise ValueError(
            f"{game.__name__} needs an id of its own, so that its results are not taken for "
            'another game\'s. Write name = "my_game_v0" in the class.'
        )
    if inspect.isabstract(game):
        raise ValueError(f"{game.__name__} lacks {', '.join(sorted(game.__abstractmethods__))}.")
    if game.variant_of() and game.step is not Game.step and "play" not in vars(game):
        raise ValueError(f"{game.__name__} changes step, which scores never call. Override play.")
    other = game_named(name) if name in game_names() else game
    if other is not game and _place_of(other) != _place_of(game):
        raise ValueError(f"The id {name!r} is taken by {_place_of(other)}. Choose another.")
    GAMES[name] = game
    return game


def _place_of(game: type[Game]) -> str:
    """A package's module goes by its name, since it may import its neighbours."""
    module = sys.modules.get(game.__module__)
    file = None if "." in game.__module__ else getattr(module, "__file__", None)
    return f"{Path(file).resolve() if file else game.__module__}:{game.__qualname__}"
