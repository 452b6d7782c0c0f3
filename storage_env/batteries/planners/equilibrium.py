"""Equilibria over time, each with a proof of how little any unit could gain."""

from dataclasses import dataclass

import numpy as np

from storage_env.batteries.planners.program import (
    ALONE,
    CONDUCTS,
    Optimum,
    improve,
    objective,
    optimise,
)
from storage_env.batteries.planners.replies import (
    best_replies,
    best_reply,
    facing,
    own_money,
    tolerances_of,
    upper_bound,
)
from storage_env.batteries.planners.solver import Report
from storage_env.batteries.planners.stretch import Replay, Schedule, Stretch
from storage_env.batteries.steps import CHARGE, PAID, REWARD, TRADED
from storage_env.support.compiled import Floats
from storage_env.support.limits import require_at_most

MAX_UNIT_STEPS, MAX_WORK = 1_000_000, 10**10
MOST_IMPROVEMENTS, MOST_ITERATIONS = 4, 100


@dataclass(frozen=True, eq=False, repr=False)
class BatteryEquilibrium:
    """Schedules for all units. They replay in `battery_v1` to these prices and profits.

    Attributes:
        conduct: "nash", "competitive" or "cartel".
        trades, stored, rewards: [steps, units]: energy sold (+) or bought, what is held after the
            step, and the money that it brings.
        prices: [steps].
        gains: For each unit, an upper bound on what another schedule would gain it: against the
            others' trades at "nash", and at these prices if "competitive". For a "cartel", their
            sum bounds what the fleet could gain together.
        tolerances: For each unit, the gain that counts as none: 0.1% of its profit.
        iterations: How many the method "inertia" took; otherwise 0.
    """

    conduct: str
    trades: Floats
    stored: Floats
    rewards: Floats
    prices: Floats
    gains: Floats
    tolerances: Floats
    iterations: int = 0

    @property
    def profits(self) -> Floats:
        """Each unit's cash, less wear and ageing."""
        return self.rewards.sum(axis=0)

    @property
    def max_gain(self) -> float:
        """An upper bound on what any unit can gain, or for a cartel, the whole fleet."""
        return float(self.gains.sum() if self.conduct == "cartel" else self.gains.max())

    @property
    def certified(self) -> bool:
        """Whether every gain is proved to be within its tolerance."""
        if self.conduct == "cartel":
            return bool(self.gains.sum() <= self.tolerances.sum())
        return bool((self.gains <= self.tolerances).all())

    def __repr__(self) -> str:
        return (
            f"BatteryEquilibrium({self.conduct}, {'certified' if self.certified else 'UNCERTIFIED'}"
            f", total profit={self.profits.sum():.8g}, max_gain={self.max_gain:.3g})"
        )


def require_solvable(n_steps: int, n_units: int) -> None:
    """The solver's work grows with the square of whichever of the two is smaller."""
    size, fix = n_steps * n_units, "Solve a shorter span, or merge units."
    require_at_most(size, MAX_UNIT_STEPS, "Steps × units", fix)
    what = "Steps × units × the square of the smaller"
    require_at_most(size * min(n_steps, n_units) ** 2, MAX_WORK, what, fix)


def equilibrium_of(
    stretch: Stretch, replay: Replay, conduct: str, report: Report = None
) -> BatteryEquilibrium:
    """The optimum of the conduct's program, improved for as long as the proof finds a flaw."""
    require_solvable(*stretch.surplus.shape)
    weights = CONDUCTS[conduct]
    optimum = optimise(stretch, weights, report)
    found, suggested = _judged(stretch, replay, conduct, optimum, report)
    for _ in range(MOST_IMPROVEMENTS):
        if found.certified or suggested is None:
            break
        if (better := improve(stretch, weights, optimum, suggested, report)) is None:
            break
        optimum = better
        found, suggested = _judged(stretch, replay, conduct, optimum, report)
    return found


def _judged(
    stretch: Stretch, replay: Replay, conduct: str, optimum: Optimum, report: Report
) -> tuple[BatteryEquilibrium, Schedule | None]:
    """Replay the schedule and bound each unit's gain. Also gives another schedule to try."""
    offers = optimum.schedule.trades(stretch)
    results = replay(np.where(np.abs(offers) > 1e-7 * stretch.sizes, offers, 0.0))
    trades, unsold, tolerances = (
        results[..., TRADED],
        own_money(results),
        tolerances_of(stretch, results),
    )
    total, gains, suggested = trades.sum(axis=1), np.empty(len(tolerances)), None
    # A cartel's revenue is concave, so it lies below its tangent, whose slope this is.
    taken_prices = stretch.prices - 2.0 * CONDUCTS[conduct].joint * stretch.slopes * total
    for seat, own in enumerate(trades.T):
        if conduct == "nash":
            unit = stretch.alone(seat, taken_prices + stretch.slopes * own, stretch.slopes)
        else:
            unit = stretch.alone(seat, taken_prices, np.zeros(len(own)))
        earned = ((unit.prices - unit.slopes * own) * own + unsold[:, seat]).sum()
        effort = min(1.0, 8 / len(gains))
        bound, better = upper_bound(unit, optimum, seat, earned + tolerances[seat], effort)
        gains[seat] = max(bound - earned, 0.0)
        if better is not None and gains[seat] > tolerances[seat]:
            suggested = suggested or Schedule(*np.array(optimum.schedule))
            for whole, part in zip(suggested, better, strict=True):
                whole[:, seat] = part[:, 0]
        if report:
            report(f"bounding the gain of unit {seat + 1} of {len(gains)}")
    return _outcome(conduct, results, gains, tolerances), suggested


def _outcome(
    conduct: str, results: Floats, gains: Floats, tolerances: Floats, iterations: int = 0
) -> BatteryEquilibrium:
    columns = (results[..., column].copy() for column in (TRADED, CHARGE, REWARD))
    trades, stored, rewards = columns
    prices = results[:, 0, PAID].copy()
    return BatteryEquilibrium(
        conduct, trades, stored, rewards, prices, gains, tolerances, iterations
    )


def inertia_on(
    stretch: Stretch, replay: Replay, weight: float, report: Report = None
) -> BatteryEquilibrium:
    """The paper's sequential update, on whole schedules, from those that ignore all rivals.

    Each unit in turn moves to w × its schedule + (1 − w) × its best response. It stops after the
    first iteration in which no response gained half the tolerance.
    """
    require_solvable(*stretch.surplus.shape)
    trades, seats = np.zeros(stretch.surplus.shape), range(len(stretch.usable))

    tolerances = np.full(len(seats), np.inf)

    def respond(seat: int) -> tuple[Floats, float]:
        unit = facing(stretch, trades, seat)
        schedule = best_reply(unit, tolerances[seat])[0]
        return schedule.trades(unit)[:, 0], objective(unit, ALONE, schedule)

    results = replay(np.stack([respond(seat)[0] for seat in seats], axis=1))
    settled, iterations = False, 0
    while not settled and iterations < MOST_ITERATIONS:
        settled, iterations, tolerances = True, iterations + 1, tolerances_of(stretch, results)
        for seat in seats:
            trades = results[..., TRADED].copy()
            response, earned = respond(seat)
            gain = earned - results[:, seat, REWARD].sum()
            settled &= bool(gain <= tolerances[seat] / 2)
            if gain > 0.0:
                trades[:, seat] = weight * trades[:, seat] + (1.0 - weight) * response
                results = replay(trades)
        if report:
            report(f"iteration {iterations}")
    bounds = best_replies(stretch, replay, results[..., TRADED], seats).bounds
    gains = np.maximum(bounds - results[..., REWARD].sum(axis=0), 0.0)
    return _outcome("nash", results, gains, tolerances_of(stretch, results), iterations)
