"""Model predictive control: at every step, solve the equilibrium of the next 24 hours as forecast.

It reads prices from the observations alone. It also knows every unit's traits and charge, and takes
sites, tariffs and impact to repeat the day before. Like a practitioner, it first corrects the
forecasts by a regression on how they fared in the past, which it fits again each week.
"""

import weakref
from typing import TYPE_CHECKING

import numpy as np

from storage_env.batteries.planners.program import CONDUCTS, Program
from storage_env.batteries.planners.stretch import Stretch, possible, stretch_over
from storage_env.batteries.world import KEPT, MOST_IN, MOST_OUT, PRICE, STEP_WEAR
from storage_env.battery_v1 import observations as fields
from storage_env.battery_v1.forecasts import HORIZON, draw_forecasts
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Singles

if TYPE_CHECKING:
    from storage_env.battery_v1.game import BatteryV1

# The regression's pull towards the raw forecasts, in hours of evidence, and the hours that it sees.
RIDGE, MOST_HOURS = 3.0, 2 * 8760
# Seasons change, so an hour's weight halves in this many days, down to this share.
HALF_LIFE, LEAST_WEIGHT = 21.0, 0.03
REWEIGHTINGS = 2
_SHARED = slice(fields.FIRST_SHARED, None)
# For each scenario and week, the regression on all the steps before that week.
_FITTED: weakref.WeakKeyDictionary[Scenario, dict[int, Floats]] = weakref.WeakKeyDictionary()


def planned_trades(game: "BatteryV1", corrected: bool) -> Floats:
    """The first step of each market's plan, [markets, units]."""
    seen, charges = game.observe(game.seats[:1])[:, 0, _SHARED], game.stored
    regressors, ahead = _regressors(seen)
    trades = np.empty(charges.shape)
    for m, row in enumerate(game.world.starts + game.time):
        expected = ahead[m] + regressors[m] @ _correction(game, row) if corrected else ahead[m]
        prices = game.world.series[row, PRICE] + game.world.price_scale * np.append(0.0, expected)
        stretch = _day_ahead(game, row, charges[m])._replace(prices=prices)
        plan, _ = Program(stretch, CONDUCTS["nash"]).solve()
        trades[m] = possible(stretch, plan.stored, plan.outside).trades(stretch)[0]
    return trades


def _day_ahead(game: "BatteryV1", row: int, charges: Floats) -> Stretch:
    """The present step, and then a step for each hour of forecasts."""
    edges, units = game.outlook.edges, game.world.units.T
    spans, day = np.diff(edges), edges[-1] - 1
    rows = np.append(row, np.maximum(row - day + np.arange(1, day + 1), 0))
    seen = stretch_over(game.world, game.slopes, rows, charges)
    slopes, retail, export = (np.add.reduceat(each, edges[:-1]) / spans for each in seen[1:4])
    steps = spans[:, None]
    return seen._replace(
        slopes=slopes / spans,
        retail=retail,
        export=export,
        surplus=np.add.reduceat(seen.surplus, edges[:-1]),
        most_in=np.minimum(units[MOST_IN] * steps, seen.usable / seen.efficiency_in),
        most_out=np.minimum(units[MOST_OUT] * steps, seen.usable * seen.efficiency_out),
        kept=units[KEPT] ** steps,
        wear=units[STEP_WEAR] / steps,
    )


def _regressors(seen: Singles) -> tuple[Floats, Floats]:
    """What predicts a forecast's error, and the forecasts less the price, in price scales."""
    prices = fields.unsquash(seen[:, fields.LEVEL :])
    level, relative = prices[:, :1], prices[:, fields.TO_PAST - fields.LEVEL :]
    hour = np.arctan2(seen[:, fields.HOUR_SIN], seen[:, fields.HOUR_COS])[:, None]
    week = np.arctan2(seen[:, fields.WEEK_SIN], seen[:, fields.WEEK_COS])[:, None]
    angles = np.hstack([hour * np.arange(1, 5), week * np.arange(1, 7)])
    regressors = (np.ones(level.shape), level, relative, np.sin(angles), np.cos(angles))
    return np.hstack(regressors), prices[:, -HORIZON:]


def _correction(game: "BatteryV1", row: int) -> Floats:
    week = 7 * game.scenario.clock.steps_a_day
    fitted, end = _FITTED.setdefault(game.scenario, {}), int(row) // week * week
    if end not in fitted:
        fitted[end] = _fit(game, end)
    return fitted[end]


def _fit(game: "BatteryV1", end: int) -> Floats:
    """Regress the errors of the forecasts made before the step `end`, and settled by then."""
    world, outlook = game.world, game.outlook._replace(end=end)
    day = game.scenario.clock.steps_a_day
    starts = np.arange(day, end - day, max(day // HORIZON, 1))[-MOST_HOURS:]
    seen = np.empty((len(starts), 1, len(fields.NAMES)), np.float32)
    # An archive of forecasts, with errors of its own: the episode's are not looked at.
    archive = draw_forecasts(game.scenario, starts, 0, end, np.random.default_rng(end))
    idle = np.zeros((len(starts), world.state.shape[1], 1))
    past = world._replace(starts=starts, state=idle, units=world.units[:1])
    shared = np.empty(len(fields.SHARED), np.float32)
    fields.fill_observations(
        0, len(starts), past, outlook, archive, 0, game.seats[:1], shared, seen
    )
    regressors, ahead = _regressors(seen[:, 0, _SHARED])
    prices = world.series[:end, PRICE]
    sums = np.append(0.0, np.cumsum(prices))[starts[:, None] + outlook.edges[1:]]
    came = np.diff(sums, axis=1) * outlook.per_span[1:] - prices[starts, None]
    errors = came / world.price_scale - ahead
    recency = LEAST_WEIGHT + 0.5 ** ((end - day - starts) / (day * HALF_LIFE))
    correction = np.zeros((regressors.shape[1], HORIZON))
    for _ in range(REWEIGHTINGS):  # So that a few spikes do not decide it.
        misses = np.sqrt(((errors - regressors @ correction) ** 2).mean(axis=1))
        weighted = regressors.T * recency / np.maximum(misses, 1.0) ** 2
        normal = weighted @ regressors + RIDGE * np.eye(len(correction))
        correction = np.linalg.solve(normal, weighted @ errors)
    return correction
