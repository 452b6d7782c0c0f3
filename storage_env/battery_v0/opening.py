"""What is settled when an episode starts: its day, charges, reservation prices and forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from storage_env.batteries.episodes import Episodes, persist
from storage_env.batteries.world import PRICE, STORED, VALUE, World
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, kernel


class Opening:
    def __init__(self, scenario: Scenario, episodes: Episodes) -> None:
        self._scenario, self._episodes, units = scenario, episodes, scenario.units
        self._charges = [
            (u.reserve + u.capacity) / 2 if u.initial_charge is None else u.initial_charge
            for u in units
        ]
        self._following = np.array([unit.reservation_price is None for unit in units])
        self._fixed = np.array([unit.reservation_price or 0.0 for unit in units])
        self._recent = self._recent_means()

    def begin(self, world: World, rng: np.random.Generator, options: Mapping[str, Any]) -> None:
        """Start every market's episode. All of its chance is drawn here, whatever is played."""
        chosen = self._episodes.chosen(options, len(world.starts))
        if chosen is None:
            chosen = rng.integers(len(self._episodes.starts), size=len(world.starts))
        world.starts[:] = self._episodes.starts[chosen]
        world.state[:] = 0.0
        world.state[:, STORED] = self._charges
        world.state[:, VALUE] = np.where(self._following, self._recent[chosen, None], self._fixed)
        world.last_prices[:] = np.nan
        noise = self._scenario.forecast_noise
        if noise is None:
            _repeat_yesterday(world, self._scenario.clock.steps_a_day)
        else:
            rng.standard_normal(out=world.forecasts)
            persist(world.forecasts, world.step_hours)
            _add_prices(world, noise * world.price_scale)

    def _recent_means(self) -> Floats:
        """The mean price over the day before each episode, or over as long as the episode lasts."""
        scenario = self._scenario
        window = max(self._episodes.length, scenario.clock.steps_a_day)
        sums = np.append(0.0, np.cumsum(scenario.prices))
        recent = (
            sums[self._episodes.starts] - sums[np.maximum(self._episodes.starts - window, 0)]
        ) / window
        usual = scenario.prices[slice(*scenario.span("train"))].mean()
        return np.maximum(np.where(self._episodes.starts >= window, recent, usual), 0.0)


@kernel
def _add_prices(world: World, deviation: float) -> None:
    for m in range(len(world.starts)):
        for time in range(world.length):
            true = world.series[world.starts[m] + time, PRICE]
            world.forecasts[m, time] = true + deviation * world.forecasts[m, time]


@kernel
def _repeat_yesterday(world: World, steps_a_day: int) -> None:
    for m in range(len(world.starts)):
        for time in range(world.length):
            row = world.starts[m] + time - steps_a_day
            world.forecasts[m, time] = world.series[row, PRICE] if row >= 0 else np.nan
