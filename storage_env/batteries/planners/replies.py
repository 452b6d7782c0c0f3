"""What each owner could earn by other schedules, while the others keep their sales."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_env.batteries.planners.bounds import cell_bound, free_bound
from storage_env.batteries.planners.program import ALONE, Optimum, Program, objective
from storage_env.batteries.planners.repairs import improve, optimise
from storage_env.batteries.planners.stretch import NEAR, Schedule, Stretch, possible, stretch_of
from storage_env.batteries.prices import line_price
from storage_env.batteries.progress import Report
from storage_env.batteries.span import Record
from storage_env.support.compiled import Floats, Integers

# A gain counts as none below this share of an owner's money. For one that earns next to nothing,
# the floor is a share of its turnover, or failing that, of what it could turn over.
TOLERANCE, OF_TURNOVER, OF_ROOM = 1e-3, 1e-5, 1e-9
# The cells of `cell_bound` double until they are enough, or take this many additions for a unit.
FEWEST_CELLS, MOST_CELLS, CELL_WORK, MOST_VALUES = 64, 8192, 1e10, 2**25
# They also stop once this many more gains like the last doubling's would not be enough. For as long
# as the schedule can be improved, that is cheaper than a close bound on its fault, so haste pays.
HASTY, THOROUGH = 2.0, 30.0
# `_branched` solves at most this many programs, with this many steps × units in all.
MOST_BRANCHES, BRANCH_WORK = 200, 20_000
MOST_IMPROVEMENTS = 6


class Replies(NamedTuple):
    """`earnings` [steps, owners] are those of the schedules `sales`. None earns over `bounds`."""

    earnings: Floats
    bounds: Floats
    sales: Floats  # [steps, units, products]. Each owner's reply is to the play as it was.


def tolerances_of(stretch: Stretch, record: Record) -> Floats:
    turnover = np.abs(record.revenues).sum(axis=(0, 2))
    turnover += np.einsum("tus,ts->u", record.sales[..., 1:], np.abs(stretch.prices[:, 1:]))
    room = stretch.sizes * (np.abs(stretch.prices).sum() or 1.0)
    floor = record.span.exchange.owners.totals(OF_TURNOVER * turnover + OF_ROOM * room)
    return np.maximum(TOLERANCE * np.abs(record.owner_money.sum(axis=0)), floor)


def upper_bound(
    team: Stretch,
    found: Optimum,
    seats: Integers,
    sales: Floats,
    tolerance: float,
    earned: float,
    effort: float,
    patience: float,
) -> tuple[float, Schedule | None]:
    """The most that `team` can earn. Where that is too far over `earned`, it may find a schedule.

    Its units are `seats` of `found`, and `sales` are what they sold there. Their revenue is concave
    in their total, so it lies below any tangent. Along a tangent, each is bounded by itself.
    """
    relaxed = Schedule.of(found.relaxed.stacked()[..., seats]).sales(team)
    bound = sum(_free_bounds(*_apart(team, relaxed), found.relaxed_duals[..., seats]))
    if bound <= (enough := earned + tolerance):
        return bound, None
    (units, rest), duals = _apart(team, sales), found.duals[..., seats]
    each, suggested = _free_bounds(units, rest, duals), None
    steps, reach = len(team.prices), float(((team.most_in + team.most_out) / team.usable).max())
    reach = min(max(reach, 0.05), 1.0)
    most = int(min((effort * CELL_WORK / (steps * reach)) ** 0.5, MOST_VALUES / steps, MOST_CELLS))
    cells, last = min(max(FEWEST_CELLS, int(16 / reach)), most), np.inf
    while sum(each) > enough and FEWEST_CELLS <= cells <= most:
        closer = [cell_bound(unit, duals[..., at], cells) for at, unit in enumerate(units)]
        each[:-1] = np.minimum(each[:-1], [value for value, _ in closer])
        suggested = Schedule.of(np.concatenate([s.stacked() for _, s in closer], axis=2))
        if cells == most or sum(each) - patience * (last - sum(each)) > enough:
            break
        if patience < THOROUGH and objective(team, ALONE, suggested) > earned + 0.2 * tolerance:
            break
        cells, last = min(2 * cells, most), sum(each)
    bound = min(bound, sum(each))
    if bound > enough and patience >= THOROUGH and (len(units) > 1 or len(team.backing)):
        branched, schedule = _branched(team, enough)
        bound, suggested = min(bound, branched), schedule or suggested
    return bound, suggested


def _branched(team: Stretch, enough: float) -> tuple[float, Schedule | None]:
    """Branch and bound, for the short spans in which tangents and the offers' prices are too loose.

    A real unit either does not charge in a step or does not discharge. So where the program burns
    most, it is split in two, and the greatest of the bounds of all the parts holds for the whole.
    """
    allowed = min(MOST_BRANCHES, BRANCH_WORK // team.kept.size)
    if allowed < 8:
        return np.inf, None
    parts: list[tuple[float, int, Floats, Floats]] = []
    tried: list[tuple[float, Schedule]] = []

    def add(ways: Floats, inherited: float) -> None:
        part = team._replace(ways=ways)
        relaxed, duals = Program(part, ALONE).solve()
        bound = sum(_free_bounds(*_apart(part, relaxed.sales(part)), duals))
        schedule = possible(team, relaxed.stored, relaxed.outside, relaxed.offers)
        tried.append((objective(team, ALONE, schedule), schedule))
        burned = np.minimum(relaxed.taken, relaxed.given) / np.maximum(team.sizes, 1e-300)
        heapq.heappush(parts, (-min(bound, inherited), len(tried), ways, burned))

    add(np.ones((2, *team.kept.shape)), np.inf)
    while len(tried) < allowed and -parts[0][0] > enough and parts[0][3].max() > NEAR:
        bound, _, ways, burned = heapq.heappop(parts)
        for way in range(2):
            narrower = ways.copy()
            narrower[way].flat[burned.argmax()] = 0.0
            add(narrower, -bound)
    return -parts[0][0], max(tried, key=lambda each: each[0])[1]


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
    seats, found = np.arange(len(team.usable)), optimise(team, ALONE, report)
    bound, patience, effort = np.inf, HASTY, 0.1 / len(seats)
    for left in range(MOST_IMPROVEMENTS, -1, -1):
        earned, sales = objective(team, ALONE, found.schedule), found.schedule.sales(team)
        if bound <= earned + tolerance:
            break
        patience = patience if left else THOROUGH
        looking = (tolerance, earned, effort, patience)
        closer, suggested = upper_bound(team, found, seats, sales, *looking)
        if (bound := min(bound, closer)) <= earned + tolerance:
            break
        better = improve(team, ALONE, found, suggested, report) if suggested else None
        if better is None and patience == THOROUGH:
            break
        found = better or found
        if objective(team, ALONE, found.schedule) <= earned + 0.1 * tolerance:
            patience = THOROUGH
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
    return Replies(earnings, bounds, replayed.sales)


def earnings_in(team: Stretch, record: Record, seats: Integers) -> Floats:
    """What the play of `seats` would earn in each step on the lines of `team`."""
    sold = record.sales[:, seats].sum(axis=1)
    revenue = (line_price(team.prices, team.slopes, sold) * sold).sum(axis=1)
    return revenue - record.costs[:, seats].sum(axis=1)
