"""What stood between a Stable-Baselines3 model and the game while it trained.

Wrappers are known by their classes' names and read through `vars`, so that nothing here imports
torch, and no wrapper answers for the one inside it.
"""

import inspect
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

HARMLESS = {"VecMonitor", "VecCheckNan", "VecVideoRecorder", "FlattenObservation"}
SIDES = ("observation", "action")
RELOAD = (
    'Load it with PPO.load(path, env=VecNormalize.load("statistics.pkl", env)), where env has the '
    "options that it trained with, and add any other wrappers in the same order"
)
# What is needed to replay Gymnasium's wrappers.
SETTINGS = {
    "NormalizeObservation": ("obs_rms", "epsilon"),
    "FrameStackObservation": ("stack_size", "padding_type"),
}


@dataclass(frozen=True)
class Stack:
    """The last `frames` observations side by side, the oldest first."""

    frames: int
    padding: str

    def __call__(self, rows: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
        if earlier is None:
            earlier = np.tile(rows if self.padding == "reset" else np.zeros_like(rows), self.frames)
        return np.concatenate([earlier[:, rows.shape[1] :], rows], axis=1)


@dataclass(frozen=True)
class Normaliser:
    """A wrapper's running statistics, which are read and never updated."""

    wrapper: Any

    def __call__(self, rows: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
        kept = vars(self.wrapper)
        statistics, bound = kept["obs_rms"], kept.get("clip_obs", np.inf)
        scaled = (rows - statistics.mean.ravel()) / np.sqrt(
            statistics.var.ravel() + kept["epsilon"]
        )
        return np.clip(scaled, -bound, bound).astype(np.float32)


@dataclass
class Wrapping:
    """A model's spaces as the game met them, and the way from there to the model.

    Attributes:
        shape: That of one observation as the model takes it.
        stages: What is done to an observation, from the game outwards.
        names: The fields that it was trained on, if its space still has them.
        unknown: Wrappers that are not replayed: their names, whether they touch the
            "observation" or the "action", and whether they change its space.
    """

    observation_space: Any = None
    action_space: Any = None
    shape: tuple[int, ...] | None = None
    stages: list[Stack | Normaliser] = field(default_factory=list)
    names: tuple[str, ...] | None = None
    unknown: list[tuple[str, str, bool]] = field(default_factory=list)


def owner_of(model: Any) -> Any:
    """The object whose `predict` this is. It is not `model` if that only passes calls on."""
    return getattr(model.predict, "__self__", model)


def is_sb3(model: Any) -> bool:
    return "BaseAlgorithm" in _kinds(model)


def wrapping_of(model: Any) -> Wrapping:
    found = Wrapping(_space(model, "observation_space"), _space(model, "action_space"))
    found.shape = found.observation_space.shape if found.observation_space is not None else None
    env = model.env if is_sb3(model) else None
    while (inner := _inside(env)) is not None:
        if "DummyVecEnv" not in _kinds(env):
            _note(env, _changed(env, inner), found)
        env = inner
        found.observation_space, found.action_space = env.observation_space, env.action_space
    if "SubprocVecEnv" in _kinds(env):
        _note_worker(env, found)
    if "BasePolicy" in _kinds(model):
        found.unknown.append(("any wrapper of the model that it came from", "observation", False))
    found.names = getattr(found.observation_space, "field_names", None)
    return found


def require_statistics(
    model: Any, wrapping: Wrapping, frame: spaces.Box, bounds: spaces.Box
) -> None:
    """Refuse a model that has lost its normaliser, as saving does.

    `frame` is its space for one observation, and `bounds` the game's, in the mode that it plays.
    """
    if not is_sb3(model) or not model.num_timesteps:
        return
    normalisers = [stage for stage in wrapping.stages if isinstance(stage, Normaliser)]
    if any(vars(stage.wrapper)["obs_rms"].count < 1 for stage in normalisers):
        raise ValueError(f"The model's normaliser has seen no observations. {RELOAD}.")
    scaler = model.get_vec_normalize_env()  # If it is no stage, it scales rewards alone.
    if normalisers or (scaler is not None and scaler.ret_rms.count >= 1):
        return
    # A saved model holds its last observation, and under VecNormalize also a raw one.
    last, raw = (
        rows.reshape(len(rows), -1)[:, -frame.low.size :] if isinstance(rows, np.ndarray) else None
        for rows in (model._last_obs, model._last_original_obs)
    )
    if last is not None and ((last < bounds.low) | (last > bounds.high)).any():
        raise ValueError(
            "The model was trained on normalised observations, and its statistics were not saved "
            f"with it. {RELOAD}."
        )
    # Normalising leaves no field but a blank one as it was. Loading with an environment clears the
    # last observation, and off-policy learners keep a raw one with or without a normaliser.
    doubtful = raw is not None and (last is None or not ((last == raw[:1]) & (raw[:1] != 0)).any())
    if doubtful or not frame.is_bounded() or frame != bounds:
        check = " If it was not, load it without env, which lets that be checked." * (last is None)
        warnings.warn(
            "The model may have been trained on normalised observations, and is given raw ones. "
            f"{RELOAD}.{check}",
            stacklevel=2,
        )


def _kinds(thing: Any) -> set[str]:
    return {kind.__name__ for kind in type(thing).__mro__}


def _space(model: Any, name: str) -> Any:
    """A space that the model itself declares. One that it borrows may not be what it takes."""
    declared = inspect.getattr_static(model, name, None) is not None
    space = getattr(model, name, None) if declared else None
    return space if isinstance(space, spaces.Space) else None


def _inside(env: Any) -> Any:
    if isinstance(env, gymnasium.Wrapper):
        return env.env
    kinds = _kinds(env)
    if "DummyVecEnv" in kinds:
        return env.envs[0]
    inner = vars(env).get("venv") if "VecEnvWrapper" in kinds else None
    return inner if "VecEnv" in _kinds(inner) else None


def _changed(outer: Any, inner: Any) -> set[str]:
    return {s for s in SIDES if getattr(outer, f"{s}_space") != getattr(inner, f"{s}_space")}


def _note(wrapper: Any, changed: set[str], found: Wrapping) -> None:
    kinds, kept, name = _kinds(wrapper), vars(wrapper), type(wrapper).__name__
    if kinds & {"VecNormalize", "NormalizeObservation"}:
        if kept.get("norm_obs", True):
            found.stages.insert(0, Normaliser(wrapper))
    elif "VecFrameStack" in kinds:
        found.stages.insert(0, Stack(kept["stacked_obs"].n_stack, "zero"))
    elif "FrameStackObservation" in kinds and kept["padding_type"] in ("zero", "reset"):
        found.stages.insert(0, Stack(kept["stack_size"], kept["padding_type"]))
    elif not kinds & HARMLESS:
        # A wrapper of no special kind can do anything, unless one of the two libraries made it.
        theirs = type(wrapper).__module__.startswith(("gymnasium.", "stable_baselines3."))
        special = kinds & {"ActionWrapper", "RewardWrapper"}
        observes = "VecEnvWrapper" in kinds or "Observation" in name or not (theirs or special)
        for side in SIDES:
            suspect = f"{side.title()}Wrapper" in kinds or (observes and side == "observation")
            if suspect or side in changed:
                found.unknown.append((name, side, side in changed))


def _note_worker(env: Any, found: Wrapping) -> None:
    """Note the wrappers in a SubprocVecEnv's first worker, from their names and settings.

    The wrappers themselves are not asked for: one that cannot be pickled would end the worker.
    """
    if env.closed or not env.has_attr("unwrapped_spaces"):
        found.unknown += [("any wrapper in its SubprocVecEnv", side, False) for side in SIDES]
        return
    (shown,), (inner,) = env.env_method("__str__", indices=0), env.get_attr("unwrapped_spaces", 0)
    *names, _ = re.findall(r"<(\w+)", shown.partition("<storage_env/")[0])
    classes = {kind.__name__: kind for kind in _descendants(gymnasium.Wrapper)}
    read: set[str] = set()
    for name in names:
        wrapper: Any = object.__new__(classes.get(name, object))
        settings = {key for kind in _kinds(wrapper) for key in SETTINGS.get(kind, ())}
        if name not in classes or settings & read:  # A worker answers for the outermost alone.
            found.unknown += [(name, side, False) for side in SIDES]
        else:
            vars(wrapper).update({key: env.get_attr(key, 0)[0] for key in settings})
            _note(wrapper, set(), found)
            read |= settings
    # Only the two ends' spaces can be seen, and a replayed wrapper explains a change of its own.
    changed = _changed(env, inner) - ({"observation"} if read else set())
    found.unknown = [(name, side, known or side in changed) for name, side, known in found.unknown]
    found.observation_space, found.action_space = inner.observation_space, inner.action_space


def _descendants(kind: type) -> Iterator[type]:
    children: list[type] = kind.__subclasses__()
    for child in children:
        yield child
        yield from _descendants(child)
