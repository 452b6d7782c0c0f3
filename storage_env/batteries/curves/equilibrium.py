"""The planner, a cartel and a search for Nash, under any price model.

Where prices jump, a pure Nash equilibrium need not exist, and best replies can cycle for ever. The
search then returns the least exploitable play that it met, uncertified, with its true gains.
"""

import math
import weakref

import numpy as np

from storage_env.batteries.curves.replies import CELLS, Team, best_replies, require_solvable
from storage_env.batteries.planners.equilibrium import BatteryEquilibrium, equilibrium_in
from storage_env.batteries.planners.replies import TOLERANCE, tolerances_of
from storage_env.batteries.planners.stretch import Stretch, stretch_of
from storage_env.batteries.progress import Report
from storage_env.batteries.span import Record, Span
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats

# The search gives up after so many rounds in all, or so many that found nothing better.
MOST_ROUNDS, PATIENCE, SEARCH_WORK = 40, 5, 2e8
# The last few results for each scenario, since every policy there is held against the same ones.
MOST_KEPT = 6
_KEPT: weakref.WeakKeyDictionary[Scenario, dict[object, tuple[Floats, Floats, Floats]]]
_KEPT = weakref.WeakKeyDictionary()


def equilibrium_of(span: Span, conduct: str, report: Report = None) -> BatteryEquilibrium:
    require_solvable(len(span.rows), len(span.charges))
    kept = _KEPT.setdefault(span.exchange.scenario, {})
    if (key := (conduct, span.rows[0], len(span.rows), span.charges.tobytes())) not in kept:
        solve = {"competitive": _planner, "cartel": _cartel, "nash": _nash}[conduct]
        record, gains, tolerances = solve(span, stretch_of(span), report)
        if len(kept) == MOST_KEPT:
            del kept[next(iter(kept))]
        kept[key] = record.sales, gains, tolerances
    sales, gains, tolerances = kept[key]
    return equilibrium_in(span.replay(sales), conduct, gains.copy(), tolerances.copy())


def inertia_on(span: Span, weight: float, report: Report = None) -> BatteryEquilibrium:
    """The paper's sequential update, from the schedules that ignore all rivals."""
    require_solvable(len(span.rows), len(span.charges))
    stretch, idle = stretch_of(span), span.replay(np.zeros((len(span.rows), len(span.charges))))
    sales = idle.sales.copy()
    for owner, tolerance in enumerate(tolerances_of(stretch, idle)):
        team = Team(span, stretch, [owner])
        sales[:, team.seats] = team.improved(idle, tolerance).sales[:, team.seats]
    record, rounds = _searched(span.replay(sales), stretch, weight, report)
    return equilibrium_in(record, "nash", *_gains(record, stretch, report), rounds)


def _planner(span: Span, stretch: Stretch, report: Report) -> tuple[Record, Floats, Floats]:
    """Each owner's gain is what any schedules could still add to welfare."""
    from storage_env.batteries.curves.planner import plan  # It loads the solver.

    planned = plan(span.exchange.model, span.rows, stretch, report)
    record = span.replay(planned.schedule.trades(stretch))
    welfare, floors = float(record.welfare.sum()), tolerances_of(stretch, record)
    gain, tolerance = max(planned.bound - welfare, 0.0), max(TOLERANCE * abs(welfare), floors.min())
    return record, np.full(len(floors), gain), np.full(len(floors), tolerance)


def _cartel(span: Span, stretch: Stretch, report: Report) -> tuple[Record, Floats, Floats]:
    scenario = span.exchange.scenario
    if scenario.positions and span.exchange.model.places.any():
        raise ValueError(
            "A cartel with a position and units at several buses has no bound here. Leave the "
            'positions out, or use the conduct "nash" or "competitive".'
        )
    team = Team(span, stretch, range(len(scenario.owners)))
    start = equilibrium_of(span, "competitive", report).record
    start = team.improved(start, tolerances_of(stretch, start).sum() / 2, _cells_for(stretch))
    record, bound = team.best(start, tolerances_of(stretch, start).sum() / 2)
    gains = np.full(len(team.owners), (bound - team.money(record)) / len(team.owners))
    return record, gains, tolerances_of(stretch, record)


def _nash(span: Span, stretch: Stretch, report: Report) -> tuple[Record, Floats, Floats]:
    if len(span.exchange.scenario.owners) == 1:
        return _cartel(span, stretch, report)
    start = equilibrium_of(span, "competitive", report).record
    record, _ = _searched(start, stretch, 0.0, report)
    return record, *_gains(record, stretch, report)


def _searched(
    record: Record, stretch: Stretch, weight: float, report: Report
) -> tuple[Record, int]:
    """Owners reply in turn, and keep `weight` of their schedules. Also gives the rounds made."""
    span = record.span
    teams = [Team(span, stretch, [owner]) for owner in range(record.owner_money.shape[1])]
    cells = _cells_for(stretch)
    best, least, last, rounds = record, math.inf, 0, 0
    while rounds < min(last + PATIENCE, MOST_ROUNDS):
        rounds += 1
        for team, tolerance in zip(teams, tolerances_of(stretch, record), strict=True):
            reply = team.improved(record, tolerance, cells)
            mixed = weight * record.sales + (1.0 - weight) * reply.sales
            record = span.replay(mixed) if weight else reply
        tolerances, gains = tolerances_of(stretch, record), np.zeros(len(teams))
        for owner, team in enumerate(teams):
            reply = team.improved(record, tolerances[owner], cells)
            gains[owner] = team.money(reply) - team.money(record)
            if gains[owner] >= least:
                break
        else:
            best, least, last = record, gains.max(), rounds
            if (gains <= tolerances / 100).all():
                break
        if report:
            report(f"round {rounds}, largest gain {least:,.4g}")
    return best, rounds


def _cells_for(stretch: Stretch) -> int:
    """A short span can afford a finer charge, which a small trade in a large battery needs."""
    return max((c for c in CELLS if stretch.surplus.size * c * c <= SEARCH_WORK), default=CELLS[0])


def _gains(record: Record, stretch: Stretch, report: Report) -> tuple[Floats, Floats]:
    money = record.owner_money.sum(axis=0)
    bounds = best_replies(record, range(len(money)), report).bounds
    return np.maximum(bounds - money, 0.0), tolerances_of(stretch, record)
