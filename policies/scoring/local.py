"""Play policies on the same days of a battery scenario, and compare them with perfect foresight."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from os import PathLike
from typing import Any

import numpy as np

from policies.loading import resolve
from policies.scoring.market import EVALUATION_STREAM
from storage_env.batteries.world import LIMIT
from storage_env.envs.players import Lineup
from storage_env.games.local.game import BatteryGame
from storage_env.games.local.planners.foresight import Plans, best_reply
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_RECORDED = 2**26


@dataclass(frozen=True, eq=False, repr=False)
class BatteryEvaluation:
    """One episode from each day.

    Attributes:
        scenario: What was played.
        days: The day on which each episode starts.
        starts: The scenario's step at which each does.
        steps: "reward", "limit_price" and each step info, as [days, steps, units].
        initial_charges: What each unit held at first, [days, units].
        uncertified: In how many steps a myopic policy had no certified equilibrium to play.
    """

    scenario: Scenario
    days: list[date]
    starts: Integers
    steps: dict[str, Floats]
    initial_charges: Floats
    uncertified: int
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
        planned = float(self.foresight.mean())
        return {"reward": self.reward, "foresight": planned, "regret": self.regret}

    def __repr__(self) -> str:
        return f"BatteryEvaluation({len(self.days)} days, reward={self.reward:.6g})"


def evaluate_battery(
    policy: Any,
    scenario: Scenario | str | PathLike[str] = "solar",
    days: int | Iterable[date | str] | None = None,
    *,
    seed: int = 0,
    split: str | None = None,
    data_folder: str | PathLike[str] | None = None,
    **options: Any,
) -> BatteryEvaluation:
    """Play one episode of the battery game from each day.

    Args:
        policy: What every unit plays, or a list with one for each unit, as for `evaluate`.
        scenario, data_folder: As for `storage_env.battery_env`.
        days: Dates, or how many to take at even distances. Default: every day of the split.
        seed: Decides the forecasts' errors, whatever the policy, and random policies' choices.
        split: "train", "test" or "all". Default: "test", if the scenario has a test period.
        options: Those of `storage_env.battery_env`, such as hours and action.
    """
    scenario = load_scenario(scenario, data_folder)
    options["split"] = ("test" if scenario.test_from else "all") if split is None else split
    chosen = _chosen(BatteryGame(scenario=scenario, **options), days)
    game = BatteryGame(len(chosen), scenario=scenario, **options)
    shape = (game.n_markets, game.length, len(game.agents))
    fix = "Evaluate fewer days at a time."
    require_at_most(shape[0] * shape[1] * shape[2], MAX_RECORDED, "Days × steps × units", fix)
    entropy = checks.whole_number("seed", seed, least=0)
    stream = np.random.SeedSequence(entropy, spawn_key=[EVALUATION_STREAM])
    game.reset(np.random.default_rng(stream), {"days": chosen})
    lineup, seats, charges = Lineup(policy, game.seats, resolve), game.seats, game.stored
    record = np.empty((2 + len(game.info_names), *shape))
    for time in range(game.length):
        record[0, :, time], record[2:, :, time] = game.play(lineup.decide(game, seats))
        record[1, :, time] = game.world.state[:, LIMIT]
    steps = dict(zip(("reward", "limit_price", *game.info_names), record, strict=True))
    played = Plans(steps["offer"], steps["limit_price"])
    return BatteryEvaluation(
        game.scenario,
        game.days,
        game.world.starts.copy(),
        steps,
        charges,
        int(game.uncertified.sum()),
        _plan=partial(best_reply, game.world, played, charges, bool(game.move_shape)),
    )


def _chosen(game: BatteryGame, days: int | Iterable[date | str] | None) -> list[date]:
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
