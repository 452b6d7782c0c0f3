"""What each owner could earn by other schedules, while the others keep their sales."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.bounds import cell_bound, free_bound
from storage_env.batteries.planners.program import ALONE, Optimum, improve, objective, optimise
from storage_env.batteries.planners.solver import Report
from storage_env.batteries.planners.stretch import Schedule, Stretch, stretch_of
from storage_env.batteries.prices import line_price
from storage_env.batteries.span import Record
from storage_env.support.compiled import Floats, Integers

# A gain counts as none below this share of an owner's money. For one that earns next to nothing,
# the floor is a share of its turnover, or failing that, of what it could turn over.
TOLERANCE, OF_TURNOVER, OF_ROOM = 1e-3, 1e-5, 1e-9
# The cells of `cell_bound` are as many as fit in this many additions for a unit.
FEWEST_CELLS, MOST_CELLS, CELL_WORK, MOST_VALUES = 64, 4096, 2e9, 2**25
MOST_IMPROVEMENTS = 4


class Replies(NamedTuple):
    """`earnings` [steps, owners] are those of real schedules. None earns over `bounds`."""

    earnings: Floats
    bounds: Floats


def tolerances_of(stretch: Stretch, record: Record) -> Floats:
    turnover = np.abs(record.revenues).sum(axis=(0, 2))
    turnover += np.einsum("tus,ts->u", record.sales[..., 1:], np.abs(stretch.prices[:, 1:]))
    room = stretch.sizes * (np.abs(stretch.prices).sum() or 1.0)
    floor = record.span.exchange.owners.totals(OF_TURNOVER * turnover + OF_ROOM * room)
    return np.maximum(TOLERANCE * np.abs(record.owner_money.sum(axis=0)), floor)


def upper_bound(
    team: Stretch, found: Optimum, seats: Integers, sales: Floats, enough: float, effort: float
) -> tuple[float, Schedule | None]:
    """The most that `team` can earn. Past `enough` it looks closer, and may find a schedule.

    Its units are `seats` of `found`, and `sales` are what they sold there. Their revenue is concave
    in their total, so it lies below any tangent. Along a tangent, each is bounded by itself.
    """
    relaxed = Schedule.of(found.relaxed.stacked()[..., seats]).sales(team)
    bound = sum(_free_bounds(*_apart(team, relaxed), found.relaxed_duals[..., seats]))
    (units, rest), duals = _apart(team, sales), found.duals[..., seats]
    each, suggested = _free_bounds(units, rest, duals), None
    steps, reach = len(team.prices), float(((team.most_in + team.most_out) / team.usable).max())
    affordable = (effort * CELL_WORK / (steps * min(max(reach, 0.05), 1.0))) ** 0.5
    most = int(min(affordable, MOST_VALUES / steps, MOST_CELLS))
    for cells in (most // 8, most):
        if min(bound, sum(each)) > enough and cells >= FEWEST_CELLS:
            closer = [cell_bound(unit, duals[..., at], cells) for at, unit in enumerate(units)]
            each[:-1] = np.minimum(each[:-1], [value for value, _ in closer])
            suggested = Schedule.of(np.concatenate([s.stacked() for _, s in closer], axis=2))
    return min(bound, sum(each)), suggested


def _apart(team: Stretch, sales: Floats) -> tuple[list[Stretch], float]:
    """Each unit alone on the tangent at `sales`, and where that starts. One unit needs none."""
    if len(team.usable) == 1:
        return [team], 0.0
    sold = sales.sum(axis=1)
    marginal, flat = line_price(team.prices, team.slopes, 2.0 * sold), 0.0 * team.slopes
    units = [team.team([seat], marginal, flat) for seat in range(len(team.usable))]
    return units, team.revenue(sold) - float((marginal * sold).sum())


def _free_bounds(units: list[Stretch], rest: float, duals: Floats) -> list[float]:
    return [*(free_bound(unit, duals[..., at]) for at, unit in enumerate(units)), rest]


def best_reply(team: Stretch, tolerance: float, report: Report = None) -> tuple[Schedule, float]:
    """The best schedule found for one owner alone, and a bound on what any could earn."""
    seats = np.arange(len(team.usable))

    def bounded(found: Optimum) -> tuple[float, float, Schedule | None]:
        earned, sales = objective(team, ALONE, found.schedule), found.schedule.sales(team)
        return earned, *upper_bound(team, found, seats, sales, earned + tolerance, 0.1 / len(seats))

    found = optimise(team, ALONE, report)
    earned, bound, suggested = bounded(found)
    for _ in range(MOST_IMPROVEMENTS if len(seats) > 1 else 1):
        if bound <= earned + tolerance or suggested is None:
            break
        if (better := improve(team, ALONE, found, suggested, report)) is None:
            break
        found, (earned, closer, suggested) = better, bounded(better)
        bound = min(bound, closer)
    return found.schedule, bound


def best_replies(record: Record, owners: Sequence[int], report: Report = None) -> Replies:
    """For each of `owners`, its `best_reply` to the sales in `record`, as the game replays it."""
    span, stretch = record.span, stretch_of(record.span)
    teams, tolerances = span.exchange.owners.teams, tolerances_of(stretch, record)
    earnings, bounds, replies = np.zeros(record.owner_money.shape), np.zeros(len(teams)), {}
    offers = record.sales.copy()
    for owner in owners:
        team = stretch.facing(record.sales, teams[owner])
        schedule, bounds[owner] = best_reply(team, tolerances[owner], report)
        replies[owner], offers[:, teams[owner]] = team, schedule.sales(team)
    replayed = span.replay(offers)  # A unit's physics does not depend on the others.
    for owner, team in replies.items():
        # What its position loses by the others' sales is the same whatever it does.
        rest = record.owner_money[:, owner] - earnings_in(team, record, teams[owner])
        earnings[:, owner] = earnings_in(team, replayed, teams[owner]) + rest
        bounds[owner] += rest.sum()
    return Replies(earnings, bounds)


def earnings_in(team: Stretch, record: Record, seats: Integers) -> Floats:
    """What the play of `seats` would earn in each step on the lines of `team`."""
    sold = record.sales[:, seats].sum(axis=1)
    revenue = (line_price(team.prices, team.slopes, sold) * sold).sum(axis=1)
    return revenue - record.costs[:, seats].sum(axis=1)
