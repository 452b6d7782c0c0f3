"""Find a policy by its name, its run folder, or its place in the user's code."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from policies.learned.runs import DESCRIPTION, read_run
from storage_env.envs.players import Baseline, Player, Policy, as_policy, baselines_named
from storage_env.envs.registry import GAMES
from storage_env.envs.user_code import imported, names_code

Made = TypeVar("Made")
SHIPPED_FOLDER = Path(__file__).with_name("shipped")
# These have always meant the built-in policies, whatever folders there are.
FIRST_NAMES = frozenset(
    {"nash", "inertia", "greedy", "greedy_auction", "sell_all", "random", "pretrained"}
    | {"idle", "threshold", "myopic", "foresight", "pretrained_battery"}
)


def _stored(folder: Path) -> Policy:
    return read_run(folder).policy()


# Each shipped run is in a folder of its name.
SHIPPED = sorted(run.parent.name for run in SHIPPED_FOLDER.glob(f"*/{DESCRIPTION}"))


def policy_names() -> list[str]:
    """Every game's baselines, and the shipped runs."""
    return [*{name: None for game in GAMES.values() for name in game.baselines}, *SHIPPED]


def is_built_in(name: object) -> bool:
    """Whether `name` means one of our policies. A later name never takes over a user's runs."""
    if not isinstance(name, str) or name not in policy_names():
        return False
    if name in FIRST_NAMES or not any(Path(name).rglob(DESCRIPTION)):
        return True
    message = f"{name!r} is read as your folder of runs. For the built-in policy, rename that."
    warnings.warn(
        f"{message} To mean the folder without this warning, write ./{name}.", stacklevel=3
    )
    return False


def load(name: str | PathLike[str], **options: Any) -> Policy:
    """A policy, with its options: `load("inertia", weight=0.3)`.

    Args:
        name: The name of one of a game's baselines, such as "nash", or of a shipped run, such
            as "pretrained". Or a run's folder. Or "module:object" or "file.py:object", which
            imports that code; a class is called with `options`.
    """
    if isinstance(name, str) and is_built_in(name):
        if name in SHIPPED:
            return _made(name, partial(_stored, SHIPPED_FOLDER / name), options)
        return Baseline(name, suited(name, options))
    return as_policy(_made(name, _maker(name), options))


def suited(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """`options`, if they suit the baseline `name` of at least one game."""
    refusals = []
    for make in baselines_named(name).values():
        try:
            _made(name, make, options)
            return options
        except ValueError as refusal:
            refusals.append(str(refusal))
    raise ValueError(" In another game: ".join(dict.fromkeys(refusals)))


def _made(name: object, make: Callable[..., Made], options: dict[str, Any]) -> Made:
    try:
        inspect.signature(make).bind(**options)
    except TypeError as error:
        known = ", ".join(inspect.signature(make).parameters) or "none"
        raise ValueError(f"The policy {str(name)!r} {error}. Its options: {known}.") from None
    return make(**options)


def _maker(name: str | PathLike[str]) -> Callable[..., Player]:
    if isinstance(name, str | PathLike) and _is_saved_model(Path(name)):
        raise ValueError(
            f"{name} looks like a saved Stable-Baselines3 model. Opening one runs code, so load it "
            "yourself: write `from stable_baselines3 import PPO` and "
            f"`model = PPO.load({str(name)!r})` in agent.py, and give agent.py:model."
        )
    if isinstance(name, PathLike) or (isinstance(name, str) and name and Path(name).exists()):
        return partial(_stored, Path(name))
    if isinstance(name, str) and names_code(name):
        found = imported(name)
        return found if isinstance(found, type) else lambda: found
    raise ValueError(
        f"Unknown policy {name!r}. Use one of {', '.join(policy_names())}; a run's folder; or "
        "module:object."
    )


def _is_saved_model(path: Path) -> bool:
    """Stable-Baselines3 adds ".zip" to a name, and lets users leave it out."""
    return not path.is_dir() and (path.suffix == ".zip" or Path(f"{path}.zip").is_file())


def resolve(player: Player) -> Policy:
    """A policy from whatever `load` or `as_policy` takes."""
    return load(player) if isinstance(player, str | PathLike) else as_policy(player)
