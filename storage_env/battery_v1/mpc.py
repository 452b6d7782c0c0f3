"""Model predictive control: at every step, solve the equilibrium of the next 24 hours as forecast.

It knows no more of prices than observations show. It also knows every unit's traits, owner and
charge, and takes sites, positions, tariffs and impact to repeat the day before. Like a
practitioner, it first corrects the forecasts by a regression on how they fared in the past, which
it fits again each week.
"""

import warnings
import weakref

import numpy as np

from storage_env.batteries.planners.program import CONDUCTS, Program
from storage_env.batteries.planners.stretch import Stretch, possible, stretch_of
from storage_env.batteries.span import Span
from storage_env.battery_v1.forecasts import HORIZON, Forecaster
from storage_env.battery_v1.game import BatteryV1
from storage_env.battery_v1.observations import HISTORY, week_angles
from storage_env.scenarios.clock import DAY
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Integers

# The regression's pull towards the raw forecasts, in hours of evidence, and the hours that it sees.
RIDGE, MOST_HOURS = 3.0, 2 * 8760
# Seasons change, so an hour's weight halves in this many days, down to this share.
HALF_LIFE, LEAST_WEIGHT = 21.0, 0.03
REWEIGHTINGS = 2
# Of each plan's objective.
TOLERANCE = 1e-7
# For each scenario and week, the regression on all the steps before that week.
_FITTED: weakref.WeakKeyDictionary[Scenario, dict[int, Floats]] = weakref.WeakKeyDictionary()


def planned_sales(game: BatteryV1, corrected: bool, conduct: str) -> Floats:
    """The first step of each market's plan, [markets, units, products]."""
    expected, charges = expected_prices(game, corrected), game.stored
    sales = np.empty((*charges.shape, expected.shape[1]))
    for m, row in enumerate(game.rows):
        stretch = day_ahead(game, row, charges[m])
        prices = expected[m].T.copy()
        prices[:, 1:] *= stretch.hours[:, None]
        program = Program(stretch := stretch._replace(prices=prices), CONDUCTS[conduct])
        program.tolerance = TOLERANCE
        plan, _ = program.solve()
        if program.failure:
            message = f"mpc's solver stopped short ({program.failure}), so its plan may be poor."
            warnings.warn(f"{message} Do not take this play for the controller's.", stacklevel=2)
        sales[m] = possible(stretch, plan.stored, plan.outside, plan.offers).sales(stretch)[0]
    return sales


def expected_prices(game: BatteryV1, corrected: bool) -> Floats:
    """Each quote now, and as expected in each hour ahead, [markets, quotes, 25]."""
    forecaster, rows, expected = game.forecaster, game.rows, game.hourly_forecasts()
    if corrected and not forecaster.exact.all():
        regressors = _regressors(forecaster, rows, expected)
        weeks = rows // (7 * forecaster.scenario.clock.steps_a_day)
        for week in np.unique(weeks):
            met = np.flatnonzero(weeks == week)
            shifts = regressors[met].swapaxes(0, 1) @ _correction(forecaster, rows[met[0]])
            shifts *= (forecaster.scales * ~forecaster.exact)[:, None, None]
            expected[met, :, 1:] += shifts.swapaxes(0, 1)
    expected[..., 0] = forecaster.quotes[rows]
    return expected


def day_ahead(game: BatteryV1, row: int, charges: Floats) -> Stretch:
    """The present step, and then a step for each hour of forecasts. Its prices are to be set."""
    edges = game.forecaster.edges
    counts, day = np.diff(edges)[:, None], edges[-1] - 1
    rows = np.append(row, np.maximum(row - day + np.arange(1, day + 1), 0))
    seen = stretch_of(Span(game.exchange, rows, charges))
    if len(rows) == len(counts):
        return seen
    amounts = ("hours", "fleet_position", "surplus", "power_in", "power_out", "positions", "slopes")
    sums = {name: np.add.reduceat(getattr(seen, name), edges[:-1]) for name in amounts}
    for name in ("retail", "export"):
        sums[name] = np.add.reduceat(getattr(seen, name), edges[:-1]) / counts[:, 0]
    sums["slopes"][:, :1] /= counts**2
    return seen._replace(kept=seen.kept[0] ** counts, wear=seen.wear[0] / counts, **sums)


def _regressors(forecaster: Forecaster, rows: Integers, forecasts: Floats) -> Floats:
    """What predicts the errors of `forecasts`, [rows, quotes, regressors]."""
    quotes, minutes = forecaster.quotes, forecaster.scenario.clock.wall_minutes[rows, None]
    now = quotes[rows][..., None]
    past = quotes[np.maximum(rows[:, None] - 1 - np.arange(HISTORY), 0)].transpose(0, 2, 1)
    prices = np.concatenate([now, past - now, forecasts - now], axis=2) / forecaster.scales[:, None]
    hour = minutes % DAY * (2.0 * np.pi / DAY)
    angles = np.hstack([hour * np.arange(1, 5), week_angles(minutes) * np.arange(1, 7)])
    times = np.hstack([np.ones(hour.shape), np.sin(angles), np.cos(angles)])
    return np.concatenate([prices, times[:, None].repeat(now.shape[1], axis=1)], axis=2)


def _correction(forecaster: Forecaster, row: int) -> Floats:
    week = 7 * forecaster.scenario.clock.steps_a_day
    fitted, end = _FITTED.setdefault(forecaster.scenario, {}), int(row) // week * week
    if end not in fitted:
        fitted[end] = _fit(forecaster, end)
    return fitted[end]


def _fit(forecaster: Forecaster, end: int) -> Floats:
    """For each quote, regress the errors of the forecasts that were settled by the step `end`."""
    day, edges = forecaster.scenario.clock.steps_a_day, forecaster.edges
    starts = np.arange(day, end - day, max(day // HORIZON, 1))[-MOST_HOURS:]
    # An archive of forecasts, with errors of its own: the episode's are not looked at.
    archive = forecaster.hourly(forecaster.draw(starts, 0, end, np.random.default_rng(end)), 0)
    every = _regressors(forecaster, starts, archive)
    recency = LEAST_WEIGHT + 0.5 ** ((end - day - starts) / (day * HALF_LIFE))
    corrections = np.zeros((*every.shape[1:], HORIZON))
    for quote, scale in enumerate(forecaster.scales):
        sums = np.append(0.0, np.cumsum(forecaster.quotes[:end, quote]))
        means = np.diff(sums[starts[:, None] + edges[1:]], axis=1) / np.diff(edges[1:])
        errors = (means - archive[:, quote, 1:]) / scale
        regressors = np.ascontiguousarray(every[:, quote])
        for _ in range(REWEIGHTINGS):  # So that a few spikes do not decide it.
            misses = np.sqrt(((errors - regressors @ corrections[quote]) ** 2).mean(axis=1))
            weighted = regressors.T * recency / np.maximum(misses, 1.0) ** 2
            normal = weighted @ regressors + RIDGE * np.eye(regressors.shape[1])
            corrections[quote] = np.linalg.solve(normal, weighted @ errors)
    return corrections
