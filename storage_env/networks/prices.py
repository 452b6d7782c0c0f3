"""The price model of batteries on a network: each unit gets its bus's price."""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from storage_env.batteries.prices import Curves, PriceModel
from storage_env.networks.dispatch import Dispatch, dispatch
from storage_env.networks.market import Cleared
from storage_env.networks.markets import market_for
from storage_env.networks.network import Network
from storage_env.scenarios.clock import Clock
from storage_env.support.compiled import Floats, Integers, kernel

# A curve is followed this far past each breakpoint, in MW. A narrower piece can be missed.
STRIDE = 1e-4


class NodalPrices(PriceModel):
    """Models with the same network, steps and buses share one memory, across threads too."""

    info_names = ("congestion",)

    def __init__(self, network: Network, clock: Clock, buses: Sequence[int]) -> None:
        self.network, self.clock, self.buses = network, clock, tuple(buses)
        self.market, self.places = market_for(network, clock, buses, self)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return NodalPrices, (self.network, self.clock, self.buses)

    @cached_property
    def references(self) -> Floats:  # type: ignore[override]
        prices, network = self.market.idle.prices, self.network
        if count := ((prices >= network.shed_price) | (prices <= network.spill_price)).any(1).sum():
            warnings.warn(
                f"With the batteries idle, load is shed or surplus spilled in {count:,} steps, so "
                "profits will rest on shed_price or spill_price. Check the tables' units, and "
                "minimum_output.",
                stacklevel=3,
            )
        return np.ascontiguousarray(prices)

    @cached_property
    def slopes(self) -> Floats:  # type: ignore[override]
        """The fall in each price for each unit of energy, when all places sell alike."""
        return self.market.slopes / self.clock.hours

    def clear(self, rows: Integers, sales: Floats, seat: int | None = None) -> Cleared:
        """Everything about these trades, by place, in MW and for an hour."""
        sales = np.asarray(sales, np.float64)
        if sales.shape != (len(rows), len(self.places)):
            raise ValueError(f"sales has shape {sales.shape}. Give one for each row and unit.")
        powers = np.zeros((len(rows), len(self.market.places)))
        _gather(sales, self.places, self.clock.hours, powers)
        along = -1 if seat is None else int(self.places[seat])
        return self.market.clear(np.array(rows, np.int64), powers, along)

    def prices(self, rows: Integers, sales: Floats) -> Floats:
        return self.clear(rows, sales).prices.take(self.places, axis=1)

    def quote(self, rows: Integers, sales: Floats, infos: Floats) -> Floats:
        """Congestion is a price less its island's mean, which is weighted by the case's loads."""
        found = self.clear(rows, sales)
        infos[..., 0] = found.congestion.take(self.places, axis=1)
        return found.prices.take(self.places, axis=1)

    def savings(self, rows: Integers, sales: Floats) -> Floats:
        return (self.market.idle.costs[rows] - self.clear(rows, sales).costs) * self.clock.hours

    def dispatch(self, row: int, sales: Floats) -> Dispatch:
        """One step in full, with `sales` [units], for pictures. It takes milliseconds."""
        at_buses = np.bincount(self.market.places[self.places], sales, len(self.network.buses))
        return dispatch(self.market.grid, row, at_buses / self.clock.hours)

    def curves(
        self,
        rows: Integers,
        sales: Floats,
        seat: int,
        low: Floats | float,
        high: Floats | float,
        samples: int = 0,
    ) -> Curves:
        hours, tried = self.clock.hours, np.array(sales, np.float64)
        edge, high = (np.broadcast_to(end, len(rows)).astype(np.float64) for end in (low, high))
        strides, stride = np.zeros(len(rows)), STRIDE * hours  # Units often trade at an end.
        edges, firsts, lasts = [edge.copy()], list[Floats](), list[Floats]()
        going = np.arange(len(rows))
        while len(going) or not firsts:
            here = tried[going, seat] = np.minimum(edge + strides, (edge + high) / 2)[going]
            found = self.clear(rows[going], tried[going], seat)
            price, slope = found.prices[:, self.places[seat]], found.slopes / hours
            end = np.minimum(here + found.room * hours, high[going])
            end = np.where(high[going] - end < stride / 100, high[going], end)
            first, last = (lasts[-1].copy() if lasts else np.zeros(len(rows)) for _ in range(2))
            first[going], last[going] = (price + slope * (to - here) for to in (edge[going], end))
            # Along a kink no region holds, and only longer strides get past it.
            strides[going] = np.where(found.room > 0.0, 0.0, 2.0 * strides[going]).clip(stride)
            edge[going] = end
            edges.append(edge.copy())
            firsts.append(first)
            lasts.append(last)
            going = going[end < high[going]]
        return _joined(*(np.stack(part, axis=1) for part in (edges, firsts, lasts)))


def _joined(edges: Floats, first: Floats, last: Floats) -> Curves:
    """Neighbouring pieces with one price become one."""
    begins = np.ones(first.shape, bool)
    begins[:, 1:] = (first[:, :-1] != last[:, 1:]) & (np.diff(edges)[:, 1:] > 0.0)
    shape = (len(first), int(begins.sum(axis=1).max(initial=1)))
    at = (np.nonzero(begins)[0], (begins.cumsum(axis=1) - 1)[begins])
    lows, firsts, lasts = (np.broadcast_to(x[:, -1:], shape).copy() for x in (edges, last, last))
    lows[at], firsts[at], lasts[at] = edges[:, :-1][begins], first[begins], last[begins]
    return Curves(np.hstack([lows, edges[:, -1:]]), firsts, lasts)


@kernel
def _gather(sales: Floats, places: Integers, hours: float, powers: Floats) -> None:
    for item in range(len(sales)):
        for seat in range(len(places)):
            powers[item, places[seat]] += sales[item, seat] / hours
