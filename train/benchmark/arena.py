"""What the studies need from a suite of any game."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from policies import Policy
from storage_env.support.compiled import Floats, Integers
from train.benchmark.bootstrap import Mean
from train.benchmark.results import Study, Window

Columns = dict[Window, dict[str, Floats]]
"""Measurements by name, each shaped [cases] or [cases, seats]. One of them is "utility"."""
Means = dict[str, Mean]


@dataclass(frozen=True)
class Request:
    """What the caller asked of a suite.

    Attributes:
        markets, days: Play at most so many.
        env: Options of the game, in place of the suite's own. See `Arena` on `rules`.
    """

    markets: int
    days: int | None
    env: Mapping[str, Any] = field(default_factory=dict)


class Arena(Protocol):
    """A suite that is ready to play. Its cases are markets or days.

    A game's arena is made as `TheArena(name, request)`, for a name among its `suites`, and has a
    `layout`. That of a battery game also takes a scenario, as a third argument.

    It may also have any of these, which the outputs then show:

    - `rules`: the game's options that it plays under, such as `OWN_RULES | request.env`. They are
      named, and compared with each run's. An arena without them cannot be changed by `--env`.
    - `trained_under(config)`: a run's `rules`, where its env and the game's defaults do not tell.
    - `units`: what its "money" and its "energy" are counted in.
    - `cautions(runs)`: for one policy's runs, each warning's label and its explanation.
    - `example(policy)`: the `Played` of its first case in self-play, for the report to draw.
    - `alone`: the references that play only in self-play.
    - `strangers`: the opponents of the seat study, where they are not rows. Each name has its
      policy, and whether that settles.
    - `probe(study, policy)`: the `Columns` of a study in `PROBES`, for every case.
    """

    game: str
    """As results name it."""
    name: str
    description: str
    studies: tuple[Study, ...]
    n_cases: int
    full_size: int
    n_seats: int
    digest: str
    block: int
    """How many neighbouring cases may be correlated."""
    opponents: Sequence[str]
    """The references that one learner meets in the seat study."""

    @property
    def references(self) -> Mapping[str, Policy]:
        """The policies that are always entered."""
        ...

    def knowledge(self, policy: Policy) -> str | None:
        """What a built-in policy knows beyond its observation. None if it is not built in."""
        ...

    def play(self, players: Policy | list[Policy], cases: Integers, judged: Integers) -> Columns:
        """Play some of the cases: one policy in self-play, or one for each seat.

        A measure of regret that is slow to find need cover only the `judged` seats.
        """
        ...

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        """The figures to report, from a policy's means and those of the others in its place."""
        ...

    def uncertified(self) -> tuple[int, int]:
        """How many of the reference's equilibria have no certificate, and how many there are."""
        ...

    def notes(self, runs: Mapping[str, Mapping[str, Any]]) -> list[str]:
        """What a reader must know, given each trained policy's configuration."""
        ...


def digest_of(*arrays: np.ndarray) -> str:
    """A fingerprint of numbers. Rounding makes it the same on every processor."""
    found = hashlib.sha256()
    for array in arrays:
        found.update((np.round(array, 6) + 0.0).astype("<f8").tobytes())
    return found.hexdigest()[:16]
