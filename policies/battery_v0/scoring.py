"""Play policies on the same days of a battery scenario, and compare them with perfect foresight."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np

from policies.scoring.played import (
    MAX_RECORDED,
    Markets,
    PlayedScenario,
    held_out,
    play,
    require_solved,
    size_of,
    start,
)
from storage_env.battery_v0.foresight import Plans, best_reply
from storage_env.battery_v0.game import BatteryV0
from storage_env.envs.players import Players
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most


@dataclass(frozen=True, eq=False, repr=False)
class BatteryEvaluation(PlayedScenario):
    """One episode from each day.

    Attributes:
        scenario: What was played.
        days: The day on which each episode starts.
        starts: The scenario's step at which each does.
        steps: "reward", "limit_price", "reference_price" and each step info: [days, steps, units].
        initial_charges: What each unit held at first, [days, units].
        uncertified: In how many steps a myopic policy had no certified equilibrium to play.
    """

    scenario: Scenario
    days: list[date]
    starts: Integers
    steps: dict[str, Floats]
    initial_charges: Floats
    uncertified: int
    agents: list[str] = field(kw_only=True)
    game: type[BatteryV0] = field(default=BatteryV0, kw_only=True)
    _plan: Callable[[int], Floats] = field(kw_only=True)

    @property
    def rewards(self) -> Floats:
        """Each episode's total, [days, units]."""
        return self.steps["reward"].sum(axis=1)

    @cached_property
    def foresight(self) -> Floats:
        """What each unit's perfect-foresight plan earns, [days, units]. Computed on first use.

        The others repeat the very offers that they made here, and do not react to the plan.
        """
        seats = range(len(self.scenario.units))
        return np.stack([self.foresight_of(seat) for seat in seats], axis=1)

    def foresight_of(self, seat: int) -> Floats:
        """One unit's column of `foresight`, without the work of planning for the others."""
        require_solved(self.game, "Foresight")
        last = len(self.scenario.units) - 1
        return self._plan(checks.whole_number("seat", seat, least=0, limit=last))

    @property
    def regrets(self) -> Floats:
        """`foresight` less `rewards`. The plan searches a grid, so this can dip below zero."""
        return self.foresight - self.rewards

    @property
    def reward(self) -> float:
        """The mean over days and units."""
        return float(self.rewards.mean())

    @property
    def regret(self) -> float:
        """The mean over days and units."""
        return float(self.regrets.mean())

    def summary(self) -> dict[str, float]:
        """The means over days and units, by name."""
        if self.game.variant_of():
            return {"reward": self.reward}
        planned = float(self.foresight.mean())
        return {"reward": self.reward, "foresight": planned, "regret": self.regret}

    def __repr__(self) -> str:
        return f"BatteryEvaluation({len(self.days)} days, reward={self.reward:.6g})"


def score_days(
    kind: type[BatteryV0],
    policy: Players,
    markets: Markets,
    seed: int,
    sequential: bool,
    *,
    days: int | Iterable[date | str] | None = None,
    **options: Any,
) -> BatteryEvaluation:
    """`evaluate` for `battery_v0`."""
    options = held_out(markets, options)
    chosen = _chosen(kind(**options), days)
    game = kind(len(chosen), **options)
    fix = "Evaluate fewer days at a time."
    require_at_most(size_of(game), MAX_RECORDED, "Days × steps × units", fix)
    lineup, charges = start(game, policy, seed, {"days": chosen}), game.stored
    steps = play(game, lineup, sequential)
    prices = game.scenario.prices[game.world.starts[:, None] + np.arange(game.length)]
    steps["reference_price"] = np.broadcast_to(prices[..., None], steps["reward"].shape)
    played = Plans(steps["offer"], steps["limit_price"])
    return BatteryEvaluation(
        game.scenario,
        game.days,
        game.world.starts.copy(),
        steps,
        charges,
        int(game.uncertified.sum()),
        agents=game.agents,
        game=kind,
        _plan=partial(best_reply, game.floor, played, charges, game.sets_limits),
    )


def _chosen(game: BatteryV0, days: int | Iterable[date | str] | None) -> list[date]:
    available = game.episodes.days()
    if days is None:
        return available
    if isinstance(days, int | np.integer):
        if checks.whole_number("days", days) > len(available):
            raise ValueError(f"days is {days}, but the split has {len(available)}. Give fewer.")
        return [available[at * len(available) // days] for at in range(days)]
    if not len(places := game.episodes.places(days)):
        raise ValueError("days is empty. Give at least one date.")
    return [available[place] for place in places]
