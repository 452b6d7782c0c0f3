"""One unit's problem: its battery, and what its team takes in as only its own trade changes."""

import numpy as np

from storage_env.batteries.curves.cells import Battery, Takings
from storage_env.batteries.planners.stretch import Stretch
from storage_env.batteries.prices import Curves, PriceModel
from storage_env.support.compiled import Floats, Integers

# A sampled piece holds a jump if it falls this many times as far as both its neighbours.
JUMP = 4.0
# A schedule keeps this share of the unit's size from a jump, which float32 actions then keep too.
CLEARANCE = 1e-6


def batteries_of(stretch: Stretch) -> list[Battery]:
    tariffs = np.where(stretch.surplus > 0.0, stretch.export[:, None], stretch.retail[:, None])
    series = (stretch.surplus, stretch.most_in, stretch.most_out, stretch.kept, stretch.wear)
    traits = (stretch.usable, stretch.efficiency_in, stretch.efficiency_out, stretch.cycle_cost)
    by_step = np.array([*series, tariffs]).transpose(2, 0, 1).copy()
    fixed = np.array([*traits, stretch.charges, CLEARANCE * stretch.sizes]).T.tolist()
    return [Battery._make((*own, *rest)) for own, rest in zip(by_step, fixed, strict=True)]


def range_of(unit: Battery) -> tuple[Floats, Floats]:
    """The least and the most that it could trade in each step."""
    low, high = unit.surplus - unit.most_in, unit.surplus + unit.most_out
    return np.minimum(low, 0.0), np.maximum(high, 0.0)


def expected_takings(
    model: PriceModel, rows: Integers, sales: Floats, seat: int, stakes: Floats, curves: Curves
) -> Takings:
    """`stakes` [rows, units] are what else the team sells at each unit's price.

    Prices at other places are read once in each piece, which is close but bounds nothing.
    """
    edges, first, last, straight = curves
    widths, here = np.diff(edges), model.places == model.places[seat]
    held, rest = stakes[:, here].sum(axis=1), np.zeros(first.shape)
    middles = edges[:, :-1] + widths / 2
    if not straight:
        falls = np.pad(first - last, [(0, 0), (1, 1)])
        jumps = falls[:, 1:-1] > JUMP * np.maximum(falls[:, :-2], falls[:, 2:])
        worse = np.where(middles + held[:, None] > 0.0, last, first)
        first, last = np.where(jumps, worse, first), np.where(jumps, worse, last)
    if (elsewhere := stakes * ~here).any():
        at, piece = np.nonzero((widths > 0.0) | (np.arange(widths.shape[1]) == 0))
        tried = sales[at]
        tried[:, seat] = middles[at, piece]
        rest[at, piece] = (model.prices(rows[at], tried) * elsewhere[at]).sum(axis=1)
    slopes = np.divide(last - first, widths, out=np.zeros(first.shape), where=widths > 0.0)
    return takings_of(edges, first, np.minimum(slopes, 0.0), rest, held)


def highest_takings(expected: Takings, curves: Curves) -> Takings:
    """Never below the truth, for a team whose stakes are all at the unit's own place."""
    if curves.straight:
        return expected
    edges, first, last, _ = curves
    sold = edges + expected.held[:, None]
    # Where a piece holds both purchases and sales, the purchases are made up for by a sum.
    owed = np.where(sold[:, 1:] > 0.0, np.maximum(-sold[:, :-1], 0.0) * (first - last), 0.0)
    prices = np.where(sold[:, 1:] > 0.0, first, last)
    return takings_of(edges, prices, np.zeros(first.shape), owed, expected.held)


def takings_of(*arrays: Floats) -> Takings:
    """In the one layout that the kernels are compiled for."""
    return Takings(*(np.require(array, np.float64, ["C", "W"]) for array in arrays))
