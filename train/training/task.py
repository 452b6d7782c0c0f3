"""How any game is learned, unless it has a task of its own."""

import copy
import dataclasses
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from policies.evaluation import evaluate
from policies.learned.encodings import Encoding, Raw
from policies.learned.provenance import data_of
from storage_env import Market, Scenario
from storage_env.envs.registry import game_named
from storage_env.support.compiled import Floats, Integers

if TYPE_CHECKING:
    from train.training.config import TrainConfig

# The log's episodes are neither trained on nor those of a benchmark.
VALIDATION_SEED = 0x7A11DA7E
VALIDATION_EPISODES, VALIDATION_SLOTS = 200, 2400
KEPT_DRAWS = 256
# The order of the numbers in `Task.tuned`.
TUNED = (
    *("steps", "hidden", "learning_rate", "noise", "final_noise"),
    *("rollout", "batch_size", "epochs"),
)


class Task:
    """Model-free learning from the game's own observations, actions and rewards."""

    method: ClassVar[dict[str, Any]] = {
        "features": "raw",
        "credit": "reward",
        "idle_share": 0.0,
        "gamma": 1.0,
    }
    """The defaults for all algorithms. Features "tuned" and credit "counterfactual" can be asked
    for only where they are the defaults."""
    other_features: ClassVar[dict[str, dict[str, Any]]] = {}
    """Further features that can be asked for, each with the defaults that it changes."""
    tuned: ClassVar[dict[str, tuple[Any, ...]]] = {
        "ppo": (6_000_000, (64, 64), 2e-3, 0.6, 0.15, 18_432, 1024, 2),
        "sac": (400_000, (64, 64), 1e-3, 0.5, 0.15, 2304, 256, 4),
        "td3": (400_000, (64, 64), 1e-3, 0.5, 0.15, 2304, 256, 4),
    }
    steps_between_saves: ClassVar[int] = 1
    """Where `measure` is slow, this keeps a short run from spending its time there."""

    def __init__(self, config: "TrainConfig") -> None:
        self.config, self.options = config, dict(config.env)
        self._make: Any = game_named(config.game)

    @classmethod
    def defaults(cls, algorithm: str) -> dict[str, Any]:
        return cls.method | dict(zip(TUNED, cls.tuned[algorithm], strict=True))

    @property
    def pace(self) -> float:
        """The length of a step, in the time that `gamma` is the discount for."""
        return 1.0

    @property
    def has_twins(self) -> bool:
        """Whether its game's rewards come less a baseline, so that PPO needs no critic."""
        return False

    def game(self, n_markets: int = 1) -> Any:
        return self._make(n_markets, **self.options)

    def drawn(self, rng: np.random.Generator) -> "Task":
        """The task with one value for each option in the configuration's `draw`."""
        draw = self.config.draw
        picks = tuple((name, int(rng.integers(len(draw[name])))) for name in sorted(draw))
        return self._picked(picks) if picks else self

    def each_drawn(self) -> list["Task"]:
        """This task, and enough others to hold each value in `draw` once."""
        draw = self.config.draw
        rounds = range(max(map(len, draw.values()), default=0))
        picks = (tuple((name, at % len(draw[name])) for name in sorted(draw)) for at in rounds)
        return [self, *map(self._picked, picks)]

    @cached_property
    def _picked(self) -> Callable[[tuple[tuple[str, int], ...]], "Task"]:
        @lru_cache(KEPT_DRAWS)  # Making a task may read files.
        def picked(picks: tuple[tuple[str, int], ...]) -> Task:
            env = {**self.config.env, **{name: self.config.draw[name][at] for name, at in picks}}
            return type(self)(dataclasses.replace(self.config, env=env, draw={}))

        return picked

    def data(self) -> dict[str, Any]:
        """What `Run.data` stores. Where `draw` brings other data, they are listed as "drawn"."""
        own, *drawn = (task._own_data() for task in self.each_drawn())
        if all(each == own for each in drawn):
            return own
        spans = [each for each in (own, *drawn) if "first" in each]
        if "first" in own:  # Wide enough that no day trained on can pass for a test day.
            own["first"], own["last"] = (
                min(s["first"] for s in spans),
                max(s["last"] for s in spans),
            )
        return own | {"drawn": drawn}

    def _own_data(self) -> dict[str, Any]:
        source = self.options.get("scenario", self.options.get("market"))
        split = self.options.get("split", "train")
        return data_of(source, split) if isinstance(source, Scenario | Market) else {}

    def varied(self, rng: np.random.Generator) -> "Task":
        """The task whose `game` and `money` the next turn trains on. By default, this one.

        To train on other sizes, lengths or data in each turn, return `with_options(...)`, drawn
        from `rng` alone so that a run resumes exactly. This task still encodes and measures.
        """
        return self

    def with_options(self, **options: Any) -> Self:
        """A copy, with these of the game's options replaced."""
        task = copy.copy(self)
        task.options = self.options | options
        return task

    @cached_property
    def encoding(self) -> Encoding:
        modes = (self.options.get(name) for name in ("observation", "action"))
        return Raw(next(modes), next(modes), len(self.game().observation_names))

    def money(self) -> Floats:
        """For each seat, a reward that counts as one: here, the spread of random play's."""
        space = self.game().action_space
        space.seed(0)
        rewards = self._played(lambda _: space.sample(), 16).steps["reward"]
        return np.full(rewards.shape[2], rewards.std() or 1.0)

    def credit(self, game: Any, planned: Floats, tried: Floats, seats: Integers) -> Floats:
        """What each of the moves `tried` by `seats` gains, when put alone into `planned`."""
        raise NotImplementedError

    def measure(self, lineup: list[Any], seats: Integers) -> dict[str, float]:
        """The log's columns. "utility" and "regret" are those of the learning `seats`."""
        steps = self._played(lineup, self.n_validated).steps
        names = {"reward": "utility", "regret": "regret"}
        return {new: float(steps[n][:, :, seats].mean()) for n, new in names.items() if n in steps}

    @cached_property
    def n_validated(self) -> int:
        return min(VALIDATION_EPISODES, max(VALIDATION_SLOTS // len(self.game().agents), 1))

    def _played(self, policy: Any, episodes: int | None, **options: Any) -> Any:
        options = self.options | options
        return evaluate(policy, episodes, game=self.config.game, seed=VALIDATION_SEED, **options)
