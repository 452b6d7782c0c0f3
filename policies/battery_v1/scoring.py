"""Score a policy in `battery_v1` in cash, and measure how far it is from equilibrium."""

import math
import warnings
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from policies.scoring.backdrop import Backdrop, backdrop_of
from policies.scoring.played import (
    MAX_RECORDED,
    Markets,
    Played,
    Steps,
    held_out,
    play,
    require_solved,
    size_of,
    start,
)
from storage_env import BatteryEquilibrium, Scenario
from storage_env.batteries.planners.equilibrium import equilibrium_of, require_solvable
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.batteries.planners.replies import Replies, best_replies
from storage_env.batteries.planners.stretch import Replay, Stretch, episode_of
from storage_env.battery_v1.forecasts import describe_forecasts
from storage_env.battery_v1.game import BatteryV1, scored_game
from storage_env.battery_v1.solving import reporting, verdict_on
from storage_env.envs.players import Players
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most


@dataclass(frozen=True, eq=False, repr=False)
class BatteryV1Evaluation(Played):
    """One episode. Equilibria and regrets are solved when they are first asked for.

    Attributes:
        scenario: What was played.
        starts, initial_charges: The scenario's step at which it began, and what units held then.
        steps: "reward" and each step info, as [1, steps, units].
        uncertified: How many of the policies played an equilibrium that has no certificate.
    """

    scenario: Scenario
    agents: list[str]
    starts: Integers
    initial_charges: Floats
    steps: Steps
    uncertified: int
    _stretch: Stretch
    _replay: Replay
    game: type[BatteryV1] = BatteryV1
    _equilibria: dict[str, BatteryEquilibrium] = field(default_factory=dict)

    @property
    def forecasts(self) -> str:
        """What the units were told of the future. Say it beside every result."""
        return describe_forecasts(self.scenario)

    @property
    def profits(self) -> Floats:
        """Each unit's cash, less wear and ageing."""
        return self.steps["reward"][0].sum(axis=0)

    def equilibrium(self, conduct: str = "nash") -> BatteryEquilibrium:
        """What `battery_equilibrium` gives for the same steps."""
        require_solved(self.game, "An equilibrium")
        if checks.one_of("conduct", conduct, CONDUCTS) not in self._equilibria:
            with reporting(f"Solving ({conduct})", None) as report:
                found = equilibrium_of(self._stretch, self._replay, conduct, report)
            self._equilibria[conduct] = found
            if not found.certified:
                warnings.warn(verdict_on(found), stacklevel=2)
        return self._equilibria[conduct]

    @property
    def share_of_nash(self) -> float:
        """The fleet's profit over that at Nash. NaN unless that is positive."""
        nash = self.equilibrium().profits.sum()
        return float(self.profits.sum() / nash) if nash > 0.0 else math.nan

    @property
    def conduct_index(self) -> float:
        """Where the fleet's profit lies: −1 is competitive, 0 is Nash and 1 is a cartel.

        Those know all prices, so poor forecasts lower it too. NaN where they hardly differ.
        """
        nash = self.equilibrium().profits.sum()
        lead = self.profits.sum() - nash
        other = self.equilibrium("cartel" if lead > 0.0 else "competitive")
        distance = (other.profits.sum() - nash) * (1.0 if lead > 0.0 else -1.0)
        return float(lead / distance) if distance > other.tolerances.sum() else math.nan

    def replies(self, seats: list[int]) -> Replies:
        """The best schedules of `seats` in hindsight, while the others repeat their trades."""
        require_solved(self.game, "Regret")
        require_solvable(len(self._stretch.prices), 1)
        with reporting("Finding best responses", None) as report:
            return best_replies(self._stretch, self._replay, self.steps["traded"][0], seats, report)

    @cached_property
    def _replies(self) -> Replies:
        return self.replies(list(range(len(self.agents))))

    @property
    def regrets(self) -> Floats:
        """What each unit gains by the best schedule found: a lower bound on its regret."""
        return np.maximum(self._replies.earnings.sum(axis=0) - self.profits, 0.0)

    @property
    def regret_bounds(self) -> Floats:
        """What no schedule could gain: an upper bound on each unit's regret."""
        return np.maximum(self._replies.bounds - self.profits, self.regrets)

    @property
    def cycles(self) -> Floats:
        """The share of a full discharge that each unit made in each step, [steps, units]."""
        return self.steps["delivered"][0] / (self._stretch.usable * self._stretch.efficiency_out)

    @property
    def buyer_savings(self) -> Floats:
        """What the outside buyers gain in each step from the price that the units made.

        At the reference price half of their `demand` trades, and they take their share of the
        units' net sales.
        """
        require_solved(self.game, "What buyers save")
        scenario, sold = self.scenario, self.steps["traded"][0].sum(axis=1)
        rows = slice(self.starts[0], self.starts[0] + len(sold))
        demand, depth = scenario.demand[rows], (scenario.supply + scenario.demand)[rows]
        share = np.divide(demand, depth, out=np.full(len(sold), 0.5), where=depth > 0.0)
        return self._stretch.slopes * sold * (demand * scenario.clock.hours + share * sold) / 2

    def summary(self) -> dict[str, float]:
        """Money and cycles are means for one unit and 24 hours; savings are for all buyers."""
        days = len(self._stretch.prices) / self.scenario.clock.steps_a_day
        if self.game.variant_of():
            return {"utility": float(self.profits.mean() / days)}
        return {
            "utility": float(self.profits.mean() / days),
            "share_of_nash": self.share_of_nash,
            "regret": float(self.regrets.mean() / days),
            "regret_bound": float(self.regret_bounds.mean() / days),
            "conduct_index": self.conduct_index,
            "cycles": float(self.cycles.sum(axis=0).mean() / days),
            "buyer_savings": float(self.buyer_savings.sum() / days),
        }

    def backdrop(self, episode: int) -> Backdrop:
        return backdrop_of(self.scenario, self.starts[episode], self.steps["reward"].shape[1])

    def __repr__(self) -> str:
        return (
            f"BatteryV1Evaluation({len(self._stretch.prices):,} steps, total profit="
            f"{self.profits.sum():.8g}; forecasts: {self.forecasts})"
        )


def score_span(
    kind: type[BatteryV1],
    policy: Players,
    markets: Markets,
    seed: int,
    sequential: bool,
    *,
    day: date | str | None = None,
    hours: float | str | None = None,
    **options: Any,
) -> BatteryV1Evaluation:
    """`evaluate` for `battery_v1`."""
    game, opening = scored_game(day, hours, kind, **held_out(markets, options))
    require_at_most(size_of(game), MAX_RECORDED, "Steps × units", "Give fewer hours.")
    lineup, charges = start(game, policy, seed, opening), game.stored
    episode = episode_of(game.world, game.slopes, 0, 0, game.length, charges[0])
    steps = play(game, lineup, sequential)
    solved = [kept[0] for kept in game.memory.values() if isinstance(kept, list) and kept]
    uncertified = sum(not s.certified for s in solved if isinstance(s, BatteryEquilibrium))
    starts = game.world.starts.copy()
    return BatteryV1Evaluation(
        game.scenario, game.agents, starts, charges, steps, uncertified, *episode, game=kind
    )
