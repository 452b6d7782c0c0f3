"""A game's suite, played by a subclass that changes its rules."""

from collections.abc import Sequence

import numpy as np

from policies import Policy, Run
from policies.scoring.played import Played
from storage_env.envs.game import inherits_optimum
from storage_env.envs.registry import game_named
from storage_env.support.compiled import Integers
from train.arena.base import Arena, Columns, Options, Players, digest_of
from train.arena.plain import PlainArena


class ChangedArena(Arena):
    """It measures rewards alone: all else in the parent's tables rests on the parent's solvers."""

    layout = PlainArena.layout

    def __init__(self, suite: Arena) -> None:
        kind = game_named(suite.game)
        shared = "name game make takes options units studies n_cases full_size n_seats block"
        vars(self).update({name: getattr(suite, name) for name in shared.split()})
        self.impact, self.caveat = suite.impact, suite.caveat
        self._suite, unfit = suite, {n for n in kind.baselines if inherits_optimum(kind, n)}
        self.description = f"{suite.description}; under the rules of {kind.name}"
        self.digest = digest_of(np.frombuffer(f"{suite.digest} {kind.name}".encode(), "u1"))
        self.references = {n: p for n, p in suite.references.items() if n not in unfit}
        self.opponents = [name for name in suite.opponents if name not in unfit]
        self.strangers = {n: settles for n, settles in suite.strangers.items() if n not in unfit}

    def played(self, players: Players, cases: Integers) -> Played:
        return self._suite.played(players, cases)

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        return {"episode": self._suite.step_means(players, cases)}

    def knowledge(self, policy: Policy) -> str | None:
        return self._suite.knowledge(policy)

    def notes(self) -> list[str]:
        parent = game_named(self.game).variant_of()
        return [
            "Utility is the mean reward of one agent in one step.",
            f"The solvers of {parent} do not know these rules, so what needs them is left out.",
            *self._suite.conditions(),
        ]

    def trained_under(self, env: Options) -> Options:
        return self._suite.trained_under(env)

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        found = self._suite.cautions(runs)
        for other in {run.game_version for run in runs} - {self.game}:
            found["trained under other rules"] = f"It was trained in {other}."
        return found
