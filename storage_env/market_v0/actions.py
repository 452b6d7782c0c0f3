"""The action modes: how an action becomes an offer, and back."""

import numpy as np
from gymnasium import spaces

from storage_env.auction.books import CAPACITY
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, kernel

ACTIONS = ("cubic", "mwh", "discrete")
CUBIC, MWH, DISCRETE = range(3)


def action_code(mode: str) -> int:
    return ACTIONS.index(checks.one_of("action", mode, ACTIONS))


def action_space(code: int, levels: int, largest_capacity: float) -> spaces.Box | spaces.Discrete:
    if code == DISCRETE:
        return spaces.Discrete(levels)
    low, high = (0.0, largest_capacity or 1.0) if code == MWH else (-1.0, 1.0)
    return spaces.Box(low, float(np.float32(high)), (1,), np.float32)


@kernel
def offer_for(action: float, capacity: float, code: int, levels: int) -> float:
    """Good offers are near a tenth of capacity, so the cube spends most of the range there."""
    if code == MWH:
        return min(max(action, 0.0), capacity)
    share = action / (levels - 1) if code == DISCRETE else 0.5 * (action + 1.0)
    share = min(max(share, 0.0), 1.0)
    return capacity * share * share * share


@kernel
def fill_offers(
    actions: Floats, sellers: Floats, places: Integers, code: int, levels: int, offers: Floats
) -> None:
    for m in range(offers.shape[0]):
        for seat in range(offers.shape[1]):
            capacity = sellers[m, CAPACITY, places[m, seat]]
            offers[m, seat] = offer_for(actions[m, seat, 0], capacity, code, levels)


def actions_for(offers: Floats, capacities: Floats, code: int, levels: int) -> np.ndarray:
    """The nearest actions to `offers`, in the action space's own type and shape."""
    offers = np.minimum(offers, capacities)
    if code == MWH:
        return offers.astype(np.float32)[..., None]
    filled = np.divide(offers, capacities, out=np.zeros(offers.shape), where=capacities > 0.0)
    share = np.cbrt(filled)
    if code == CUBIC:
        return (2.0 * share - 1.0).astype(np.float32)[..., None]
    below = np.minimum(np.floor(share * (levels - 1)), levels - 2)
    halfway = (below**3 + (below + 1) ** 3) / (2 * (levels - 1) ** 3)
    return (below + (filled > halfway)).astype(np.int64)
