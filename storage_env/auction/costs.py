"""What selling costs a seller: quadratic wear, or any increasing convex function (the paper's f).

Kernels cannot call Python, so a function is tabulated once as a piecewise-linear curve. The curve
is itself increasing and convex, and all results are exact for it.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from storage_env.auction.books import ASK, CAPACITY, COST, CURVE_END, CURVE_START, KNOT, WEAR
from storage_env.support import checks
from storage_env.support.compiled import Floats, inlined, kernel

CostFunction = Callable[[float], float]
Cost = CostFunction | Sequence[CostFunction]
Wear = float | Sequence[float] | Floats

PAPER_WEAR = 0.5
# A piece is halved until its midpoint is within this share of the cost, so the whole piece is
# within twice that. The width's floor ends the halving at kinks and near zero.
CURVE_ERROR = 1e-7
NARROWEST_PIECE = 2.0**-20
NO_CURVES = np.empty((2, 0))


def cost_rows(capacities: Floats, wear: Wear | None, cost: Cost | None) -> tuple[Floats, Floats]:
    """A book's seller rows with capacity, wear and curves filled in, and the curves they index."""
    n_sellers = len(capacities)
    sellers = np.zeros((5, n_sellers))
    sellers[CAPACITY] = capacities
    if cost is None:
        sellers[WEAR] = checks.per_seller("wear", PAPER_WEAR if wear is None else wear, n_sellers)
        return sellers, NO_CURVES
    if wear is not None:
        raise ValueError("Both wear and cost are given, but cost replaces wear. Give only one.")
    functions = list(cost) if isinstance(cost, Sequence) else [cost] * n_sellers
    if len(functions) != n_sellers or not all(map(callable, functions)):
        raise ValueError(
            f"cost must be a function of the quantity sold, or {n_sellers} of them, one a seller."
        )
    tables, start = [NO_CURVES], 0
    for function in {id(function): function for function in functions}.values():
        owners = np.array([other is function for other in functions])
        tables.append(_tabulate(function, float(capacities[owners].max()) or 1.0))
        sellers[CURVE_START, owners] = start
        start += tables[-1].shape[1]
        sellers[CURVE_END, owners] = start
    return sellers, np.concatenate(tables, axis=1)


def _tabulate(function: CostFunction, largest: float) -> Floats:
    def costs_at(quantities: Floats) -> Floats:
        try:
            costs = np.array([float(function(quantity)) for quantity in quantities.tolist()])
        except (ArithmeticError, TypeError, ValueError) as error:
            raise ValueError(f"cost must give a number from 0 to {largest:g}: {error}.") from error
        if not np.isfinite(costs).all():
            at = quantities[np.argmin(np.isfinite(costs))]
            raise ValueError(f"cost({at:g}) is not finite. Define it up to the capacity.")
        return costs

    knots = np.linspace(0.0, largest, 65)
    costs = costs_at(knots)
    if costs[0] != 0.0:
        raise ValueError(f"cost(0) is {costs[0]:g}, but selling nothing costs 0. Subtract that.")
    rough = np.arange(64)
    width = 1 / 64
    while len(rough) and width > NARROWEST_PIECE:
        middles = (knots[rough] + knots[rough + 1]) / 2
        middle_costs = costs_at(middles)
        gaps = (costs[rough] + costs[rough + 1]) / 2 - middle_costs
        knots = np.insert(knots, rough + 1, middles)
        costs = np.insert(costs, rough + 1, middle_costs)
        halved = (rough + np.arange(len(rough)))[gaps > CURVE_ERROR * np.abs(middle_costs)]
        rough = np.sort(np.concatenate([halved, halved + 1]))
        width /= 2
    slopes = np.diff(costs) / np.diff(knots)
    bends = np.diff(slopes, prepend=0.0)
    wrong = bends < -1e-6 * np.maximum(np.abs(slopes), abs(costs[1] / knots[1]))
    if wrong.any():
        at = int(np.argmax(wrong))
        fault = "falls" if slopes[at] < 0 else "is not convex"
        raise ValueError(f"cost {fault} near {knots[at]:g}. Give an increasing convex function.")
    return np.stack([knots, costs])


@inlined
def selling_cost(sellers: Floats, curves: Floats, seller: int, quantity: float) -> float:
    """The cost of selling `quantity`: τQ², or the seller's curve."""
    if curves.shape[1] == 0 or sellers[CURVE_END, seller] == sellers[CURVE_START, seller]:
        return sellers[WEAR, seller] * quantity * quantity
    low, high = int(sellers[CURVE_START, seller]), int(sellers[CURVE_END, seller]) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if curves[KNOT, middle] <= quantity:
            low = middle
        else:
            high = middle
    return curves[COST, low] + (quantity - curves[KNOT, low]) * _slope(curves, low)


@inlined
def utility(sellers: Floats, curves: Floats, seller: int, price: float, quantity: float) -> float:
    """(p − s)Q less the cost of selling Q: the paper's U."""
    markup = price - sellers[ASK, seller]
    # Adding zero turns the −0.0 of an idle seller into 0.0.
    return markup * quantity - selling_cost(sellers, curves, seller, quantity) + 0.0


@inlined
def joint_profit(sellers: Floats, curves: Floats, count: int, price: float, sold: Floats) -> float:
    """The sum of the first `count` sellers' utilities."""
    profit = 0.0
    for seller in range(count):
        profit += utility(sellers, curves, seller, price, sold[seller])
    return profit


@kernel
def ideal_quantity(sellers: Floats, curves: Floats, seller: int, price: float) -> float:
    """The sale that is best at a fixed `price`: (p − s)/2τ, which is infinite without wear."""
    markup = price - sellers[ASK, seller]
    if markup <= 0.0:
        return 0.0
    low, high = int(sellers[CURVE_START, seller]), int(sellers[CURVE_END, seller]) - 1
    if high < low:
        wear = sellers[WEAR, seller]
        return markup / (2.0 * wear) if wear > 0.0 else math.inf
    while low < high:
        middle = (low + high) // 2
        if _slope(curves, middle) < markup:
            low = middle + 1
        else:
            high = middle
    return curves[KNOT, low]


@kernel
def willing(sellers: Floats, curves: Floats, seller: int, price: float) -> float:
    """`ideal_quantity`, within the capacity."""
    return min(ideal_quantity(sellers, curves, seller, price), sellers[CAPACITY, seller])


@kernel
def _slope(curves: Floats, piece: int) -> float:
    rise = curves[COST, piece + 1] - curves[COST, piece]
    return rise / (curves[KNOT, piece + 1] - curves[KNOT, piece])
