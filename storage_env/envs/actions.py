"""Check what agents emit before anything changes, and name the agent whose action is bad."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from storage_env.support.compiled import Floats, kernel

ActionSpace = spaces.Box | spaces.Discrete


def checked_actions(
    actions: Any, count: int, space: ActionSpace, name_of: Callable[[int], str]
) -> Floats:
    """`count` actions as an array [count, values]. `name_of(i)` says whose the i-th is."""
    shape = space.shape or ()
    width = shape[0] if shape else 1
    try:
        values = np.asarray(actions)
    except ValueError:  # Ragged: the slow path below finds whose.
        values = np.empty(0)
    regular = values.shape == (count, width) or (width == 1 and values.shape == (count,))
    if regular and values.dtype.kind in ("fiu" if shape else "iu"):
        flat = values.ravel().astype(np.float64)
        if not _has_nan(flat):
            return flat.reshape(count, width)
    if not isinstance(actions, Sequence | np.ndarray) or values.ndim == 0 or len(actions) != count:
        raise ValueError(
            f"The actions have shape {values.shape}. Give one for each slot, shaped "
            f"{(count, *shape)}."
        )
    return np.array(
        [_checked(action, space, width, name_of(i)) for i, action in enumerate(actions)]
    )


@kernel
def _has_nan(values: Floats) -> bool:
    """NumPy takes a microsecond to answer this, which is a tenth of a step."""
    found = False
    for index in range(len(values)):
        found |= math.isnan(values[index])
    return found


def checked_moves(moves: Any, shape: tuple[int, ...], source: str = "The game was given") -> Floats:
    """`moves` as a fresh array that kernels can take. They check neither shapes nor NaN."""
    values = np.array(moves, np.float64, order="C")
    if values.shape != shape or _has_nan(values.ravel()):
        fault = "NaN" if values.shape == shape else f"shape {values.shape}"
        raise ValueError(f"{source} {fault}. Give numbers shaped {shape}.")
    return values


def checked_action_dict(actions: Any, agents: list[str], space: ActionSpace) -> Floats:
    """One action for each agent, as an array [agents, values]."""
    try:
        listed = [actions[agent] for agent in agents]
    except (KeyError, TypeError, IndexError):
        if not isinstance(actions, Mapping):
            kind = type(actions).__name__
            raise ValueError(f"The actions are a {kind}. Give a dict of agent: action.") from None
        missing = next(agent for agent in agents if agent not in actions)
        raise ValueError(f"There is no action for {missing}. Give one for every agent.") from None
    if len(actions) != len(agents):
        stranger = next(agent for agent in actions if agent not in agents)
        raise ValueError(f"{stranger!r} is not an agent. They are {agents[0]} to {agents[-1]}.")
    return checked_actions(listed, len(agents), space, agents.__getitem__)


def _checked(action: Any, space: ActionSpace, width: int, name: str) -> Floats:
    try:
        values = np.asarray(action)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu":
        raise ValueError(f"The action of {name} is {action!r:.60}. Give a number in {space}.")
    if values.size != width or values.ndim > 1:
        raise ValueError(
            f"The action of {name} has shape {values.shape}. Give shape {space.shape}."
        )
    if np.isnan(values).any():
        raise ValueError(f"The action of {name} is NaN. Give a number in {space}.")
    if not space.shape and (values != np.round(values)).any():
        raise ValueError(f"The action of {name} is {action}. Give a whole number in {space}.")
    return values.astype(np.float64).reshape(width)
