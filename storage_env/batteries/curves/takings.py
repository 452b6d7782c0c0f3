"""One unit's problem: what its team takes in as only its own trade changes."""

import numpy as np

from storage_env.batteries.planners.cells import Battery, Takings, takings_of
from storage_env.batteries.prices import Curves, PriceModel
from storage_env.support.compiled import Floats, Integers

# A sampled piece holds a jump if it falls this many times as far as both its neighbours.
JUMP = 4.0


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
    slopes = np.minimum(slopes, 0.0)
    return takings_of(edges, first - slopes * edges[:, :-1], slopes, rest, held)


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
