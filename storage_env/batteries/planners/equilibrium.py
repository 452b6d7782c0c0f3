"""Equilibria over time, each with a proof of how little any owner could gain."""

from dataclasses import dataclass

import numpy as np

from storage_env.batteries.exchange import CHARGE
from storage_env.batteries.planners.program import (
    ALONE,
    CONDUCTS,
    Optimum,
    minded_positions,
    objective,
)
from storage_env.batteries.planners.repairs import improve, optimise
from storage_env.batteries.planners.replies import (
    HASTY,
    MOST_IMPROVEMENTS,
    THOROUGH,
    best_replies,
    best_reply,
    earnings_in,
    tolerances_of,
    upper_bound,
)
from storage_env.batteries.planners.stretch import Schedule, Stretch, stretch_of
from storage_env.batteries.prices import line_price
from storage_env.batteries.progress import Report
from storage_env.batteries.span import Accounts, Record, Span
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_UNIT_STEPS, MAX_WORK = 1_000_000, 10**10
MOST_ITERATIONS = 100


@dataclass(frozen=True, eq=False, repr=False)
class BatteryEquilibrium(Accounts):
    """Schedules for all units. They replay in `battery_v1` to these prices and profits.

    Attributes:
        conduct: "nash", "competitive" or "cartel".
        trades, stored, rewards: [steps, units]: energy sold (+) or bought, what is held after the
            step, and the unit's own profit in it.
        prices: [steps]. On a network, the mean over the units: `to_frame` has each one's.
        gains: For each owner, an upper bound on what other schedules would gain it: against the
            others' sales at "nash", and at these prices if "competitive". For a "cartel", their
            sum bounds what the fleet could gain together. With a price rule or a network, each of
            "competitive" is what any schedules could still add to welfare.
        tolerances: For each owner, the gain that counts as none: 0.1% of its profit.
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
    def record(self) -> Record:
        if "_record" not in vars(self):  # It is no field, so that `asdict` gives only numbers.
            raise ValueError("This equilibrium has no scenario. Get one from battery_equilibrium.")
        return vars(self)["_record"]

    @property
    def profits(self) -> Floats:
        """Each unit's own cash, less wear and ageing."""
        return self.rewards.sum(axis=0)

    @property
    def max_gain(self) -> float:
        """An upper bound on what any owner can gain, or for a cartel, the whole fleet."""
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


def equilibrium_in(
    record: Record, conduct: str, gains: Floats, tolerances: Floats, iterations: int = 0
) -> BatteryEquilibrium:
    arrays = (record.sales[..., 0], record.results[..., CHARGE], record.profits)
    trades, stored, own, prices = (array.copy() for array in (*arrays, record.market_prices))
    found = BatteryEquilibrium(conduct, trades, stored, own, prices, gains, tolerances, iterations)
    vars(found)["_record"] = record
    return found


def require_solvable(n_steps: int, n_units: int, n_services: int = 0, n_teams: int = 0) -> None:
    """The solver's work grows with the square of the steps or the units, whichever are fewer.

    `n_teams` owners have several units. Each of those has a total, which costs what a unit does.
    """
    size, what = n_steps * (n_units + n_teams) * (1 + n_services), "Steps × units"
    if n_teams:
        what = "Steps × (units + owners of several)"
    if n_services:
        what += " × (1 + services)"
    fix = "Solve a shorter span, or merge units."
    require_at_most(size, MAX_UNIT_STEPS, what, fix)
    work = size * min(n_steps * (1 + n_services), n_units + n_teams) ** 2
    require_at_most(work, MAX_WORK, f"{what} × the square of the smaller", fix)


def _solvable_stretch(span: Span) -> Stretch:
    n_teams = int((np.bincount(span.exchange.owners.of_units) > 1).sum())
    require_solvable(len(span.rows), len(span.charges), span.exchange.n_services, n_teams)
    return stretch_of(span)


def equilibrium_of(span: Span, conduct: str, report: Report = None) -> BatteryEquilibrium:
    """The optimum of the conduct's program, improved for as long as the proof finds a flaw."""
    stretch, weights = _solvable_stretch(span), CONDUCTS[conduct]
    optimum, patience = optimise(stretch, weights, report), HASTY
    for left in range(MOST_IMPROVEMENTS, -1, -1):
        patience = patience if left else THOROUGH
        found, suggested = _judged(span, stretch, conduct, optimum, patience, report)
        if found.certified or not left:
            break
        better = improve(stretch, weights, optimum, suggested, report) if suggested else None
        if better is None and patience == THOROUGH:
            break
        before, optimum = objective(stretch, weights, optimum.schedule), better or optimum
        if objective(stretch, weights, optimum.schedule) - before <= 0.1 * found.tolerances.min():
            patience = THOROUGH
    return found


def _judged(
    span: Span, stretch: Stretch, conduct: str, optimum: Optimum, patience: float, report: Report
) -> tuple[BatteryEquilibrium, Schedule | None]:
    """Replay the schedule and bound each owner's gain. Also gives another schedule to try."""
    offers = optimum.schedule.sales(stretch)
    record = span.replay(np.where(np.abs(offers) > 1e-7 * stretch.sizes[:, None], offers, 0.0))
    sales, tolerances, weights = record.sales, tolerances_of(stretch, record), CONDUCTS[conduct]
    gains, suggested = np.empty(len(tolerances)), optimum.schedule.stacked()
    # A cartel's revenue is concave, so it lies below its tangent, whose slope this is.
    minded = 2.0 * weights.joint * sales.sum(axis=1)
    minded[:, 0] += minded_positions(stretch, weights)[:, 0]
    taken, flat = line_price(stretch.prices, stretch.slopes, minded), 0.0 * stretch.slopes
    effort, flawed = min(1.0, 4 / len(span.charges)), False
    for owner, seats in enumerate(span.exchange.owners.teams):
        team = stretch.facing(sales, seats) if weights.own else stretch.team(seats, taken, flat)
        earned, tolerance = earnings_in(team, record, seats).sum(), tolerances[owner]
        looking = (tolerance, earned, effort, patience)
        bound, better = upper_bound(team, optimum, seats, sales[:, seats], *looking)
        gains[owner] = max(bound - earned, 0.0)
        if better is not None and gains[owner] > tolerance:
            suggested[..., seats], flawed = better.stacked(), True
        if report:
            report(f"bounding the gain of owner {owner + 1} of {len(gains)}")
    found = equilibrium_in(record, conduct, gains, tolerances)
    return found, Schedule.of(suggested) if flawed else None


def inertia_on(span: Span, weight: float, report: Report = None) -> BatteryEquilibrium:
    """The paper's sequential update, on whole schedules, from those that ignore all rivals.

    Each owner in turn moves to w × its schedule + (1 − w) × its best response. It stops after the
    first iteration in which no response gained half the tolerance.
    """
    stretch, teams = _solvable_stretch(span), span.exchange.owners.teams
    idle = np.zeros((*stretch.surplus.shape, stretch.prices.shape[1]))

    def respond(sales: Floats, seats: Integers, tolerance: float) -> tuple[Stretch, Schedule]:
        team = stretch.facing(sales, seats)
        return team, best_reply(team, tolerance)[0]

    sales = idle.copy()
    for seats in teams:
        team, schedule = respond(idle, seats, np.inf)
        sales[:, seats] = schedule.sales(team)
    record, settled, iterations = span.replay(sales), False, 0
    while not settled and iterations < MOST_ITERATIONS:
        settled, iterations = True, iterations + 1
        for seats, tolerance in zip(teams, tolerances_of(stretch, record), strict=True):
            team, schedule = respond(record.sales, seats, tolerance)
            gain = objective(team, ALONE, schedule) - earnings_in(team, record, seats).sum()
            settled &= bool(gain <= tolerance / 2)
            if gain > 0.0:
                sales = record.sales.copy()
                sales[:, seats] = weight * sales[:, seats] + (1.0 - weight) * schedule.sales(team)
                record = span.replay(sales)
        if report:
            report(f"iteration {iterations}")
    bounds = best_replies(record, range(len(teams))).bounds
    gains = np.maximum(bounds - record.owner_money.sum(axis=0), 0.0)
    return equilibrium_in(record, "nash", gains, tolerances_of(stretch, record), iterations)
