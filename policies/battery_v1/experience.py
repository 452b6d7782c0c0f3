"""What a trader knows beside its observation, as `mpc` does. No row rests on a later step."""

import weakref

import numpy as np

from storage_env.battery_v1.game import BatteryV1
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Floats, Singles

# The usual day is a mean of the days before, which fade by this factor. It ignores what lies
# further from it than this many price scales.
FADING, FURTHEST = 0.85, 2.5
# It is given for the present step, and for the hours ahead in groups that end at these.
USUAL_HOURS = (0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24)
N_USUAL = len(USUAL_HOURS)
# The shares of the fleet's power, sold and then bought, at which a price curve is known.
PROBED = np.array([0.06, 0.15, 0.3, 0.5, 0.75, 1.0])
_HISTORIES: weakref.WeakKeyDictionary[Scenario, Singles] = weakref.WeakKeyDictionary()
_FALLS: weakref.WeakKeyDictionary[Scenario, Singles] = weakref.WeakKeyDictionary()


def history_of(game: BatteryV1) -> Singles:
    """[rows, places, values], in price scales: the usual day and the last day's mean, both from the
    usual day's mean; the size of the forecasts' errors; and 1 if they are yesterday's prices, or
    −1 if they are a chain's expectations."""
    scenario = game.scenario
    if scenario not in _HISTORIES:
        prices, day = game.outlook.references / scenario.price_scale, scenario.clock.steps_a_day
        rows, usual = np.arange(len(prices))[:, None], _usual(prices, day)
        edges = game.forecaster.edges[[0, *(1 + hour for hour in USUAL_HOURS)]]
        ahead = np.diff(_sums(usual)[rows + edges], axis=1) / np.diff(edges)[:, None]
        level = np.average(ahead[:, 1:], axis=1, weights=np.diff(edges)[1:])
        error, yesterdays = np.full(prices.shape, scenario.forecast_noise or 0.0), 0.0
        if (given := game.forecaster.given) is not None:
            misses = np.abs(given[:, None] / scenario.price_scale - prices)
            error = 1.25 * _trailing(misses, 7 * day)  # A normal error's deviation.
        elif scenario.forecast_noise is None:
            yesterdays = -1.0 if scenario.chain else 1.0
        more = np.broadcast_arrays(_trailing(prices, day) - level, error, yesterdays)
        values = np.concatenate([(ahead - level[:, None]).transpose(0, 2, 1), np.stack(more, 2)], 2)
        _HISTORIES[scenario] = values.astype(np.float32)
    return _HISTORIES[scenario]


def _usual(prices: Floats, day: int) -> Floats:
    """For each step and a day more, the usual price at its time of day, as known a day before."""
    usual, weight = np.vstack([prices[:1].repeat(day, axis=0), prices]), 1.0
    for first in range(day, len(prices), day):
        weight, new = FADING * weight + 1.0, prices[first : first + day]
        known = usual[first : first + len(new)]
        usual[first + day :][: len(new)] = known + (new - known).clip(-FURTHEST, FURTHEST) / weight
    return usual


def _sums(values: Floats) -> Floats:
    return np.vstack([np.zeros((1, values.shape[1])), np.cumsum(values, axis=0)])


def _trailing(values: Floats, steps: int) -> Floats:
    """The mean of each row and of those before it, up to `steps` in all."""
    sums, ends = _sums(values), np.arange(1, len(values) + 1)
    starts = np.maximum(ends - steps, 0)
    return (sums[ends] - sums[starts]) / (ends - starts)[:, None]


def falls_of(game: BatteryV1) -> Singles:
    """How far each unit's price moves against it in this step, in price scales, if all units sell
    or buy the `PROBED` shares of their power: [markets, units, 2, shares]."""
    scenario, model = game.scenario, game.exchange.model
    if scenario not in _FALLS:
        shape = (len(model.references), len(scenario.units), 2, len(PROBED))
        _FALLS[scenario] = np.full(shape, np.nan, np.float32)
    falls, rows = _FALLS[scenario], np.minimum(game.rows, game.end - 1)
    if np.isnan(falls[rows, 0, 0, 0]).any():
        coming = np.unique(
            np.minimum(rows[:, None] + np.arange(game.length - game.time + 1), game.end - 1)
        )
        new = coming[np.isnan(falls[coming, 0, 0, 0])]
        powers = np.array([unit.powers for unit in scenario.units]).T * scenario.clock.hours
        for side, (sign, power) in enumerate(((1.0, powers[1]), (-1.0, powers[0]))):
            sales = np.tile(sign * PROBED[:, None] * power, (len(new), 1))
            prices = model.prices(new.repeat(len(PROBED)), sales).reshape(len(new), len(PROBED), -1)
            moved = model.references[new][:, model.places, None] - prices.transpose(0, 2, 1)
            falls[new, :, side] = sign * moved / scenario.price_scale
    return falls[rows]
