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
        means = np.add.reduceat(rewards, self._firsts) / self._sizes[:, None]
        return rewards - means.repeat(self._sizes, axis=0), infos


@cache
def in_twins(game: Callable[..., BatteryV1]) -> Callable[..., BatteryV1]:
    """`battery_v1` or a subclass of it, played by twins under its own rule."""
    return type("Twins", (Twins, cast(type, game)), {})
