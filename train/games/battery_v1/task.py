"""How `battery_v1` is learned."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from policies.battery_v1.cournot import Cournot
from policies.battery_v1.margins import Margins
from policies.battery_v1.worth import Worth
from policies.evaluation import evaluate
from policies.learned.encodings import Encoding
from policies.learned.network import Network
from storage_env.battery_v1.game import TRAINING_HOURS, BatteryV1
from storage_env.envs.players import Policy
from storage_env.scenarios.variants import redrawn
from storage_env.support.compiled import Floats, Integers, Singles
from train.games.battery_task import BatteryTask
from train.games.battery_v1.fitting import require_fittable, worth_examples
from train.games.battery_v1.generated import (
    generated_scenario,
    generated_v2,
    remixed,
    smallest_scenarios,
)
from train.games.battery_v1.twins import in_twins
from train.training.settings import Hyperparameters, Method, Settings
from train.training.task import OFF_POLICY, VALIDATION_SEED

GENERATORS = {"generated": generated_scenario, "generated_v2": generated_v2}
# An episode has so many hours, or so many steps if that is fewer.
EPISODE, FITTED_EPISODE = (TRAINING_HOURS, 336), (36, 108)
LOGGED_STEPS = 672
# The algorithm "fitted" plays so many agent-steps on each draw of the scenario.
DRAW_STEPS = 14_000
PPO = Hyperparameters(
    steps=30_000_000,
    learning_rate=3e-3,
    noise=0.2,
    final_noise=0.07,
    rollout=16_128,
    batch_size=2048,
    epochs=1,
)
TUNED = {"ppo": PPO} | dict.fromkeys(("sac", "td3"), replace(OFF_POLICY, rollout=4032))
FITTED = Hyperparameters(
    steps=10_000_000,
    learning_rate=4e-4,
    noise=0.02,
    final_noise=0.002,
    rollout=150_000,
    batch_size=512,
    epochs=1,
)


def generator_in(env: Mapping[str, Any]) -> str:
    """The name of the generator that a run's options give as its scenario, if any."""
    return next((name for name in GENERATORS if env.get("scenario") == name), "")


class BatteryV1Task(BatteryTask[BatteryV1]):
    """Learners are paid the marked reward. The log, like every score, is in cash."""

    written_for, gamma, steps_between_saves = BatteryV1, 0.98, 1_000_000
    methods: ClassVar = dict.fromkeys(("tuned", "raw"), Method(("reward",), TUNED)) | {
        "cournot": Method(("worth",), {"fitted": FITTED}, gamma=0.999)
    }

    def __init__(self, config: Settings) -> None:
        self._generated = generator_in(config.env)
        if self._generated and (config.algorithm in ("sac", "td3") or config.mode != "shared"):
            raise ValueError(
                f"The scenario {self._generated!r} needs algorithm 'ppo' and mode 'shared'. "
                "The algorithm 'fitted' works too."
            )
        self.config = config
        super().__init__(replace(config, env=self._stated()))
        self.config = config
        if self._generated:
            self.options["scenario"] = GENERATORS[self._generated](
                np.random.default_rng(VALIDATION_SEED), 60
            )

    def _stated(self) -> dict[str, Any]:
        return {k: v for k, v in self.config.env.items() if (k, v) != ("scenario", self._generated)}

    def extremes(self) -> list[Self]:
        scenarios = smallest_scenarios() if self._generated else []
        return [self.with_options(scenario=scenario) for scenario in scenarios]

    def _own_data(self) -> dict[str, Any]:
        return {"digest": self._generated} if self._generated else super()._own_data()

    @property
    def pace(self) -> float:
        return self.options["scenario"].clock.hours

    @property
    def has_twins(self) -> bool:
        return (self.config.features, self.config.algorithm) == ("tuned", "ppo")

    @property
    def _is_fitted(self) -> bool:
        return self.config.algorithm == "fitted"

    @property
    def _learns_margins(self) -> bool:
        """A scenario without optional parts is learned as its stored runs were."""
        parts = self.options["scenario"].parts or self.options.get("owners")
        return bool(parts) or self._generated == "generated_v2"

    @property
    def _episode_steps(self) -> int:
        """Unless the options state another length."""
        hours, most = FITTED_EPISODE if self._is_fitted else EPISODE
        return min(round(hours / self.pace), most)

    def game(self, n_markets: int = 1) -> BatteryV1:
        options = {"reward": "cash" if self._is_fitted else "marked", **self.options}
        available = len(range(*options["scenario"].span(options["split"])))
        if not options.keys() & {"hours", "max_cycles"}:
            options["max_cycles"] = min(self._episode_steps, available)
            options.setdefault("random_start", options["max_cycles"] < available)
        if self.has_twins:
            steady = (
                self._learns_margins
                and self.options["scenario"].is_line
                and self._make is BatteryV1
            )
            return in_twins(self._make, steady)(max(n_markets, 2), **options)
        return self._make(n_markets, **options)

    def varied(self, rng: np.random.Generator) -> Self:
        if self._generated:
            return self.with_options(scenario=GENERATORS[self._generated](rng))
        scenario = self.options["scenario"]
        if not (self.has_twins or self._is_fitted) or scenario.network:
            return self
        if scenario.chain:  # Even years of one path are learned by heart.
            return self.with_options(scenario=redrawn(scenario, rng))
        return self.with_options(
            scenario=remixed(scenario, scenario.span(self.options["split"]), rng)
        )

    @cached_property
    def encoding(self) -> Encoding:
        game = self.game()
        if self.config.features == "raw":
            return self._raw(action=None if game.move_shape else "share")
        if self.options.get("observation", "full") != "full":
            raise ValueError("Tuned features read the full observation. Give features 'raw'.")
        if self._is_fitted:
            require_fittable(game, self._stated())
            return Cournot()
        if not self._learns_margins:
            return Worth()
        return Margins(game.exchange.n_services, not self.options["scenario"].is_line)

    def examples(
        self, network: Network, noise: float, rng: np.random.Generator
    ) -> tuple[Singles, Singles]:
        stated = self.options.keys() & {"hours", "max_cycles"}
        length = self.game().length if stated else self._episode_steps
        steps = min(DRAW_STEPS, self.config.rollout, self.config.steps)
        game = self.game(math.ceil(steps / (length * len(self.options["scenario"].units))))
        return worth_examples(game, network, self.config.gamma, noise, rng)

    def money(self, game: BatteryV1) -> Floats:
        """A full battery at twice the price scale, so that small units teach as much as large."""
        usable = np.array([unit.capacity - unit.reserve for unit in game.scenario.units])
        return 2 * usable * game.scenario.price_scale

    def scores(self, lineup: list[Policy], seats: Integers) -> dict[str, float]:
        """For one owner and day, on the first training days. Regret is against hindsight."""
        scenario = self.options["scenario"]
        steps = min(LOGGED_STEPS, len(range(*scenario.span(self.options["split"]))))
        options: dict[str, Any] = dict(
            self.options, hours=None, max_cycles=steps, random_start=None
        )
        played = evaluate(lineup, game="battery_v1", seed=VALIDATION_SEED, **options)
        owners = np.unique(played.record.span.exchange.owners.of_units[seats])
        days, profits = steps / scenario.clock.steps_a_day, played.owner_profits[owners]
        if not scenario.is_line:  # There, regret would take longer than the training.
            return {"utility": profits.mean() / days, "welfare": played.welfare / days}
        best = played.replies(owners.tolist()).earnings.sum(axis=0)[owners]
        return {"utility": profits.mean() / days, "regret": (best - profits).mean() / days}
