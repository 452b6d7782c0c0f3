"""Find a policy by its name, its run folder, or its place in the user's code."""

import inspect
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from policies import battery
from policies.learned.runs import read_run
from policies.reference import Greedy, Inertia, Nash
from policies.user_code import imported, names_code
from storage_env.envs.players import Policy, Rule, as_policy

PRETRAINED = Path(__file__).with_name("pretrained")


def _stored(folder: Path) -> Policy:
    return read_run(folder).policy()


NAMED: dict[str, Callable[..., Policy]] = {
    "nash": Nash,
    "inertia": Inertia,
    "greedy": Greedy,
    "greedy_auction": partial(Rule, "greedy"),
    "sell_all": partial(Rule, "sell_all"),
    "random": partial(Rule, "random"),
    "pretrained": partial(_stored, PRETRAINED / "market"),
    **battery.NAMED,
    "pretrained_battery": partial(_stored, PRETRAINED / "battery"),
}


def load(name: str | PathLike[str], **options: Any) -> Policy:
    """A policy, with its options: `load("inertia", weight=0.3)`.

    Args:
        name: One of "nash", "inertia", "greedy", "greedy_auction", "sell_all", "random" and
            "pretrained"; for batteries "idle", "greedy", "threshold", "myopic", "foresight",
            "random" and "pretrained_battery". Or a run's folder. Or "module:object" or
            "file.py:object", which imports that code; a class is called with `options`.
    """
    make = _maker(name)
    try:
        inspect.signature(make).bind(**options)
    except TypeError as error:
        known = ", ".join(inspect.signature(make).parameters) or "none"
        raise ValueError(f"The policy {str(name)!r} {error}. Its options: {known}.") from None
    return as_policy(make(**options))


def _maker(name: str | PathLike[str]) -> Callable[..., Any]:
    if isinstance(name, str) and name in NAMED:
        return NAMED[name]
    if isinstance(name, PathLike) or (isinstance(name, str) and name and Path(name).exists()):
        return partial(_stored, Path(name))
    if isinstance(name, str) and names_code(name):
        found = imported(name)
        return found if isinstance(found, type) else lambda: found
    raise ValueError(
        f"Unknown policy {name!r}. Use one of {', '.join(NAMED)}; a run's folder; or module:object."
    )


def resolve(player: Any) -> Policy:
    """A policy from whatever `load` or `as_policy` takes."""
    return load(player) if isinstance(player, str | PathLike) else as_policy(player)
