"""`battery_v1` played by groups of twins, whose mean reward is each one's baseline.

Most of a battery's reward is the luck of its week's prices, which no critic can predict. Twins meet
the same prices, forecasts and first charges, and differ only in how they explore. So what one earns
beyond the others is the effect of its own choices.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, cast

import numpy as np

from storage_env.battery_v1.game import BatteryV1
from storage_env.support.compiled import Floats

TWINS = 4


class Twins(BatteryV1):
    def begin(self, options: Mapping[str, Any]) -> None:
        super().begin(options)
        # The last group takes in what is left over.
        self._firsts = np.arange(max(self.n_markets // TWINS, 1)) * TWINS
        self._sizes = np.diff(self._firsts, append=self.n_markets)
        for drawn in (self.world.starts, self.world.state, self._forecasts):
            drawn[:] = drawn[self._firsts].repeat(self._sizes, axis=0)

    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        rewards, infos = super().play(moves)
        return self._apart(rewards + self._luck(infos)), infos

    def _apart(self, values: Floats) -> Floats:
        """How far each twin lies from its group's mean."""
        means = np.add.reduceat(values, self._firsts) / self._sizes[:, None]
        return values - means.repeat(self._sizes, axis=0)

    def _luck(self, infos: Floats) -> Floats | float:
        return 0.0


class SteadyTwins(Twins):
    """On the line, each owner is paid as if its rivals had sold their twins' mean.

    That takes their exploring out of its reward, and leaves what its own choices do to the price.
    """

    def _luck(self, infos: Floats) -> Floats:
        exchange, rows = self.exchange, self.rows - 1
        owners, trades = exchange.owners, infos[self.info_names.index("traded")]
        sold = trades @ (owners.of_units[:, None] == owners.of_units)
        rivals = self._apart(trades.sum(axis=1, keepdims=True) - sold)
        if len(owners.positions):
            sold += owners.positions[rows][:, owners.of_units]
        return exchange.model.slopes[rows] * rivals * sold


@cache
def in_twins(game: Callable[..., BatteryV1], steady: bool) -> Callable[..., BatteryV1]:
    """`battery_v1` or a subclass of it, played by twins under its own rule."""
    return type("Twins", (SteadyTwins if steady else Twins, cast(type, game)), {})
