"""A network's steps, cleared for any sales at some of its buses: from memory, or else by HiGHS."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from storage_env.batteries.progress import Report, reporting
from storage_env.networks import regions
from storage_env.networks.dispatch import Solution, Solver, cost_of, rounded
from storage_env.networks.grid import Grid, spread
from storage_env.networks.regions import FREE, HIGH, LOW, Layout, Memory, Scratch
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MEMORY_BYTES = 512 * 2**20
MAX_FACTORS, MAX_PLACES = 2**25, 100
# Equal offers are taken in a fixed order, by adding up to this much to their costs. Prices and
# savings are then worked out from the true costs.
TIE_BREAK = 1e-5
# `slopes` are taken over this share of the step's load, bought and sold.
PROBE = 0.03


class Cleared(NamedTuple):
    """Prices are [items, places]. `room` and `slopes` are for the place that was asked about."""

    prices: Floats
    congestion: Floats
    costs: Floats
    room: Floats
    slopes: Floats


class NodalMarket:
    """Sales are in MW, and costs are for an hour, without constant terms."""

    def __init__(self, grid: Grid, places: Integers, memory_bytes: int = MEMORY_BYTES) -> None:
        n_buses, n_rows = len(grid.nudges), len(grid.anchors) + len(grid.limits)
        require_at_most(n_buses * n_rows, MAX_FACTORS, "Buses × rated lines", "Reduce the network.")
        require_at_most(len(places), MAX_PLACES, "The number of buses with a battery", "Use fewer.")
        self.grid, self.places, self.memory_bytes = grid, places, memory_bytes
        self.solves = 0
        self._lock, self._reach = threading.Lock(), 0.0
        self._bases: dict[bytes, int] = {}

    @cached_property
    def idle(self) -> Cleared:
        """Every step with no sales."""
        return self._every_step(np.zeros((len(self.grid.steps.loads), len(self.places))))

    @cached_property
    def slopes(self) -> Floats:
        """About how far each price falls for each MW, when all places sell alike."""
        fixed, columns, shares, loads, _, _ = self.grid.steps
        totals = fixed.sum() + sum(
            load * shares[columns == at].sum() for at, load in enumerate(loads.T)
        )
        probes = PROBE * np.maximum(np.broadcast_to(np.abs(totals), len(loads)), 1.0)[:, None]
        sales = probes.repeat(len(self.places), axis=1) / len(self.places)
        fall = self._every_step(-sales).prices - self._every_step(sales).prices
        return np.maximum(fall, 0.0) / (2.0 * probes)

    def _every_step(self, sales: Floats) -> Cleared:
        with reporting("Dispatching") as report:
            return self.clear(np.arange(len(sales)), sales, -1, report)

    def clear(self, rows: Integers, sales: Floats, along: int, report: Report = None) -> Cleared:
        n_places, most = len(self.places), float(np.abs(sales).max(initial=0.0))
        if not most < 1e8:
            raise ValueError(f"A sale at a bus is {most:g} MW. Give finite sales below 1e8.")
        if len(rows) and not 0 <= rows.min() <= rows.max() < len(self.grid.steps.loads):
            raise IndexError("A row is outside the network's steps.")
        out = np.zeros((len(rows), 2 * n_places + 3))
        with self._lock:
            memory = self._memory
            if most > self._reach:  # The regions lack the faces that were out of reach.
                self._reach, memory.newest[:], memory.counters[regions.USED] = 1.25 * most, -1, 0
            item = self._look_up(rows, sales, along, out, 0, -1)
            while item < len(rows):
                if report:
                    report(f"step {item + 1:,} of {len(rows):,}")
                item = self._solve(rows, sales, along, out, item)
        prices = rounded(out[:, : 2 * n_places])
        return Cleared(prices[:, :n_places], prices[:, n_places:], *out[:, 2 * n_places :].T)

    def _look_up(
        self, rows: Integers, sales: Floats, along: int, out: Floats, first: int, hint: int
    ) -> int:
        fixed = (self.grid.offers, self.grid.steps, self._layout, self._memory, self._scratch)
        return regions.look_up(*fixed, self._reach, rows, sales, along, out, first, hint)

    def _solve(self, rows: Integers, sales: Floats, along: int, out: Floats, item: int) -> int:
        """Answer this item, and go on to the next that is not known."""
        grid, row, memory = self.grid, int(rows[item]), self._memory
        load, dead_end = grid.load_in(row) + grid.nudges, memory.counters[regions.DEAD_END]
        load[self.places] -= sales[item]
        self.solves += 1
        for found in self._solver.answers(row, load):
            if (basis := self._remember(row, found)) >= 0:
                memory.beyond[dead_end] = basis + 1
                if (following := self._look_up(rows, sales, along, out, item, basis)) > item:
                    return following
        # On a nudged kink, only a solver with no past always picks the same side.
        amounts, _, prices, *_ = Solver(grid, grid.offers.costs).solve(row, load)
        own, cost = prices[self.places], cost_of(grid, amounts) - prices @ grid.nudges
        out[item] = [*own, *(own - self._layout.weights @ prices), cost, 0.0, 0.0]
        return self._look_up(rows, sales, along, out, item + 1, -1)

    def _remember(self, row: int, found: Solution) -> int:
        """The number of a solution's basis, or -1 if it is degenerate."""
        offers, layout, (lower, upper) = self.grid.offers, self._layout, self.grid.limits_in(row)
        values = np.concatenate([found.amounts, np.zeros(len(self.grid.anchors)), found.flows])
        low = values <= np.append(lower, layout.limits[:, 0]) + regions.MARGIN / 2
        high = values >= np.append(upper, layout.limits[:, 1]) - regions.MARGIN / 2
        states = np.where(low, LOW, np.where(high, HIGH, FREE)).astype(np.int8)
        # An offer with no room in this step may have some in another.
        worth = offers.gains * found.prices[offers.buses]
        worth -= found.prices[offers.sources] * (offers.sources >= 0)
        states[: len(lower)][(lower == upper) & (worth > layout.tied_costs)] = HIGH
        if (key := states.tobytes()) in self._bases:
            return self._bases[key]
        if (matrix := self._matrix(states)) is None:
            return -1
        memory, basis = self._memory, len(self._bases)
        if basis == len(memory.states) or memory.starts[basis] + matrix.size > len(memory.matrices):
            if matrix.size > len(memory.matrices):
                return -1
            self._forget()
            basis = 0
        memory.states[basis], self._bases[key] = states, basis
        memory.starts[basis + 1] = memory.starts[basis] + matrix.size
        memory.matrices[memory.starts[basis] : memory.starts[basis + 1]] = matrix.ravel()
        return basis

    def _matrix(self, states: np.ndarray) -> Floats | None:
        """From what the held rows lack, and 1, to the marginal amounts and the rows' prices.

        The prices come twice: with ties broken, and true.
        """
        offers, layout, n_offers = self.grid.offers, self._layout, len(self.grid.offers.costs)
        free, held = np.flatnonzero(states[:n_offers] == FREE), states[n_offers:] != FREE
        sources, n_free, n_held = offers.sources[free, None], len(free), int(held.sum())
        effects = offers.gains[free, None] * layout.factors[offers.buses[free]][:, held]
        effects -= (sources >= 0) * layout.factors[sources[:, 0]][:, held]
        system = np.zeros((n_free + n_held, n_free + n_held))
        system[:n_free, n_free:], system[n_free:, :n_free] = -effects, effects.T
        system[:n_free, :n_free] = np.diag(offers.curvatures[free])
        try:
            inverse = np.linalg.inv(system)
        except np.linalg.LinAlgError:
            return None
        if n_free < n_held or not np.abs(inverse).max() < 1e10:
            return None
        if n_free == n_held and not offers.curvatures[free].any():
            inverse[:n_free, :n_free] = inverse[n_free:, n_free:] = 0.0  # But for rounding.
        tied, true = (
            -inverse[:, :n_free] @ each[free] for each in (layout.tied_costs, offers.costs)
        )
        terms = np.vstack([inverse[:, n_free:], inverse[n_free:, n_free:]])
        return np.column_stack([terms, np.append(tied, true[n_free:])])

    def _forget(self) -> None:
        self._bases.clear()
        self._memory.beyond[:], self._memory.newest[:] = 0, -1
        self._memory.counters[[regions.BASIS, regions.USED]] = -1, 0

    @cached_property
    def _memory(self) -> Memory:
        """Empty at first. Its pages are only taken from the system as they fill."""
        width = len(self.grid.offers.costs) + len(self._layout.limits)
        eighth = self.memory_bytes // 8
        count = max(2 * eighth // (2 * width + 150), 1)  # `_bases` holds the states again.
        memory = Memory(
            states=np.empty((count, width), np.int8),
            starts=np.zeros(count + 1, np.int64),
            matrices=np.empty(eighth // 8),
            beyond=np.zeros(eighth // 16 + 1, np.int32),
            visits=np.zeros(count, np.int64),
            newest=np.full(len(self.grid.steps.loads), -1, np.int64),
            pool=np.empty(max(eighth // 2, self._scratch.values.size + regions.HEAD)),
            counters=np.zeros(4, np.int64),
        )
        memory.counters[regions.BASIS] = -1
        return memory

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.grid, self._layout.tied_costs)

    @cached_property
    def _layout(self) -> Layout:
        grid, n_islands = self.grid, len(self.grid.anchors)
        others = np.delete(np.arange(len(grid.islands)), grid.anchors)
        factors = np.zeros((len(grid.islands), n_islands + len(grid.limits)))
        factors[np.arange(len(factors)), grid.islands] = 1.0
        if len(grid.limits):
            inverse = splu(grid.laplacian.tocsr()[others][:, others].tocsc())
            factors[others, n_islands:] = inverse.solve(grid.corridors[:, others].T.toarray())
        near = grid.islands[self.places, None] == grid.islands
        weights = near * grid.network.load.clip(min=0.0)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, near)
        return Layout(
            factors,
            np.vstack([np.zeros((n_islands, 2)), grid.limits]),
            self.places,
            weights / weights.sum(axis=1, keepdims=True),
            grid.nudges,
            grid.offers.costs + TIE_BREAK * spread(len(grid.offers.costs)),
            grid.curved,
        )

    @cached_property
    def _scratch(self) -> Scratch:
        offers, (n_buses, n_rows) = self.grid.offers, self._layout.factors.shape
        n_offers, n_places = len(offers.costs), len(self.places)
        return Scratch(
            lower=offers.lower.copy(),
            upper=offers.upper.copy(),
            amounts=np.zeros(n_offers),
            load=np.zeros(n_buses),
            injected=np.zeros(n_buses),
            prices=np.zeros((2, n_buses)),
            flows=np.zeros(n_rows),
            held=np.zeros(n_rows, np.int64),
            known=np.zeros(n_rows + 1),
            solved=np.zeros(n_offers + 2 * n_rows),
            trial=np.zeros(n_places),
            values=np.zeros((n_places + 2, 2 * (n_offers + n_rows + n_places) + 1)),
        )
