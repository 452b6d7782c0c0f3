"""Find a policy by its name."""

import inspect
from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Any

from policies.reference import Greedy, Inertia, Nash
from storage_env import checks
from storage_env.envs.players import Policy, Rule, as_policy

NAMED: dict[str, Callable[..., Policy]] = {
    "nash": Nash,
    "inertia": Inertia,
    "greedy": Greedy,
    "greedy_auction": partial(Rule, "greedy"),
    "sell_all": partial(Rule, "sell_all"),
    "random": partial(Rule, "random"),
}


def load(name: str | PathLike[str], **options: Any) -> Policy:
    """A policy by name, with its options: `load("inertia", weight=0.3)`."""
    make = NAMED[checks.one_of("policy", name, NAMED)]
    known = list(inspect.signature(make).parameters)
    for option in options.keys() - known:
        raise ValueError(f"The policy {name!r} has no option {option!r}. It has: {known}.")
    return make(**options)


def resolve(player: Any) -> Policy:
    """A policy from whatever `load` or `as_policy` takes."""
    return load(player) if isinstance(player, str | PathLike) else as_policy(player)
