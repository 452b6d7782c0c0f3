"""The loop that plays any game, and the record that it keeps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from policies.loading import resolve
from storage_env import Market, Scenario, load_scenario
from storage_env.envs.game import Game
from storage_env.envs.players import Lineup, Players
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Environments seed their generators with a bare integer. No integer gives a stream that has a
# spawn key, so training never draws the episodes of an evaluation.
EVALUATION_STREAM = 0xE7A1
# Of episodes × steps × agents.
MAX_RECORDED = 2**26
Steps = dict[str, Floats]
Markets = Market | Iterable[Market] | int | None
Kind = TypeVar("Kind", bound=Game)
# The auctions' games play so many by default. Past MOST_KEPT they keep scores, but no steps.
DEFAULT_MARKETS, MOST_KEPT = 1000, 2**22


class Summarised:
    """A result that prints as its summary."""

    summary: Callable[..., dict[str, float]]

    def __repr__(self) -> str:
        means = ", ".join(f"{name}={value:.4g}" for name, value in self.summary().items())
        return f"{type(self).__name__}({means})"


class Played(Summarised):
    """What every evaluation has.

    Attributes:
        agents: The seats' names.
        steps: Each step info, "reward", and "regret" where the game has one for a step, as
            [episodes, steps, agents].
    """

    agents: list[str]
    steps: Steps

    def summary(self) -> dict[str, float]:
        """The main figures, by name. Unless the game has its own: means for one agent and step."""
        names = {"reward": "utility", "regret": "regret"}
        return {new: float(self.steps[n].mean()) for n, new in names.items() if n in self.steps}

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
        steps = {name: values[episode] for name, values in self.steps.items()}
        units = units_of(self.scenario) if isinstance(self, PlayedScenario) else {}
        return steps_figure(steps, self.agents, episode, times_of(self, episode), units)

    def _recorded(self) -> Steps:
        if not self.steps:
            raise ValueError("This evaluation was too large to keep its steps. Play fewer of them.")
        return self.steps


@dataclass(frozen=True, eq=False, repr=False)
class Episodes(Played):
    """The evaluation of a game that has no measures of its own."""

    agents: list[str]
    steps: Steps


class PlayedScenario(Played):
    """An evaluation of batteries. Its `steps` have "reference_price", the price without them."""

    scenario: Scenario
    starts: Integers
    initial_charges: Floats
    uncertified: int
    game: type[Game]


def times_of(played: Played, episode: int = 0, most: int = MAX_RECORDED) -> list[datetime]:
    """When each of the first steps starts, and the last one ends. Only a scenario has times."""
    if not isinstance(played, PlayedScenario):
        return []
    first, count = int(played.starts[episode]), min(played.steps["reward"].shape[1], most)
    return [played.scenario.clock.time_of(step) for step in range(first, first + count + 1)]


def units_of(scenario: Scenario) -> dict[str, str]:
    return {"money": scenario.currency, "energy": scenario.energy_unit}


def require_solved(game: type[Game], what: str) -> None:
    """Refuse `what` for a game that changes the rules which it is computed from."""
    if parent := game.variant_of():
        raise ValueError(
            f"{what} would be computed under the rules of {parent}, which {game.name} changes. "
            "Compare policies by their rewards."
        )


def batch_of(kind: type[Kind], markets: Markets, options: dict[str, Any]) -> Kind:
    """An auction's game of so many markets, or of those given."""
    if markets is None or isinstance(markets, int | np.integer):
        return kind(DEFAULT_MARKETS if markets is None else int(markets), **options)
    return kind(markets=markets, **options)


def held_out(markets: Markets, options: dict[str, Any]) -> dict[str, Any]:
    """A battery game's options, with the scenario loaded and its test days as the default split."""
    if markets is not None:
        raise ValueError(
            f"markets is {markets!r:.40}, but batteries play a scenario. Leave it out."
        )
    scenario = load_scenario(options.get("scenario", "solar"), options.get("data_folder"))
    usual, split = "test" if scenario.test_from else "all", options.get("split")
    return options | {"scenario": scenario, "split": usual if split is None else split}


def start(game: Game, policy: Players, seed: int, options: dict[str, Any] | None = None) -> Lineup:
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
