"""The action modes: how an action becomes an order, and back."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from storage_env.auction.orders import LIMIT, SIZE
from storage_env.market_v0 import actions as sizes
from storage_env.support import checks
from storage_env.support.compiled import Floats, kernel

ACTIONS = ("continuous", "discrete")
MAX_LEVELS = 2**12


class Actions(NamedTuple):
    """The price is linear in its range, and the size is cubic as an offer of `market_v0` is."""

    mode: str
    levels: int
    price_range: tuple[float, float]

    @property
    def discrete(self) -> bool:
        return checks.one_of("action", self.mode, ACTIONS) == "discrete"

    def space(self) -> spaces.Box | spaces.Discrete:
        if self.discrete:
            return spaces.Discrete(self.levels**2)
        return spaces.Box(-1.0, 1.0, (2,), np.float32)

    def orders(self, actions: Floats, capacities: Floats) -> Floats:
        if self.discrete:
            steps = np.divmod(np.clip(actions, 0, self.levels**2 - 1), self.levels)
            actions = np.concatenate(steps, axis=2) * 2.0 / (self.levels - 1) - 1.0
        orders = np.empty((*capacities.shape, 2))
        _fill_orders(np.ascontiguousarray(actions), capacities, *self.price_range, orders)
        return orders

    def nearest(self, orders: Floats, capacities: Floats) -> np.ndarray:
        """The nearest actions to `orders`, which are in range."""
        low, high = self.price_range
        share = (orders[:, :, LIMIT] - low) / (high - low)
        code = sizes.DISCRETE if self.discrete else sizes.CUBIC
        size = sizes.actions_for(orders[:, :, SIZE], capacities, code, self.levels)
        if self.discrete:
            return np.rint(share * (self.levels - 1)).astype(np.int64) * self.levels + size
        return np.concatenate([2.0 * share[:, :, None] - 1.0, size], axis=2, dtype=np.float32)


@kernel
def _fill_orders(
    actions: Floats, capacities: Floats, low: float, high: float, orders: Floats
) -> None:
    for m in range(len(orders)):
        for seat in range(orders.shape[1]):
            price = low + 0.5 * (actions[m, seat, LIMIT] + 1.0) * (high - low)
            orders[m, seat, LIMIT] = min(max(price, low), high)
            size, capacity = actions[m, seat, SIZE], capacities[m, seat]
            orders[m, seat, SIZE] = sizes.offer_for(size, capacity, sizes.CUBIC, 0)
