"""The suite of a game that has none of its own: seeded episodes, under the default options."""

import numpy as np

from policies.scoring.played import Episodes, play, start
from storage_env.envs.players import Baseline
from storage_env.support.compiled import Integers
from train.arena.base import SUITE_STREAM, Arena, Columns, Players, Request, digest_of
from train.arena.metrics import Layout, columns


class PlainArena(Arena):
    """The suite has the game's name, and the game's baselines are the references."""

    layout = Layout(
        cases="episodes",
        windows={"episode": "mean over the episode"},
        self_play={"Self-play": columns("utility", "regret", "difference")},
        seats=columns("utility", "regret", "difference"),
        utility="for one agent in one step",
    )

    def __init__(self, name: str, request: Request) -> None:
        super().__init__(name, request)
        self._game, self.options = self.make(request.markets, **request.env), request.env
        self.description = f"{name} with its default options"
        self.n_cases, self.n_seats = request.markets, len(self._game.agents)
        self.references = {rule: Baseline(rule) for rule in self._game.baselines}
        self.opponents = (self._game.default_baseline,) if self.references else ()
        self.digest = digest_of(np.array([SUITE_STREAM[0], self.n_cases]))

    def played(self, players: Players, cases: Integers) -> Episodes:
        steps = play(self._game, start(self._game, players, SUITE_STREAM[0]))
        return Episodes(self._game.agents, {name: values[cases] for name, values in steps.items()})

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        return {"episode": self.step_means(players, cases)}
