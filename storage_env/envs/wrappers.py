"""What stood between a Stable-Baselines3 model and the game while it trained.

Wrappers are known by their classes' names and read through `vars`, so that nothing here imports
torch, and no wrapper answers for the one inside it.
"""

import inspect
import warnings
from dataclasses import dataclass, field
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from storage_env.envs.game import Game

HARMLESS = {"VecMonitor", "VecCheckNan", "VecVideoRecorder", "FlattenObservation"}
RELOAD = (
    "Load it with the environment that it trained in, as in PPO.load(path, "
    'env=VecNormalize.load("statistics.pkl", storage_env.sb3_env()))'
)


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
        names: The fields that it was trained on, if its game is at hand.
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
            _note(env, inner, found)
        env = inner
        found.observation_space, found.action_space = env.observation_space, env.action_space
    if isinstance(game := getattr(env, "__dict__", {}).get("game"), Game):
        found.names = game.observation_names
    return found


def require_statistics(
    model: Any, wrapping: Wrapping, frame: spaces.Box, own: spaces.Box | None
) -> None:
    """Refuse a model that has lost its normaliser, as saving does.

    `frame` is its space for one observation, and `own` the game's, if it plays in that mode.
    """
    if not is_sb3(model) or not model.num_timesteps:
        return
    normalisers = [stage for stage in wrapping.stages if isinstance(stage, Normaliser)]
    if any(vars(stage.wrapper)["obs_rms"].count < 1 for stage in normalisers):
        raise ValueError(f"The model's normaliser has seen no observations. {RELOAD}.")
    if normalisers or wrapping.unknown or model.get_vec_normalize_env() is not None:
        return
    # A saved model holds its last observation, and under VecNormalize also a raw one.
    bounds = frame if own is None else own
    last, raw = (
        rows.reshape(len(rows), -1)[:, -frame.low.size :] if isinstance(rows, np.ndarray) else None
        for rows in (model._last_obs, model._last_original_obs)
    )
    if last is not None and ((last < bounds.low) | (last > bounds.high)).any():
        raise ValueError(
            "The model was trained on normalised observations, and its statistics were not saved "
            f"with it. {RELOAD}."
        )
    if raw is None:
        doubtful = False
    elif last is None:  # Off-policy learners keep a raw observation with or without a normaliser.
        doubtful = not hasattr(model, "replay_buffer")
    else:  # Normalising leaves no field but a blank one as it was.
        doubtful = not ((last == raw[:1]) & (raw[:1] != 0)).any()
    if doubtful or not frame.is_bounded() or frame != bounds:
        warnings.warn(
            "The model may have been trained on normalised observations, and is given raw ones. "
            f"{RELOAD}.",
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


def _note(wrapper: Any, inner: Any, found: Wrapping) -> None:
    kinds, kept, name = _kinds(wrapper), vars(wrapper), type(wrapper).__name__
    if kinds & {"VecNormalize", "NormalizeObservation"}:
        if kept.get("norm_obs", True):
            found.stages.insert(0, Normaliser(wrapper))
    elif "VecFrameStack" in kinds:
        found.stages.insert(0, Stack(kept["stacked_obs"].n_stack, "zero"))
    elif "FrameStackObservation" in kinds and kept["padding_type"] in ("zero", "reset"):
        found.stages.insert(0, Stack(kept["stack_size"], kept["padding_type"]))
    elif not kinds & HARMLESS:
        for side in ("observation", "action"):
            changed = getattr(wrapper, f"{side}_space") != getattr(inner, f"{side}_space")
            custom = side == "observation" and "VecEnvWrapper" in kinds
            if changed or custom or f"{side.title()}Wrapper" in kinds:
                found.unknown.append((name, side, changed))
