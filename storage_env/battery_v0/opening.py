"""What is settled when an episode starts: its day, charges, reservation prices and forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from storage_env.batteries.episodes import Episodes, persist
from storage_env.batteries.world import STORED
from storage_env.battery_v0.floor import VALUE, Floor
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats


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
        self._known = np.append(np.full(scenario.clock.steps_a_day, np.nan), scenario.prices)
        """The prices, after a day of unknown ones."""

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
        noise, day = self._scenario.forecast_noise, self._scenario.clock.steps_a_day
        windows, forecasts = sliding_window_view(self._known, floor.length), floor.forecasts
        if noise is None:
            forecasts[:] = windows[floor.world.starts]
        else:
            rng.standard_normal(out=forecasts)
            persist(forecasts, floor.world.step_hours)
            forecasts *= noise * floor.world.price_scale
            forecasts += windows[floor.world.starts + day]

    def _recent_means(self) -> Floats:
        """The mean price over the day before each episode, or over as long as the episode lasts."""
        scenario, starts = self._scenario, self._episodes.starts
        window = max(self._episodes.length, scenario.clock.steps_a_day)
        sums = np.append(0.0, np.cumsum(scenario.prices))
        recent = (sums[starts] - sums[np.maximum(starts - window, 0)]) / window
        usual = scenario.prices[slice(*scenario.span("train"))].mean()
        return np.maximum(np.where(starts >= window, recent, usual), 0.0)
