"""How `battery_v1` is learned."""

import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from policies.battery_v1.worth import Worth
from policies.learned.encodings import Encoding, Raw
from storage_env.battery_v1.game import TRAINING_HOURS
from storage_env.support.compiled import Floats, Integers
from train.games.battery_v0.task import BatteryV0Task
from train.games.battery_v1.generated import generated_scenario, remixed
from train.games.battery_v1.twins import Twins
from train.training.task import VALIDATION_SEED, Task

if TYPE_CHECKING:
    from train.training.config import TrainConfig

GENERATED = "generated"
# An episode is a week, or this many steps if that is fewer. The log measures twice that.
MOST_STEPS = 336


class BatteryV1Task(BatteryV0Task):
    """Learners are paid the marked reward. The log, like every score, is in cash."""

    method: ClassVar = {"features": "tuned", "credit": "reward", "idle_share": 0.0, "gamma": 0.98}
    tuned: ClassVar = {
        "ppo": (30_000_000, (64, 64), 3e-3, 0.2, 0.07, 16_128, 2048, 1),
        "sac": (400_000, (64, 64), 1e-3, 0.5, 0.15, 4032, 256, 4),
        "td3": (400_000, (64, 64), 1e-3, 0.5, 0.15, 4032, 256, 4),
    }
    steps_between_saves = 1_000_000

    def __init__(self, config: "TrainConfig") -> None:
        self._generated = config.env.get("scenario") == GENERATED
        if self._generated and (config.algorithm, config.mode) != ("ppo", "shared"):
            raise ValueError(f"The scenario {GENERATED!r} needs algorithm 'ppo' and mode 'shared'.")
        stated = {k: v for k, v in config.env.items() if (k, v) != ("scenario", GENERATED)}
        super().__init__(dataclasses.replace(config, env=stated))
        self.config = config
        if self._generated:
            self.options["scenario"] = generated_scenario(
                np.random.default_rng(VALIDATION_SEED), 60
            )

    def _own_data(self) -> dict[str, Any]:
        return {"digest": GENERATED} if self._generated else super()._own_data()

    @property
    def pace(self) -> float:
        return self.options["scenario"].clock.hours

    @property
    def has_twins(self) -> bool:
        return (self.config.features, self.config.algorithm) == ("tuned", "ppo")

    def game(self, n_markets: int = 1) -> Any:
        options = {"reward": "marked", **self.options}
        available = len(range(*options["scenario"].span(options["split"])))
        if not options.keys() & {"hours", "max_cycles"}:
            options["max_cycles"] = min(round(TRAINING_HOURS / self.pace), MOST_STEPS, available)
            options.setdefault("random_start", options["max_cycles"] < available)
        if self.has_twins:
            return Twins(max(n_markets, 2), **options)
        return self._make(n_markets, **options)

    def varied(self, rng: np.random.Generator) -> Task:
        if self._generated:
            return self.with_options(scenario=generated_scenario(rng))
        if not self.has_twins:
            return self
        scenario = self.options["scenario"]
        return self.with_options(
            scenario=remixed(scenario, scenario.span(self.options["split"]), rng)
        )

    @cached_property
    def encoding(self) -> Encoding:
        if self.config.features == "tuned":
            return Worth()
        return Raw(None, self.options.get("action", "share"), len(self.game().observation_names))

    def money(self) -> Floats:
        """A full battery at twice the price scale, so that small units teach as much as large."""
        scenario = self.options["scenario"]
        return (
            np.array([2 * (u.capacity - u.reserve) for u in scenario.units]) * scenario.price_scale
        )

    def measure(self, lineup: list[Any], seats: Integers) -> dict[str, float]:
        """For one unit and day, on the first training days. Regret is against hindsight."""
        scenario = self.options["scenario"]
        steps = min(2 * MOST_STEPS, len(range(*scenario.span(self.options["split"]))))
        played = self._played(lineup, None, hours=None, max_cycles=steps, random_start=None)
        days, profits = steps / scenario.clock.steps_a_day, played.profits[seats]
        best = played.replies(seats.tolist()).earnings.sum(axis=0)[seats]
        return {"utility": profits.mean() / days, "regret": (best - profits).mean() / days}
