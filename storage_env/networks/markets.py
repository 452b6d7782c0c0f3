"""All who clear the same network, steps and buses share one market, and so one memory."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from storage_env.networks.grid import Grid
from storage_env.networks.market import NodalMarket
from storage_env.networks.network import Network
from storage_env.networks.reading import tables_on
from storage_env.scenarios.clock import Clock
from storage_env.support.compiled import Integers

_MARKETS: WeakValueDictionary[tuple[object, ...], NodalMarket] = WeakValueDictionary()
_KEPT: WeakKeyDictionary[object, NodalMarket] = WeakKeyDictionary()


def market_for(
    network: Network, clock: Clock, buses: Sequence[int], user: object
) -> tuple[NodalMarket, Integers]:
    """The market, which lives at least as long as `user`, and the place of each of `buses`."""
    used, places = np.unique([network.place_of(bus) for bus in buses], return_inverse=True)
    key = (network.digest(), clock.start.isoformat(), clock, used.tobytes())
    if (market := _MARKETS.get(key)) is None:
        market = _MARKETS[key] = NodalMarket(Grid(network, tables_on(network, clock)), used)
    _KEPT[user] = market
    return market, places
