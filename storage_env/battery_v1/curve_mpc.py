"""`mpc` under a price rule or on a network, and the price taker. Both plan 24 hours at every step.

For each hour ahead, both find some recent steps that it should be like. If forecasts carry news,
these had the reference prices most like the forecast, as `mpc` corrects it on a line. On a network
whose forecasts only repeat yesterday, they are the steps that followed prices most like today's,
at a like time of day, and their mean is the forecast. The price taker stops at that forecast.

`mpc` also knows the rule or the network as it is now and has been, and never as it will be. So it
knows just how the present prices answer any trades, and expects the like steps' mean answer later.
It knows every unit's traits, owner and charge, and expects all owners to plan as it does: they
reply to each other in turn, from the plans of the step before.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storage_env.batteries.curves.replies import stakes_of
from storage_env.batteries.curves.schedule import schedule_on
from storage_env.batteries.curves.takings import expected_takings, range_of
from storage_env.batteries.planners.cells import Takings, batteries_of, takings_of
from storage_env.batteries.planners.stretch import stretch_of
from storage_env.batteries.prices import PriceModel
from storage_env.batteries.span import Span
from storage_env.battery_v1.forecasts import HORIZON
from storage_env.battery_v1.game import BatteryV1
from storage_env.battery_v1.mpc import day_ahead, expected_prices
from storage_env.support.compiled import Floats, Integers

# How many like steps stand for an hour ahead, and from how many days they are chosen. An hour off
# in the time of day counts as prices that are off by this many price scales.
LIKE_STEPS, DAYS, OFF_HOUR = 10, 30, 0.45
# An hour ahead is tried at these shares of the most that a unit can sell, and buy.
SHARES = np.array([0.0, 0.2, 0.55, 1.0])
SAMPLES_NOW, CELLS, FIRST_ROUNDS = 1024, 100, 6
# The share of its plan for later hours that a unit keeps, so that replies do not cycle.
INERTIA = 0.5


class Outlook(NamedTuple):
    row: int
    expected: Floats  # [25, places]: the reference prices now, and in each hour ahead.
    like: Integers  # [24, like steps]: none is later than `row`.


def planned_trades(game: BatteryV1, corrected: bool, before: Floats | None) -> Floats:
    """Each market's plan [markets, 25, units], given the plans of the step `before`, if any."""
    charges, plans = game.stored, np.zeros((game.n_markets, HORIZON + 1, len(game.agents)))
    if before is not None:
        plans[:] = before
        if game.scenario.clock.hours == 1.0:
            plans[:, :-1] = before[:, 1:]
    for m, outlook in enumerate(_outlooks(game, corrected)):
        _reply_in_turn(game, outlook, charges[m], plans[m], FIRST_ROUNDS if before is None else 1)
    return plans


def _reply_in_turn(
    game: BatteryV1, outlook: Outlook, charges: Floats, plan: Floats, rounds: int
) -> None:
    model, (row, expected, like) = game.exchange.model, outlook
    stretch, now = day_ahead(game, row, charges), np.array([row])
    units, teams = batteries_of(stretch), game.exchange.owners.teams
    shifts = (expected[1:] - model.references[like].mean(axis=1))[:, model.places]
    counts = np.diff(game.forecaster.edges)[1:, None]
    for _ in range(rounds):
        for seat, unit in enumerate(units):
            stakes = stakes_of(stretch, teams[stretch.owners[seat]], plan, seat)
            low, high = range_of(unit)
            curves = model.curves(now, plan[:1], seat, low[:1], high[:1], SAMPLES_NOW)
            present = expected_takings(model, now, plan[:1], seat, stakes[:1], curves)
            tries = np.hstack([np.outer(low[1:], SHARES[:0:-1]), np.outer(high[1:], SHARES)])
            prices = _answers(model, like, plan[1:] / counts, seat, tries / counts)
            prices += shifts[:, None]
            money = prices[..., seat] * tries + (prices * stakes[1:, None]).sum(axis=2)
            trades, _ = schedule_on(_joined(present, tries, money), unit, CELLS)
            plan[0, seat] = trades[0]
            plan[1:, seat] = INERTIA * plan[1:, seat] + (1.0 - INERTIA) * trades[1:]


def _outlooks(game: BatteryV1, corrected: bool) -> Iterator[Outlook]:
    scenario, references = game.scenario, game.exchange.model.references
    day, leads = scenario.clock.steps_a_day, game.forecaster.edges[1:-1, None]
    recalling = corrected and scenario.network is not None and scenario.forecast_noise is None
    forecasts = expected_prices(game, corrected and not recalling)[:, : references.shape[1]]
    for row, expected in zip(game.rows, forecasts.transpose(0, 2, 1), strict=True):
        past = np.arange(row, max(row - DAYS * day, -1), -max(day // HORIZON, 1))
        if recalling:
            first = max(past[-1] - day, 0)
            unlike = np.abs(references[first : row + 1] - references[row]).mean(axis=1)
            off = np.abs((past - row - leads + day // 2) % day - day // 2) * scenario.clock.hours
            distances = unlike[np.maximum(past - leads - first, 0)]
            distances += OFF_HOUR * scenario.price_scale * off
        else:
            distances = np.abs(references[past].T[:, None] - expected[1:].T[..., None]).sum(axis=0)
        like = past[np.argsort(distances, axis=1, kind="stable")[:, :LIKE_STEPS]]
        if recalling:
            expected[1:] = references[like].mean(axis=1)
        yield Outlook(row, expected, like)


def _answers(model: PriceModel, like: Integers, sales: Floats, seat: int, tries: Floats) -> Floats:
    """All units' prices for each of one unit's `tries`, averaged over `like`."""
    tried = np.empty((*like.shape, tries.shape[1], sales.shape[1]))
    tried[:], tried[..., seat] = sales[:, None, None], tries[:, None]
    prices = model.prices(like.repeat(tries.shape[1]), tried.reshape(-1, sales.shape[1]))
    return prices.reshape(tried.shape).mean(axis=1)


def _joined(present: Takings, tries: Floats, money: Floats) -> Takings:
    """The present step, and then hours whose `money` runs straight between the `tries`."""
    widths, pieces = np.diff(tries), max(present.prices.shape[1], tries.shape[1] - 1)
    rates = np.divide(np.diff(money), widths, out=np.zeros(widths.shape), where=widths > 0.0)
    later = (tries, rates, 0.0 * rates, money[:, :-1] - rates * tries[:, :-1])
    parts = [np.empty((1 + len(tries), pieces + (at == 0))) for at in range(len(later))]
    for part, *blocks in zip(parts, present, later, strict=False):
        for target, block in zip((part[:1], part[1:]), blocks, strict=True):
            target[:], target[:, : block.shape[1]] = block[:, -1:], block
    return takings_of(*parts, np.append(present.held, np.zeros(len(tries))))


def taker_trades(game: BatteryV1, seats: Integers) -> Floats:
    """What `seats` trade now, [markets, seats], if they expect to move no price."""
    charges, places = game.stored, game.exchange.model.places
    trades, zeros = np.empty((game.n_markets, len(seats))), np.zeros((HORIZON + 1, 1))
    for m, (row, expected, _) in enumerate(_outlooks(game, True)):
        units = batteries_of(day_ahead(game, row, charges[m]))
        for at, seat in enumerate(seats):
            prices = expected[:, places[seat], None]
            edges = np.stack(range_of(units[seat]), axis=1)
            takings = takings_of(edges, prices, zeros, zeros, zeros[:, 0])
            trades[m, at] = schedule_on(takings, units[seat], 2 * CELLS)[0][0]
    return trades


class _Unmoved:
    """The reference prices, whatever is sold."""

    def __init__(self, model: PriceModel) -> None:
        self.model = model

    def prices(self, rows: Integers, sales: Floats) -> Floats:
        return self.model.references[rows][:, self.model.places]

    def savings(self, rows: Integers, sales: Floats) -> Floats:
        return (self.prices(rows, sales) * sales).sum(axis=1)


def foreseen_trades(span: Span) -> Floats:
    """The best trades [steps, units] if all reference prices were known, and none ever moved."""
    from storage_env.batteries.curves.planner import plan  # It loads the solver.

    stretch = stretch_of(span)
    return plan(_Unmoved(span.exchange.model), span.rows, stretch).schedule.trades(stretch)
