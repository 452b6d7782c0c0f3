"""How any game is learned, unless it has a task of its own."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from policies.evaluation import evaluate
from policies.learned.encodings import Encoding, Raw
from storage_env.envs.registry import game_named
from storage_env.support.compiled import Floats, Integers

if TYPE_CHECKING:
    from train.training.config import TrainConfig

# The log's episodes are neither trained on nor those of a benchmark.
VALIDATION_SEED = 0x7A11DA7E
VALIDATION_EPISODES, VALIDATION_SLOTS = 200, 2400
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

    def game(self, n_markets: int = 1) -> Any:
        return self._make(n_markets, **self.options)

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
