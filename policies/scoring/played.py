"""The loop that plays any game, and the record that it keeps."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from policies.loading import resolve
from storage_env.envs.game import Game
from storage_env.envs.players import Lineup
from storage_env.support import checks
from storage_env.support.compiled import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Environments seed their generators with a bare integer. No integer gives a stream that has a
# spawn key, so training never draws the episodes of an evaluation.
EVALUATION_STREAM = 0xE7A1
# Of episodes × steps × agents.
MAX_RECORDED = 2**26
Steps = dict[str, Floats]
# An episode's picture has a panel for each of these that the game records.
PANELS = {
    "offer": "Offer",
    "traded": "Sold (+) or bought",
    "limit": "Stated price",
    "stored": "Charge",
    "price": "Price",
    "regret": "Regret",
}


class Played:
    """What every evaluation has.

    Attributes:
        agents: The seats' names.
        steps: Each step info, "reward", and "regret" where the game has one for a step, as
            [episodes, steps, agents].
    """

    agents: list[str]
    steps: Steps

    def to_frame(self) -> "pd.DataFrame":
        """A row for each agent in each step: "episode", "step" (from 0), "agent", and `steps`."""
        import pandas as pd

        labels = [*map(range, self._recorded()["reward"].shape[:2]), self.agents]
        index = pd.MultiIndex.from_product(labels, names=["episode", "step", "agent"])
        return pd.DataFrame({n: v.ravel() for n, v in self.steps.items()}, index).reset_index()

    def plot(self, episode: int = 0) -> "Figure":
        """One episode's offers, price and regret over the steps. Save it with `savefig`."""
        from policies.scoring.plot import steps_figure

        last = len(self._recorded()["reward"]) - 1
        episode = checks.whole_number("episode", episode, least=0, limit=last)
        return steps_figure({n: v[episode] for n, v in self.steps.items()}, self.agents, episode)

    def _recorded(self) -> Steps:
        if not self.steps:
            raise ValueError("This evaluation was too large to keep its steps. Play fewer of them.")
        return self.steps


@dataclass(frozen=True, eq=False, repr=False)
class Episodes(Played):
    """The evaluation of a game that has no measures of its own."""

    agents: list[str]
    steps: Steps

    def summary(self) -> dict[str, float]:
        """The means for one agent in one step."""
        names = {"reward": "utility", "regret": "regret"}
        return {new: float(self.steps[n].mean()) for n, new in names.items() if n in self.steps}


def start(game: Game, policy: Any, seed: int, options: dict[str, Any] | None = None) -> Lineup:
    """Reset `game` with `options`, and seat the policy or policies."""
    entropy = checks.whole_number("seed", seed, least=0)
    stream = np.random.SeedSequence(entropy, spawn_key=[EVALUATION_STREAM])
    game.reset(np.random.default_rng(stream), options)
    return Lineup(policy, game.seats, resolve)


def play(
    game: Game,
    lineup: Lineup,
    sequential: bool = False,
    *,
    watch: Callable[[Steps], None] | None = None,
    keep: bool = True,
) -> Steps:
    """Play the episode to its end. `watch` sees each step, whether or not they are kept."""
    seats, record = game.seats, np.empty(0)
    moves = np.empty((game.n_markets, len(game.agents), *game.move_shape))
    while not game.done:
        if sequential:
            for seat in seats[:, None]:
                moves[:, seat] = lineup.decide(game, seat)
                game.announce(moves[:, seat], seat)
        else:
            moves = lineup.decide(game, seats)
        rewards, infos = game.play(moves)
        measures = game.measures()
        names, values = (*game.info_names, "reward", *measures), (rewards, *measures.values())
        if watch:
            watch(dict(zip(names, (*infos, *values), strict=True)))
        if keep:
            if not len(record):
                record = np.empty((len(names), game.n_markets, game.length, len(seats)))
            row = record[:, :, game.time - 1]
            row[: len(infos)], row[len(infos) :] = infos, values
    return dict(zip(names, record, strict=True)) if keep else {}


def size_of(game: Game) -> int:
    """How many rows the record of an episode has."""
    return game.n_markets * game.length * len(game.agents)
