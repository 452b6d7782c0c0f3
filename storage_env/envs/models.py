"""Functions and models, which see only observations, as policies."""

import inspect
import uuid
import warnings
import weakref
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from storage_env.envs.actions import checked_actions
from storage_env.envs.game import Game
from storage_env.envs.modes import PADDINGS, action_mode, fields_of, observation_mode
from storage_env.envs.wrappers import Stack, Wrapping, owner_of, require_statistics, wrapping_of
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers

_TOKENS: dict[int, str] = {}


class _Past(NamedTuple):
    """What a model carries from one step to the next: each stage's output, and its own state."""

    stages: list[Any] | None = None
    state: Any = None


class _Turn(NamedTuple):
    """A seat's latest decision, in all markets."""

    time: int
    rows: np.ndarray
    actions: Any
    before: _Past
    after: _Past


@dataclass
class _Episode:
    """How a model meets one episode. It is kept in the game's memory, and copied with that."""

    observation: str | None
    action: str | None
    levels: int | None = None
    stack: Stack | None = None
    remembers: bool = False
    turns: dict[int, _Turn] = field(default_factory=dict)


@dataclass(frozen=True)
class Agent:
    """A policy that sees only observations.

    A model is played as it was trained: in the modes that its spaces show, through its normaliser
    and its stack of frames, and with a recurrent state for each seat of each market.

    Attributes:
        model: A function from one observation to one action, or anything with `predict`, which
            gets a batch of observations and returns actions or (actions, state).
        observation, action: The modes that it expects, where its spaces do not tell.
        padding: What fills its stack of frames when an episode starts, where its environment does
            not tell: "zero", or "reset" for the first observation.
    """

    model: Any
    observation: str | None = None
    action: str | None = None
    padding: str | None = None
    _key: Hashable = field(init=False, repr=False, compare=False)
    _wrapping: Wrapping = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.padding is not None:
            checks.one_of("padding", self.padding, PADDINGS)
        # Found now, since a copy has another identity, and a copied VecNormalize is empty inside.
        key = ("model", token_of(self.model), self.observation, self.action, self.padding)
        wrapping = wrapping_of(owner_of(self.model)) if self._predicts else Wrapping()
        vars(self).update(_key=key, _wrapping=wrapping)

    @property
    def _predicts(self) -> bool:
        return hasattr(self.model, "predict")

    def decide(self, game: Game, seats: Integers) -> Floats:
        if not self._predicts:
            episode = _Episode(self.observation, self.action)
        elif self._key in game.memory:
            episode = game.memory[self._key]
        else:
            episode = game.memory[self._key] = self._meet(game, seats)
        observations = game.observe(seats, episode.observation)
        rows, space = observations.reshape(-1, observations.shape[2]), game.space_of(episode.action)
        if not self._predicts:
            actions: Any = [self.model(row) for row in rows]
        elif not episode.remembers:
            actions, after = self._answer(episode, rows, _Past(), game.time == 0)
            episode.remembers = after.state is not None
        if episode.remembers:
            # A state is opaque, so it cannot be split by seat: each seat gets a call of its own.
            each = [
                self._turn(episode, game.time, seat, observations[:, at])
                for at, seat in enumerate(seats.tolist())
            ]
            actions = np.stack(each, axis=1).reshape(len(rows), *each[0].shape[1:])
        values = checked_actions(
            actions, len(rows), space, lambda row: game.agents[seats[row % len(seats)]]
        )
        if episode.levels is not None and isinstance(space, spaces.Discrete):
            values = values * (space.n - 1) / (episode.levels - 1)
        return game.moves_for(values.reshape(game.n_markets, len(seats), -1), seats, episode.action)

    def _meet(self, game: Game, seats: Integers) -> _Episode:
        wrapping = self._wrapping
        mode, stack, frame = observation_mode(game, seats, wrapping, self.observation, self.padding)
        action, levels = action_mode(game, wrapping, self.action)
        warned = not self.observation and any(s == "observation" for _, s, _ in wrapping.unknown)
        if frame is not None and not warned:
            own = fields_of(game, mode)[1]
            bounds = own if own.shape == frame.shape else frame
            require_statistics(owner_of(self.model), wrapping, frame, bounds)
        stacks = any(isinstance(stage, Stack) for stage in (stack, *wrapping.stages))
        return _Episode(mode, action, levels, stack, remembers=stacks)

    def _turn(self, episode: _Episode, time: int, seat: int, rows: np.ndarray) -> Any:
        last = episode.turns.get(seat)
        if last is not None and last.time == time:  # Asked again: the step must count only once.
            if np.array_equal(rows, last.rows):
                return last.actions
            before = last.before
        else:
            before = _Past() if last is None else last.after
            if time != (0 if last is None else last.time + 1):
                warnings.warn(
                    f"{type(self.model).__name__} has memory, and was not asked at the step before "
                    "this one, so it does not play as it was trained. Ask it at every step from "
                    "the reset on.",
                    stacklevel=2,
                )
        actions, after = self._answer(episode, rows.copy(), before, time == 0)
        episode.turns[seat] = _Turn(time, rows, np.array(actions), before, after)
        return episode.turns[seat].actions

    def _answer(
        self, episode: _Episode, rows: np.ndarray, past: _Past, starts: bool
    ) -> tuple[Any, _Past]:
        stages = [*filter(None, [episode.stack]), *self._wrapping.stages]
        outputs = []
        for stage, earlier in zip(stages, past.stages or [None] * len(stages), strict=True):
            outputs.append(rows := stage(rows, earlier))
        if (shape := self._wrapping.shape) and np.prod(shape) == rows.shape[1]:
            rows = rows.reshape(-1, *shape)
        actions, state = _predict_all(self.model, rows, past.state, starts)
        return actions, _Past(outputs, state)


def token_of(thing: Any) -> Hashable:
    """A key for `thing` that, unlike its `id`, no later object inherits."""
    if id(thing) not in _TOKENS:
        try:
            weakref.finalize(thing, _TOKENS.pop, id(thing), None)
        except TypeError:  # It cannot be watched.
            return id(thing)
        _TOKENS[id(thing)] = uuid.uuid4().hex
    return _TOKENS[id(thing)]


class _Each(list[Any]):
    """The states of a model that takes one observation at a time."""


def _predict_all(model: Any, rows: np.ndarray, state: Any, starts: bool) -> tuple[Any, Any]:
    """One call if the model takes batches, and otherwise one for each observation."""
    _, *others = inspect.signature(model.predict).parameters.values()
    takes = {parameter.name for parameter in others}
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in others)

    def predict(observations: np.ndarray, state: Any, count: int) -> tuple[Any, Any]:
        options = {"deterministic": True, "state": state, "episode_start": np.full(count, starts)}
        passed = takes | ({"state"} if open_ended and state is not None else set())
        answer = model.predict(observations, **{n: options[n] for n in passed & options.keys()})
        if not isinstance(answer, tuple):
            return answer, None
        carried = len(answer) == 2 and (open_ended or "state" in takes)
        return answer[0], answer[1] if carried else None

    if not isinstance(state, _Each):
        # A model for single observations that is given a square batch can answer in the right
        # shape with the wrong numbers, so such a batch gets a spare row.
        batch = np.concatenate([rows, rows[:1]]) if len(rows) == rows.shape[1] else rows
        actions, after = predict(batch, state, len(batch))
        if np.shape(actions)[:1] == (len(batch),):
            return actions[: len(rows)], after
        state = _Each([None] * len(rows))
    answers = [predict(row, own, 1) for row, own in zip(rows, state, strict=True)]
    states = _Each(own for _, own in answers)
    return [action for action, _ in answers], states if states[0] is not None else None
