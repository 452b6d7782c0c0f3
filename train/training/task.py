"""How any game is learned, unless it has a task of its own."""

import copy
import dataclasses
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Generic, Self, TypeVar, cast

import numpy as np

from policies.learned.encodings import Encoding, Raw
from policies.learned.network import Network
from policies.learned.provenance import data_of
from policies.scoring.played import play, start
from storage_env import Market, Scenario
from storage_env.envs.game import Game
from storage_env.envs.ignored import warn_of_ignored
from storage_env.envs.players import Players, Policy
from storage_env.envs.registry import game_named
from storage_env.support.compiled import Floats, Integers, Singles
from train.training.settings import Hyperparameters, Method, Settings, warn_of_idle_share

Played = TypeVar("Played", bound=Game)
# The log's episodes are neither trained on nor those of a benchmark.
VALIDATION_SEED = 0x7A11DA7E
VALIDATION_EPISODES, VALIDATION_SLOTS = 200, 2400
KEPT_DRAWS = 256
PPO = Hyperparameters(
    steps=6_000_000,
    learning_rate=2e-3,
    noise=0.6,
    final_noise=0.15,
    rollout=18_432,
    batch_size=1024,
    epochs=2,
)
OFF_POLICY = dataclasses.replace(
    PPO, steps=400_000, learning_rate=1e-3, noise=0.5, rollout=2304, batch_size=256, epochs=4
)


class Task(Generic[Played]):
    """Model-free learning from the game's own observations, actions and rewards."""

    written_for: ClassVar[type[Game] | None] = None
    """The game whose rule `credit` and `scores` assume. Its subclasses may have another."""
    methods: ClassVar[Mapping[str, Method]] = {
        "raw": Method(("reward",), {"ppo": PPO, "sac": OFF_POLICY, "td3": OFF_POLICY})
    }
    """The features that it takes, the default first."""
    gamma: ClassVar[float] = 1.0
    idle_share: ClassVar[float] = 0.0
    steps_between_saves: ClassVar[int] = 1
    """Where `measure` is slow, this keeps a short run from spending its time there."""

    def __init__(self, config: Settings) -> None:
        self.config, self.options = config, dict(config.env)
        self._make = cast(Callable[..., Played], game_named(config.game))
        # Making a task may read files.
        self._kept: Callable[..., Any] = lru_cache(KEPT_DRAWS)(self._picked)

    @property
    def pace(self) -> float:
        """The length of a step, in the time that `gamma` is the discount for."""
        return 1.0

    @property
    def has_twins(self) -> bool:
        """Whether its game's rewards come less a baseline, so that PPO needs no critic."""
        return False

    def game(self, n_markets: int = 1) -> Played:
        return self._make(n_markets, **self.options)

    def drawn(self, rng: np.random.Generator) -> Self:
        """The task with one value for each option in the configuration's `draw`."""
        draw = self.config.draw
        picks = tuple((name, int(rng.integers(len(draw[name])))) for name in sorted(draw))
        return self._kept(picks) if picks else self

    def each_drawn(self) -> list[Self]:
        """This task, and enough others to hold each value in `draw` once."""
        draw = self.config.draw
        rounds = range(max(map(len, draw.values()), default=0))
        picks = (tuple((name, at % len(draw[name])) for name in sorted(draw)) for at in rounds)
        return [self, *map(self._kept, picks)]

    def _picked(self, picks: tuple[tuple[str, int], ...]) -> Self:
        env = {**self.config.env, **{name: self.config.draw[name][at] for name, at in picks}}
        return type(self)(dataclasses.replace(self.config, env=env, draw={}))

    def check(self, *, begun: bool = False) -> None:
        """Refuse now what would fail later, or would train something else than was asked for.

        A run that has `begun` so goes on as it was, with a warning.
        """
        config, tasks = self.config, self.each_drawn()
        for task in tasks:
            warn_of_ignored(task.game(), task._stated())
            for extreme in task.extremes():
                extreme.game()
        if config.idle_share != self.idle_share and not begun:
            warn_of_idle_share(config)
        alone = all(len(task.game().agents) == 1 for task in tasks)
        if alone and (config.opponents or config.population):
            message = "The game has one seat, so no opponents play. Use mode 'shared'."
            warnings.warn(message, stacklevel=3)
        if "action" in config.draw and config.features != "raw" and not begun:
            raise ValueError("Tuned features have an action of their own, so draw cannot give one.")
        if drawn := next((task for task in tasks if task.encoding != self.encoding), None):
            message = (
                f"draw cannot change the observed values or the actions, which one network keeps: "
                f"it has {self.encoding}, and {drawn.config.env} needs {drawn.encoding}."
            )
            if not begun:
                raise ValueError(f"{message} Give that option one value, in env.")
            warnings.warn(f"{message} The run goes on with the first.", stacklevel=3)

    def _stated(self) -> Mapping[str, Any]:
        return self.config.env

    def extremes(self) -> list[Self]:
        """Enough of what `varied` can return that options which suit these suit all of it."""
        return []

    def data(self) -> dict[str, Any]:
        """What `Run.data` stores. Where `draw` brings other data, they are listed as "drawn"."""
        own, *drawn = (task._own_data() for task in self.each_drawn())
        if all(each == own for each in drawn):
            return own
        spans = [each for each in (own, *drawn) if "first" in each]
        if "first" in own:  # Wide enough that no day trained on can pass for a test day.
            own["first"] = min(span["first"] for span in spans)
            own["last"] = max(span["last"] for span in spans)
        return own | {"drawn": drawn}

    def _own_data(self) -> dict[str, Any]:
        source = self.options.get("scenario", self.options.get("market"))
        split = self.options.get("split", "train")
        return data_of(source, split) if isinstance(source, Scenario | Market) else {}

    def varied(self, rng: np.random.Generator) -> Self:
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
        return self._raw()

    def _raw(self, observation: str | None = None, action: str | None = None) -> Raw:
        """In the modes that the options name, or else in these."""
        modes = self.options.get("observation", observation), self.options.get("action", action)
        return Raw(*modes, len(self.game().observation_names))

    def money(self, game: Played) -> Floats:
        """For each seat, a reward that counts as one: here, the spread of random play's."""
        space = self.game().action_space
        space.seed(0)
        rewards = self._recorded(lambda _: space.sample(), 16)["reward"]
        return np.full(rewards.shape[2], rewards.std() or 1.0)

    def credit(self, game: Played, planned: Floats, tried: Floats, seats: Integers) -> Floats:
        """What each of the moves `tried` by `seats` gains, when put alone into `planned`."""
        raise NotImplementedError

    def examples(
        self, network: Network, noise: float, rng: np.random.Generator
    ) -> tuple[Singles, Singles]:
        """For the algorithm "fitted": inputs that `network` meets in play, and their targets."""
        raise NotImplementedError

    def measure(self, lineup: list[Policy], seats: Integers) -> dict[str, float]:
        """The log's columns. "utility" and "regret" are those of the learning `seats`."""
        if self._make is self.written_for:
            return self.scores(lineup, seats)
        steps, names = self._recorded(lineup, self.n_validated), {"reward": "utility"}
        if self.written_for is None:  # A subclass may have inherited another rule's regret.
            names["regret"] = "regret"
        return {new: float(steps[n][:, :, seats].mean()) for n, new in names.items() if n in steps}

    def scores(self, lineup: list[Policy], seats: Integers) -> dict[str, float]:
        """What `measure` gives in the game that this task was written for."""
        raise NotImplementedError

    @cached_property
    def n_validated(self) -> int:
        return min(VALIDATION_EPISODES, max(VALIDATION_SLOTS // len(self.game().agents), 1))

    def _recorded(self, policy: Players, episodes: int) -> dict[str, Floats]:
        game = self._make(episodes, **self.options)
        return play(game, start(game, policy, VALIDATION_SEED), False)
