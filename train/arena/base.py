"""What the studies need from a suite of any game."""

import hashlib
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from policies import Policy, Run
from policies.scoring.played import Played
from storage_env import Scenario
from storage_env.envs.game import Game
from storage_env.envs.players import is_baseline
from storage_env.envs.registry import game_named
from storage_env.support.compiled import Floats, Integers
from train.arena.bootstrap import Mean
from train.arena.metrics import Layout
from train.arena.results import STUDIES, Example, Study, Window

N_MARKETS = 1000
# Training seeds its generators with bare integers, and `evaluate` with a spawn key of its own.
# Neither gives this stream, so no agent is trained or tuned on a suite's markets.
SUITE_STREAM = (0xBE7C_4A2C, 1)
Columns = dict[Window, dict[str, Floats]]
"""Measurements by name, each shaped [cases] or [cases, seats]. One of them is "utility"."""
Means = dict[str, Mean]
Options = Mapping[str, Any]
Players = Policy | list[Policy]
"""One policy in self-play, or one for each seat."""


@dataclass(frozen=True)
class Request:
    """What the caller asked of a suite.

    Attributes:
        markets, days: Play at most so many.
        env: Options of the game, in place of the suite's own.
        scenario: What to play in place of a fixed suite's.
        game: The id of the game to play, if one is named.
    """

    markets: int
    days: int | None
    env: Options = field(default_factory=dict)
    scenario: Scenario | None = None
    game: str | None = None


class Arena(ABC):
    """A suite that is ready to play. Its cases are markets or days."""

    game: str
    """The id of the game that is played."""
    suites: ClassVar[tuple[str, ...]] = ()
    by_name: ClassVar[tuple[str, ...]] = ()
    """Those of its suites that are played only where they are named."""
    layout: ClassVar[Layout]
    by_default: ClassVar[bool] = False
    """Whether its suites are played where no game is named."""
    takes: tuple[str, ...] = ("markets",)
    """The arguments of `benchmark` that have an effect on it, of those that may have none."""
    description: str
    credit = ""
    """Whose data it is."""
    options: Options
    """The game's options as played. They are named, and compared with each run's."""
    units: Mapping[str, str] = {}
    """What its "money" and its "energy" are counted in."""
    caveat = ""
    """What must be said beside each table and figure."""
    impact: Mapping[str, object] = {}
    """Where its price impact came from, if it has one."""
    studies: tuple[Study, ...] = STUDIES
    n_cases: int
    full_size: int = N_MARKETS
    n_seats: int
    digest: str
    block: ClassVar[int] = 1
    """How many neighbouring cases may be correlated."""
    references: Mapping[str, Policy]
    """The policies that are always entered."""
    alone: ClassVar[tuple[str, ...]] = ()
    """The references that play only in self-play."""
    opponents: Sequence[str]
    """The references that one learner meets in the seat study."""
    strangers: Mapping[str, bool] = {}
    """The baselines that it meets there instead, and whether each settles. They are not rows."""

    def __init__(self, name: str, request: Request) -> None:
        kind = game_named(request.game or self.game)
        self.name, self.game = name, kind.name
        self.make: Callable[..., Game] = kind

    @staticmethod
    def needed_for(scenario: Scenario, options: Options) -> bool:
        """Whether its game must play the scenario, since the usual ones would refuse it."""
        return False

    @abstractmethod
    def played(self, players: Players, cases: Integers) -> Played:
        """The record of some cases."""

    @abstractmethod
    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        """Measure some cases. A regret that is slow to find need cover only the `judged` seats."""

    def step_means(self, players: Players, cases: Integers) -> dict[str, Floats]:
        """What the game itself says of each case, as means for one step."""
        steps, names = self.played(players, cases).steps, {"reward": "utility", "regret": "regret"}
        return {new: steps[name].mean(axis=1) for name, new in names.items() if name in steps}

    def example(self, policy: Policy) -> Played:
        """The self-play that the report draws."""
        return self.played(policy, np.arange(1))

    def pictured(self, example: Example, played: Played) -> Example:
        """`example`, which shows `played`, with what only this suite has to show."""
        return example

    def probe(self, study: Study, policy: Policy) -> Columns:
        """Every case of a study among the layout's `probes`."""
        raise NotImplementedError

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        """The figures to report, from a policy's means and those of the others in its place."""
        return own

    def knowledge(self, policy: Policy) -> str | None:
        """What a baseline knows beyond its observation. None if `policy` is no baseline."""
        return "" if is_baseline(policy) else None

    def uncertified(self) -> tuple[int, int]:
        """How many of the reference's equilibria have no certificate, and how many there are."""
        return 0, 0

    def undefined(self, policy: Policy) -> dict[str, str]:
        """For each metric that self-play left undefined for a reason of its own, that reason."""
        return {}

    def notes(self) -> list[str]:
        """What a reader must know."""
        return self.conditions()

    def conditions(self) -> list[str]:
        """What every figure rests on, under any rules."""
        return [self.credit] if self.credit else []

    def trained_under(self, env: Options) -> Options:
        """The `options` that a run's `env` amounts to."""
        return self.defaults() | dict(env)

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        """For one policy's runs, each warning's label and its explanation."""
        return {}

    def same_money(self, run: Run) -> bool:
        """Whether a run's log is known to be in this suite's money."""
        return not run.data

    def defaults(self) -> dict[str, Any]:
        parameters = inspect.signature(self.make).parameters.values()
        return {p.name: p.default for p in parameters if p.default not in (None, p.empty)}


def digest_of(*arrays: np.ndarray) -> str:
    """A fingerprint of numbers. Rounding makes it the same on every processor."""
    found = hashlib.sha256()
    for array in arrays:
        found.update((np.round(array, 6) + 0.0).astype("<f8").tobytes())
    return found.hexdigest()[:16]
