"""The equilibrium of one step, among units that care only for that step's reward.

It is found as in the paper: units start from all that they can trade, and move in turn towards
their best response. Buyers respond too. The auction treats its two sides alike, so a buyer's best
response is a seller's in the book with every price negated.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_env.auction import books
from storage_env.auction.rules import find_margin
from storage_env.batteries.physics import reach, result_of
from storage_env.batteries.world import MOST_IN, MOST_OUT, MOST_STORED, STEP_WEAR, Situation
from storage_env.battery_v0.book import (
    BUYERS,
    LEVEL,
    OWNER,
    QUANTITY,
    SELLERS,
    empty_book,
    hold_auction,
    try_offer,
    write_book,
)
from storage_env.battery_v0.floor import Floor, break_even, overflow, situation_of
from storage_env.support.compiled import Floats, Integers, copy_into, kernel
from storage_env.theory.cliffs import best_offer
from storage_env.theory.response import CLEARANCE

# The paper's weight first. The first attempts start from full offers, and the rest at random.
WEIGHTS = (0.5, 0.0, 0.8, 0.25)
ITERATIONS, ATTEMPTS = 60, 24
# A gain counts as none below this share of (price scale × a unit's mean energy in a step).
TOLERANCE = 1e-4
# A site's cost is linear but for wear, which is tabulated. That may hide this share of the
# tolerance, so the search is held to the rest.
TABULATION_SHARE, MOST_PIECES = 0.2, 2**12
# Fills the unused places of a book: nobody asks more or bids less.
NEVER_MATCHED = 1e300


class Workspace(NamedTuple):
    """Working space for one market."""

    book: Floats
    offers: Floats
    limits: Floats
    traded: Floats
    sellers: Floats
    buyers: Floats
    curves: Floats  # [units, sides, rows, knots]
    knots: Integers  # [units, sides]: how many are in use
    rivals: Floats
    cliffs: Floats


class Myopic(NamedTuple):
    """`certified` says, for each market, that no unit can gain more than `tolerance`."""

    offers: Floats
    certified: np.ndarray
    tolerance: float


def myopic_equilibria(floor: Floor, time: int) -> Myopic:
    """Each market's equilibrium with trade; failing that, one without; or else the nearest."""
    n_units, book = len(floor.world.units), empty_book(floor)
    size, units = book.shape[2], floor.world.units
    energy = float(units[:, [MOST_IN, MOST_OUT]].mean())
    # A chord of width d lies at most τd²/4 above the parabola. This is the tolerance of one piece.
    usable = np.minimum(units[:, MOST_OUT], units[:, MOST_STORED])
    coarsest = float((units[:, STEP_WEAR] * usable**2).max()) / (4.0 * TABULATION_SHARE)
    tolerance = max(TOLERANCE * floor.world.price_scale * energy, coarsest / MOST_PIECES**2)
    pieces = math.ceil(math.sqrt(coarsest / tolerance)) if coarsest else 1
    work = Workspace(
        book,
        np.zeros(n_units),
        np.zeros(n_units),
        np.zeros(n_units),
        np.zeros((5, size)),
        np.zeros((3, size)),
        np.zeros((n_units, 2, 2, pieces + 4)),
        np.zeros((n_units, 2), np.int64),
        np.zeros(size),
        np.zeros((5, size + 1)),
    )
    # The same for every market and step, so that the rule is a function of the situation alone.
    shares = np.random.default_rng(0).random((ATTEMPTS, n_units))
    shares[: len(WEIGHTS)] = 1.0
    offers, gains = np.empty((len(floor.world.starts), n_units)), np.empty(len(floor.world.starts))
    allowed = (1.0 - TABULATION_SHARE) * tolerance
    _search_each(floor, time, work, shares, CLEARANCE * energy, allowed, offers, gains)
    return Myopic(offers, gains <= allowed, tolerance)


@kernel
def _search_each(
    floor: Floor,
    time: int,
    work: Workspace,
    shares: Floats,
    clearance: float,
    tolerance: float,
    found: Floats,
    gains: Floats,
) -> None:
    for m in range(len(found)):
        gains[m] = math.inf
        for seat in range(len(work.offers)):
            situation = situation_of(floor, m, time, seat)
            for side in range(2):
                curve, sign = work.curves[seat, side], 1.0 if side == SELLERS else -1.0
                has_site = situation.surplus != 0.0
                work.knots[seat, side] = _tabulate(situation, sign, curve) if has_site else 0
        divide = _going_rate(floor, m, time, work)
        for attempt in range(len(shares)):
            if attempt >= len(WEIGHTS):  # Let other units sell, and others buy.
                divide = _middle(situation_of(floor, m, time, attempt % len(work.offers)))
            for seat in range(len(work.offers)):
                situation = situation_of(floor, m, time, seat)
                offer = shares[attempt, seat] * _opening(situation, divide)
                work.offers[seat], work.limits[seat] = offer, break_even(situation, offer > 0.0)
            weight, gain = WEIGHTS[attempt % len(WEIGHTS)], math.inf
            for iteration in range(ITERATIONS + 1):
                # The last pass moves nobody, and only measures.
                inertia = weight if iteration < ITERATIONS else 1.0
                gain = _update(floor, m, time, work, inertia, clearance, tolerance)
                if gain <= tolerance:
                    break
            row = floor.world.starts[m] + time
            volume = hold_auction(floor, row, work.offers, work.limits, work.book, work.traded)[2]
            solved = gain <= tolerance and volume > 0.0
            if solved or gain < gains[m]:
                gains[m] = gain
                copy_into(work.offers, found[m])
            if solved:
                break


@kernel
def _middle(situation: Situation) -> float:
    return 0.5 * (break_even(situation, True) + break_even(situation, False))


@kernel
def _opening(situation: Situation, price: float) -> float:
    """All that the unit can trade, on the side that suits it at `price`."""
    sellable, buyable = reach(situation, True), reach(situation, False)
    selling = buyable == 0.0 or (sellable > 0.0 and _middle(situation) <= price)
    return sellable if selling else -buyable


@kernel
def _going_rate(floor: Floor, m: int, time: int, work: Workspace) -> float:
    """The price at the margin, if all open on the side that the reference price suggests."""
    row, book = floor.world.starts[m] + time, work.book
    for seat in range(len(work.offers)):
        situation = situation_of(floor, m, time, seat)
        work.offers[seat] = _opening(situation, floor.prices[row])
        work.limits[seat] = break_even(situation, work.offers[seat] > 0.0)
    n, k = write_book(floor, row, work.offers, work.limits, book)
    asks, bids = book[SELLERS, LEVEL, :n], book[BUYERS, LEVEL, :k]
    seller, buyer = find_margin(
        asks, book[SELLERS, QUANTITY, :n], bids, book[BUYERS, QUANTITY, :k], 0.0
    )
    return 0.5 * (asks[seller] + bids[buyer]) if seller >= 0 else floor.prices[row]


@kernel
def _update(
    floor: Floor,
    m: int,
    time: int,
    work: Workspace,
    weight: float,
    clearance: float,
    tolerance: float,
) -> float:
    """One iteration of the sequential algorithm. Returns the largest gain on the way."""
    row, largest = floor.world.starts[m] + time, 0.0
    for seat in range(len(work.offers)):
        situation, standing = situation_of(floor, m, time, seat), work.offers[seat]
        current = _reward(floor, row, work, seat, situation, standing)
        best, earned = 0.0, result_of(situation, 0.0, 0.0).reward
        for sign in (1.0, -1.0):
            if reach(situation, sign > 0.0) > 0.0:
                offer = sign * _respond(floor, row, work, seat, situation, sign, clearance)
                reward = current
                if offer != standing:
                    reward = _reward(floor, row, work, seat, situation, offer)
                if reward > earned:
                    best, earned = offer, reward
        largest = max(largest, earned - current)
        if earned - current > tolerance and weight < 1.0:
            work.offers[seat] = best + weight * (standing - best)
            work.limits[seat] = break_even(situation, work.offers[seat] > 0.0)
    return largest


@kernel
def _reward(
    floor: Floor, row: int, work: Workspace, seat: int, situation: Situation, offer: float
) -> float:
    limit = break_even(situation, offer > 0.0)
    traded, price = try_offer(
        floor, row, work.offers, work.limits, seat, offer, limit, work.book, work.traded
    )
    return result_of(situation, traded, price).reward


@kernel
def _respond(
    floor: Floor,
    row: int,
    work: Workspace,
    seat: int,
    situation: Situation,
    sign: float,
    clearance: float,
) -> float:
    """The unit's best quantity as a seller (`sign` 1) or as a buyer (−1)."""
    book, sellers, buyers, selling = work.book, work.sellers, work.buyers, sign > 0.0
    standing = work.offers[seat], work.limits[seat]
    work.offers[seat], work.limits[seat] = sign, break_even(situation, selling)
    n, k = write_book(floor, row, work.offers, work.limits, book)
    work.offers[seat], work.limits[seat] = standing
    own, other, n, k = (SELLERS, BUYERS, n, k) if selling else (BUYERS, SELLERS, k, n)
    place, demanded = 0, 0.0
    for at in range(len(work.rivals)):
        sellers[books.ASK, at] = sign * book[own, LEVEL, at] if at < n else NEVER_MATCHED
        work.rivals[at] = book[own, QUANTITY, at] if at < n else 0.0
        buyers[books.BID, at] = sign * book[other, LEVEL, at] if at < k else -NEVER_MATCHED
        buyers[books.DEMAND, at] = book[other, QUANTITY, at] if at < k else 0.0
        demanded += buyers[books.DEMAND, at]
        buyers[books.CUMULATIVE, at] = demanded
        if at < n and book[own, OWNER, at] == seat:
            place = at
    work.rivals[place] = max(sign * standing[0], 0.0)
    sellers[books.CAPACITY, place] = reach(situation, selling)
    sellers[books.WEAR, place] = situation.wear if selling else 0.0
    curve, sellers[books.CURVE_END, place] = work.curves[seat, own], work.knots[seat, own]
    return best_offer(
        sellers, buyers, curve, work.rivals, place, floor.pricing, clearance, True, work.cliffs
    )[0]


@kernel
def _tabulate(situation: Situation, sign: float, curve: Floats) -> int:
    """A site's cost of trading, beyond its limit price. Returns the number of knots."""
    most, limit = reach(situation, sign > 0.0), break_even(situation, sign > 0.0)
    idle = result_of(situation, 0.0, 0.0).reward
    overflowing, balanced = max(sign * overflow(situation), 0.0), max(sign * situation.surplus, 0.0)
    # A seller discharges once its surplus is sold. A buyer does until its load is bought.
    low, high = (balanced, most) if sign > 0.0 else (overflowing, balanced)
    curve[books.KNOT, 0], curve[books.COST, 0], count = 0.0, 0.0, 1
    pieces = curve.shape[1] - 4
    for piece in range(-1, pieces + 2):
        knot = low + (high - low) * piece / pieces
        knot = overflowing if piece < 0 else most if piece > pieces else knot
        if knot > curve[books.KNOT, count - 1] + 1e-9 * most:
            curve[books.KNOT, count] = knot
            curve[books.COST, count] = idle - result_of(situation, sign * knot, limit).reward
            count += 1
    return count
