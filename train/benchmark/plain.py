"""The suite of a game that has none of its own: seeded episodes, under the default options."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from policies import Policy, evaluate
from policies.scoring.played import Played
from storage_env.envs.players import Baseline, is_baseline
from storage_env.envs.registry import game_named
from storage_env.support.compiled import Integers
from train.benchmark.arena import Columns, Means, Request, digest_of
from train.benchmark.metrics import Layout, columns
from train.benchmark.results import Study
from train.benchmark.suites import N_MARKETS, STUDIES, SUITE_STREAM


class PlainArena:
    """See `Arena`. The suite has the game's name, and the game's rules are the references."""

    layout = Layout(
        cases="episodes",
        windows={"episode": "mean over the episode"},
        self_play={"Self-play": columns("utility", "regret")},
        seats=columns("utility", "regret"),
        utility="for one agent in one step",
    )
    studies, full_size, block = STUDIES, N_MARKETS, 1

    def __init__(self, name: str, request: Request) -> None:
        make: Any = game_named(name)
        game, self.rules = make(request.markets, **request.env), request.env
        self.game = self.name = name
        self.description = f"{name} with its default options"
        self.n_cases, self.n_seats = request.markets, len(game.agents)
        self.references: Mapping[str, Policy] = {rule: Baseline(rule) for rule in game.baselines}
        self.opponents = (game.default_baseline,)
        self.digest = digest_of(np.array([SUITE_STREAM[0], self.n_cases]))

    def knowledge(self, policy: Policy) -> str | None:
        return "" if is_baseline(policy) else None

    def play(self, players: Policy | list[Policy], cases: Integers, judged: Integers) -> Columns:
        steps = self.example(players).steps
        names = {"reward": "utility", "regret": "regret"}
        return {"episode": {new: steps[n][cases].mean(1) for n, new in names.items() if n in steps}}

    def example(self, policy: Policy | list[Policy]) -> Played:
        return evaluate(policy, self.n_cases, game=self.game, seed=SUITE_STREAM[0], **self.rules)

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        return dict(own)

    def uncertified(self) -> tuple[int, int]:
        return 0, 0

    def notes(self, runs: Mapping[str, Mapping[str, Any]]) -> list[str]:
        return []
