"""Tell from a model's spaces which of a game's modes it was trained in."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from gymnasium import spaces

from storage_env.envs.game import Game
from storage_env.envs.registry import GAMES
from storage_env.envs.wrappers import Stack, Wrapping
from storage_env.support.compiled import Integers

PADDINGS = ("zero", "reset")
Found = TypeVar("Found")


def action_mode(game: Game, wrapping: Wrapping, asked: str | None) -> tuple[str | None, int | None]:
    """The mode, where None is the game's own, and the model's levels if they are not the game's."""
    _mind_unknown(wrapping, "action", asked)
    space, declared = wrapping.action_space, _kind(game).action_modes
    # A game leaves "discrete" out if its levels cannot be converted. They can still be the same.
    others = ["discrete"] if isinstance(space, spaces.Discrete) else []
    modes = [None, *declared, *others] if asked is None else [asked]
    offered, refusals = _tried(game.space_of, modes, asked)
    if space is None:
        return asked, None
    if same := [mode for mode, own in offered.items() if own == space]:
        if same[0] is None or len(same) == 1:
            return same[0], None
    elif isinstance(space, spaces.Discrete):
        levels = [mode for mode, own in offered.items() if isinstance(own, spaces.Discrete)]
        if "discrete" in levels and "discrete" in declared and space.start == 0 and space.n > 1:
            return "discrete", int(space.n)
        if asked is not None and not levels and _holds(offered[asked], space.start + space.n - 1):
            return asked, None
    elif asked is not None:
        return asked, None
    elif isinstance(space, spaces.Box):
        size = np.prod(space.shape)
        boxes = {m: own for m, own in offered.items() if isinstance(own, spaces.Box)}
        boxes = {mode: own for mode, own in boxes.items() if own.low.size == size}
        # A space in the market's own units has an upper bound that differs from market to market.
        near = [mode for mode, own in boxes.items() if (own.low == space.low.ravel()).all()]
        if None in boxes and (None in near or not space.is_bounded()):
            return None, None
        if len(near) == 1 and not (None in boxes and _holds(boxes[None], space.high.ravel())):
            return near[0], None
    named = ", ".join(f"{mode or 'its own'} is {own}" for mode, own in offered.items())
    raise ValueError(
        f"The model's action space is {space}, which fits no one mode of {game.name}: {named}. "
        f"{refusals}Give the game the options that the model was trained with, such as levels, or "
        "name the mode: policies.Agent(model, action=...)."
    )


def observation_mode(
    game: Game, seats: Integers, wrapping: Wrapping, asked: str | None, padding: str | None
) -> tuple[str | None, Stack | None, spaces.Box | None]:
    """The mode, any stack of frames that only the space reveals, and one frame's bounds."""
    _mind_unknown(wrapping, "observation", asked)
    space, own = wrapping.observation_space, game.observation_space
    if space is None:
        return asked, None, None
    if not isinstance(space, spaces.Box):
        if asked is not None:
            return asked, None, None
        raise ValueError(f"The model observes {space!s:.80}, but {game.name} gives a flat array.")
    if asked is None and space == own and wrapping.names in (None, game.observation_names):
        return None, None, own
    modes = [None, *_kind(game).observation_modes] if asked is None else [asked]
    widths, refusals = _tried(lambda mode: game.observe(seats[:1], mode).shape[2], modes, asked)
    bounds = np.stack([space.low.ravel(), space.high.ravel()])
    size, even = bounds.shape[1], bool((bounds == bounds[:, :1]).all())
    # A stack's bounds repeat themselves. Bounds that are all alike tell nothing, so they go last.
    for stacked in (False, True) if even and not padding else (True, False):
        for mode, width in widths.items():
            if size % width or (size > width) != stacked:
                continue
            frame, known = _frame(bounds, width, even)
            if frame is None or not (asked or _is_mode(game, mode, wrapping, frame, even)):
                continue
            return mode, _stack(size // width, padding or known) if stacked else None, frame
    if asked is not None:
        return asked, None, None
    named = ", ".join(f"{mode or 'its own'} has {width}" for mode, width in widths.items())
    raise ValueError(
        f"The model's {size} observed values are not the fields of {game.name}: {named}. "
        f"{refusals}Give the game the options that the model was trained with, such as its size, "
        "or name the mode: policies.Agent(model, observation=...)."
    )


def _kind(game: Game) -> Any:
    """Where the modes are listed. A benchmark's view of a game shows little but its name."""
    return game if isinstance(game, Game) else GAMES[game.name]


def _tried(
    find: Callable[[Any], Found], modes: Iterable[str | None], asked: str | None
) -> tuple[dict[str | None, Found], str]:
    """What is found for the modes that this game allows, and why it refuses the others."""
    found, refusals = {}, ""
    for mode in modes:
        try:
            found[mode] = find(mode)
        except ValueError as refusal:
            if mode == asked:
                raise
            refusals += f"As for {mode}: {refusal} "
    return found, refusals


def _holds(space: spaces.Space, values: Any) -> bool:
    return isinstance(space, spaces.Box) and bool(np.all(values <= space.high))


def _mind_unknown(wrapping: Wrapping, side: str, asked: str | None) -> None:
    for name, touched, changed in wrapping.unknown:
        if touched == side and asked is None:
            message = (
                f"The model was trained under {name}, which is not applied here. If that changes "
                f"{side}s, give a function that does so and calls the model. If not, name the "
                f"mode: policies.Agent(model, {side}=...)."
            )
            if changed:
                raise ValueError(message)
            warnings.warn(message, stacklevel=2)


def _frame(bounds: np.ndarray, width: int, even: bool) -> tuple[spaces.Box | None, str | None]:
    """One frame's bounds, and the padding if the bounds' order gives the stacker away."""
    frames = bounds.shape[1] // width
    if (np.tile(bounds[:, :width], frames) == bounds).all():
        return spaces.Box(*bounds[:, :width].astype(np.float32)), None
    if (np.repeat(bounds[:, ::frames], frames, axis=1) == bounds).all():  # VecFrameStack's way.
        return spaces.Box(*bounds[:, ::frames].astype(np.float32)), "zero"
    return None, None


def fields_of(game: Game, mode: str | None) -> tuple[tuple[str, ...], spaces.Box]:
    own = game.observation_names, game.observation_space
    return own if mode is None else game.fields_of(mode)


def _is_mode(
    game: Game, mode: str | None, wrapping: Wrapping, frame: spaces.Box, even: bool
) -> bool:
    """Fields can be as many and not the same, as with 4 sellers and 8 buyers for 6 and 5."""
    names, space = fields_of(game, mode)
    if wrapping.names is not None:
        return wrapping.names == names
    if even and mode is not None:
        warnings.warn(
            f"The model is given the {mode!r} observations of {game.name} only because their "
            "number fits. To confirm it, name the mode: policies.Agent(model, observation=...).",
            stacklevel=2,
        )
    return even or frame == space


def _stack(frames: int, padding: str | None) -> Stack:
    if padding is None:
        raise ValueError(
            f"The model seems to see {frames} frames at once. Say what fills them when an episode "
            'starts: policies.Agent(model, padding="zero") for zeros, or padding="reset" for the '
            "first observation, as in SuperSuit's frame_stack_v2 and Gymnasium's "
            "FrameStackObservation."
        )
    return Stack(frames, padding)
