"""What is settled when an episode starts: its day, charges, reservation prices and forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from storage_env.batteries.episodes import Episodes, persist
from storage_env.batteries.world import STORED
from storage_env.battery_v0.floor import VALUE, Floor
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

    def begin(self, floor: Floor, rng: np.random.Generator, options: Mapping[str, Any]) -> None:
        """Start every market's episode. All of its chance is drawn here, whatever is played."""
        chosen = self._episodes.chosen(options, len(floor.world.starts))
        if chosen is None:
            chosen = rng.integers(len(self._episodes.starts), size=len(floor.world.starts))
        floor.world.starts[:] = self._episodes.starts[chosen]
        floor.world.state[:] = 0.0
        floor.world.state[:, STORED] = self._charges
        floor.world.state[:, VALUE] = np.where(
            self._following, self._recent[chosen, None], self._fixed
        )
        floor.last_prices[:] = np.nan
        noise = self._scenario.forecast_noise
        if noise is None:
            _repeat_yesterday(floor, self._scenario.clock.steps_a_day)
        else:
            rng.standard_normal(out=floor.forecasts)
            persist(floor.forecasts, floor.world.step_hours)
            _add_prices(floor, noise * floor.world.price_scale)

    def _recent_means(self) -> Floats:
        """The mean price over the day before each episode, or over as long as the episode lasts."""
        scenario, starts = self._scenario, self._episodes.starts
        window = max(self._episodes.length, scenario.clock.steps_a_day)
        sums = np.append(0.0, np.cumsum(scenario.prices))
        recent = (sums[starts] - sums[np.maximum(starts - window, 0)]) / window
        usual = scenario.prices[slice(*scenario.span("train"))].mean()
        return np.maximum(np.where(starts >= window, recent, usual), 0.0)


@kernel
def _add_prices(floor: Floor, deviation: float) -> None:
    for m in range(len(floor.world.starts)):
        for time in range(floor.length):
            true = floor.prices[floor.world.starts[m] + time]
            floor.forecasts[m, time] = true + deviation * floor.forecasts[m, time]


@kernel
def _repeat_yesterday(floor: Floor, steps_a_day: int) -> None:
    for m in range(len(floor.world.starts)):
        for time in range(floor.length):
            row = floor.world.starts[m] + time - steps_a_day
            floor.forecasts[m, time] = floor.prices[row] if row >= 0 else np.nan
