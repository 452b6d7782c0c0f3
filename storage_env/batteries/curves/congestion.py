"""Which lines a play of the batteries fills, and what that is worth to each of them."""

from dataclasses import dataclass

import numpy as np

from storage_env.batteries.progress import Report
from storage_env.batteries.span import LacksPart, Record
from storage_env.support.compiled import Floats

# A line is congested if a MW more of its rating would save more than this in an hour.
LEAST_RENT = 1e-4


@dataclass(frozen=True, eq=False)
class Congestion:
    """A line is congested when its limit raises the cost of the dispatch.

    Attributes:
        lines: The two buses of each line that is ever congested. Parallel branches are one line.
        with_fleet, without_fleet: [steps, lines]: whether it is.
        gains: [steps, units]: how much more each unit was paid for its trade than if the lines
            that are `caused` in that step had no limit. A loss is negative.
    """

    lines: list[tuple[int, int]]
    with_fleet: np.ndarray
    without_fleet: np.ndarray
    gains: Floats

    @property
    def caused(self) -> np.ndarray:
        """[steps, lines]: congested with the fleet, and not without it."""
        return self.with_fleet & ~self.without_fleet


def congestion_in(record: Record, report: Report = None) -> Congestion:
    from storage_env.networks.dispatch import Solver  # It loads HiGHS.
    from storage_env.networks.prices import NodalPrices

    model, rows, trades = record.span.exchange.model, record.span.rows, record.sales[..., 0]
    if not isinstance(model, NodalPrices):
        raise LacksPart("This scenario has no network, so no line can be congested.")
    grid, buses = model.market.grid, model.market.places[model.places]
    solver, gains = Solver(grid, grid.offers.costs), np.zeros(trades.shape)
    idle, played = np.zeros((2, len(rows), len(grid.limits)), bool)
    for step, row in enumerate(rows):
        load = grid.load_in(row) + grid.nudges
        idle[step] = np.abs(solver.solve(row, load).rents) > LEAST_RENT
        load -= np.bincount(buses, trades[step], len(load)) / model.clock.hours
        played[step] = np.abs(solver.solve(row, load).rents) > LEAST_RENT
        if (caused := played[step] & ~idle[step]).any():
            with solver.unlimited(np.flatnonzero(caused)):
                freed = solver.solve(row, load).prices[buses]
            gains[step] = (record.prices[step] - freed) * trades[step]
        if report:
            report(f"step {step + 1:,} of {len(rows):,}")
    ever = np.flatnonzero((idle | played).any(axis=0))
    ends = model.network.buses[grid.corridors[ever].indices].reshape(-1, 2).tolist()
    return Congestion([(min(e), max(e)) for e in ends], played[:, ever], idle[:, ever], gains)
