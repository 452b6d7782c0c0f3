"""A network as the program that clears one step.

It minimises Σ cost·x + curvature·x²/2 over *offers* x: segments of generators' costs, DC links,
and shedding and spilling at every bus. Each bus balances, and each *corridor*, which is all the
branches between two buses, keeps within its limits.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from storage_env.networks.parts import UNLIMITED, Parts
from storage_env.support.compiled import Floats, Integers

# The rule at kinks: prices are those with about this much more load at every bus, in MW. The
# amounts are unequal, so that they cannot cancel on a line.
NUDGE = 1e-5


class Offers(NamedTuple):
    """An offer takes x from its source, if that is not -1, and gives gain·x to its bus."""

    buses: Integers
    gains: Floats
    sources: Integers
    costs: Floats
    curvatures: Floats
    lower: Floats
    upper: Floats


class Steps(NamedTuple):
    """What changes from row to row."""

    fixed_load: Floats  # [buses]
    load_columns: Integers
    load_shares: Floats
    loads: Floats  # [rows, columns]
    capped: Integers  # The offers whose upper limits are `caps`.
    caps: Floats  # [rows, capped]


class Grid:
    """`tables` are the loads and the available power of any steps, or None for the bare case."""

    def __init__(self, network: Parts, tables: tuple[Floats, Floats] | None) -> None:
        self.network, n_buses = network, len(network.buses)
        loads, available = tables or (np.zeros((1, 0)), np.zeros((1, 0)))
        capped = network.capped if tables else network.capped[:0]
        self.constant = float(network.constant_costs[np.union1d(network.in_service, capped)].sum())
        self.nudges = NUDGE * (0.5 + spread(n_buses))
        self.incidence = _incidence(network.ends, n_buses)
        self._lay_corridors()
        varying, caps = self._gather_offers(capped, available)
        columns = network.load_columns if tables else np.full(n_buses, -1)
        fixed = np.where(columns < 0, network.load, 0.0) + network.shunts
        fixed += self.incidence.T @ network.shift_flows
        fixed += np.bincount(network.link_ends[:, 1], network.link_losses[:, 0], n_buses)
        own = (np.array(part, order="C") for part in (columns, network.load_shares, loads))
        self.steps = Steps(fixed, *own, varying, caps)  # type: ignore[call-arg]
        self.curved = bool(self.offers.curvatures.any())

    def _lay_corridors(self) -> None:
        """Parallel branches reach their limits together, which would make every basis a kink."""
        network, closed = self.network, self.network.susceptances != 0.0
        ends, susceptances = network.ends[closed], network.susceptances[closed]
        self.laplacian = self.incidence.T @ sparse.diags(network.susceptances) @ self.incidence
        pairs, corridor = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
        corridor = corridor.ravel()
        joined = _incidence(pairs, len(network.buses))
        self.islands = connected_components(joined.T @ joined, directed=False)[1]
        self.anchors = np.unique(self.islands, return_index=True)[1]
        strengths = np.bincount(corridor, np.abs(susceptances), len(pairs)).astype(float)
        ratios = strengths[corridor] / susceptances * np.sign(ends[:, 1] - ends[:, 0])
        each = (network.flow_limits - network.shift_flows[:, None])[closed] * ratios[:, None]
        each = np.where(ratios[:, None] > 0.0, each, each[:, ::-1])
        limits = np.tile([-UNLIMITED, UNLIMITED], (len(pairs), 1))
        np.maximum.at(limits[:, 0], corridor, each[:, 0])
        np.minimum.at(limits[:, 1], corridor, each[:, 1])
        limited = (np.abs(limits) < UNLIMITED / 2).any(axis=1)
        self.corridors = (sparse.diags(strengths) @ joined).tocsr()[limited]
        self.limits = limits[limited]

    def _gather_offers(self, capped: Integers, available: Floats) -> tuple[Integers, Floats]:
        """Segments at one bus with one price become one offer: fewer offers make fewer bases."""
        network, n_buses = self.network, len(self.network.buses)
        owners, (linear, square) = network.segment_generators, network.segment_costs.T
        limits = network.output_limits.copy()
        limits[capped] = network.rated_limits[capped]
        begins, ends = network.segment_spans.T[:, :, None]
        origins = np.where(np.isinf(begins), 0.0, begins)
        lower, upper = (limits[owners].clip(begins, ends) - origins).T
        apart = np.where((lower != 0.0) | (square > 0.0), np.arange(len(owners)), -1)
        self.segments = np.flatnonzero((lower != 0.0) | (upper != 0.0))
        keys = np.stack([network.generator_buses[owners], linear, square, apart], axis=1)
        kinds, merged = np.unique(keys[self.segments], axis=0, return_inverse=True)
        self.merged, self._widths = merged.ravel(), upper[self.segments]
        lows, highs = (
            np.bincount(self.merged, x[self.segments], len(kinds)) for x in (lower, upper)
        )
        moving = np.flatnonzero(np.isin(owners[self.segments], capped))
        varying, column = np.unique(self.merged[moving], return_inverse=True)
        steady = np.delete(np.arange(len(self.segments)), moving)
        rest = np.bincount(self.merged[steady], self._widths[steady], len(kinds)).astype(float)
        caps, column_of = np.tile(rest[varying], (len(available), 1)), capped.tolist().index
        self._moving: dict[int, Floats] = {}
        for at, to in zip(moving.tolist(), column.tolist(), strict=True):
            segment = self.segments[at]
            power = available[:, column_of(owners[segment])].clip(max=limits[owners[segment], 1])
            self._moving[at] = power.clip(begins[segment], ends[segment]) - origins[segment]
            caps[:, to] += self._moving[at]
        sources, sinks = network.link_ends.T
        everywhere = np.arange(n_buses)
        blocks = (
            (kinds[:, 0].astype(np.int64), 1.0, -1, kinds[:, 1], 2.0 * kinds[:, 2], lows, highs),
            (sinks, 1.0 - network.link_losses[:, 1], sources, 0.0, 0.0, *network.link_limits.T),
            (everywhere, 1.0, -1, network.shed_price, 0.0, 0.0, UNLIMITED),
            (everywhere, 1.0, -1, network.spill_price, 0.0, -UNLIMITED, 0.0),
        )
        spread_out = (np.broadcast_arrays(*block) for block in blocks)
        self.offers = Offers(*map(np.concatenate, zip(*spread_out, strict=True)))
        return varying, caps

    def load_in(self, row: int) -> Floats:
        fixed, columns, shares, loads, _, _ = self.steps
        return fixed + shares * np.append(loads[row], 0.0)[columns]

    def widths_in(self, row: int) -> Floats:
        """The most that each of `segments` can make."""
        widths = self._widths.copy()
        widths[list(self._moving)] = [width[row] for width in self._moving.values()]
        return widths

    def limits_in(self, row: int) -> tuple[Floats, Floats]:
        """The offers' limits. A minimum output gives way to what is available."""
        upper = self.offers.upper.copy()
        upper[self.steps.capped] = self.steps.caps[row]
        return np.minimum(self.offers.lower, upper), upper

    def injections(self) -> sparse.csc_matrix:
        """What each offer puts into each bus, [buses, offers]."""
        offers, shape = self.offers, (len(self.nudges), len(self.offers.buses))
        each, links = np.arange(shape[1]), np.flatnonzero(offers.sources >= 0)
        taken = sparse.csc_matrix((np.ones(len(links)), (offers.sources[links], links)), shape)
        return sparse.csc_matrix((offers.gains, (offers.buses, each)), shape) - taken


def spread(count: int) -> Floats:
    """Fixed numbers from 0 to 1, well apart and in no pattern."""
    ranks = np.argsort(np.argsort(np.sqrt(2.0) * np.arange(count) ** 2 % 1.0, kind="stable"))
    return (ranks + 0.5 * (np.sqrt(np.arange(count) + 0.5) % 1.0)) / count


def _incidence(ends: Integers, n_buses: int) -> sparse.csr_matrix:
    at = (np.repeat(np.arange(len(ends)), 2), ends.ravel())
    return sparse.csr_matrix((np.tile([1.0, -1.0], len(ends)), at), (len(ends), n_buses))
