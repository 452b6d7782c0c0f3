"""What units are told of the next 24 hours' prices."""

import dataclasses
from typing import Any

import numpy as np

from storage_env.batteries.episodes import persist
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, inlined, kernel

HORIZON = 24
_NO_ERRORS = np.empty((0, 0))


def with_forecasts(scenario: Scenario, forecasts: str | None, noise: float | None) -> Scenario:
    """The scenario with the forecasts that a game's options ask for."""
    if forecasts is None and noise is None:
        return scenario
    if forecasts is not None:
        if not isinstance(forecasts, str):
            raise ValueError("Give a series of forecasts to the scenario: Scenario(forecasts=...).")
        checks.one_of("forecasts", forecasts, ["yesterday"])
        if noise is not None:
            raise ValueError("forecasts and forecast_noise are both given. Give only one.")
    changes: dict[str, Any] = {"forecasts": None, "forecast_noise": noise}
    return dataclasses.replace(scenario, **changes)


def describe_forecasts(scenario: Scenario) -> str:
    """What to say beside every result."""
    if scenario.forecasts is not None:
        return "the scenario's own series"
    if scenario.forecast_noise is None:
        return "yesterday's prices"
    if scenario.forecast_noise == 0.0:
        return "the true prices"
    error = scenario.forecast_noise * scenario.price_scale
    unit = f"{scenario.currency}/{scenario.energy_unit}"
    return f"the true prices plus noise of {scenario.forecast_noise:g} ({error:.3g} {unit})"


def hour_edges(steps_a_day: int) -> Integers:
    """Counted from the present step: where it starts, and each hour after it, and their end."""
    hours = np.rint(np.arange(HORIZON + 1) * steps_a_day / HORIZON).astype(np.int64)
    return np.append(0, 1 + hours)


def draw_forecasts(
    scenario: Scenario, starts: Integers, steps: int, end: int, rng: np.random.Generator
) -> Floats:
    """Running sums of each step's forecast, for `steps` from each of `starts`, and a day more.

    From the step `end` on, forecasts repeat the last day's prices. So no price of another split
    leaks in, and nothing shows that the end is near.
    """
    day = scenario.clock.steps_a_day
    sums = np.zeros((len(starts), steps + day + 2))
    prices, errors, lag = scenario.prices, _NO_ERRORS, 0
    if scenario.forecast_noise is not None:
        errors = rng.standard_normal((len(starts), sums.shape[1] - 1))
        persist(errors, scenario.clock.hours)
        errors *= scenario.forecast_noise * scenario.price_scale
    elif scenario.forecasts is None:
        lag = day
    source = prices if scenario.forecasts is None else scenario.forecasts
    _sum_up(np.array(prices), np.array(source), lag, errors, starts, end, day, sums)
    return sums


@inlined
def known_row(row: int, end: int, day: int) -> int:
    """`row` itself before `end`, and from there on, the same time of the last day."""
    return row if row < end else max(row - day * ((row - end) // day + 1), 0)


@kernel
def _sum_up(
    prices: Floats,
    source: Floats,
    lag: int,
    errors: Floats,
    starts: Integers,
    end: int,
    day: int,
    sums: Floats,
) -> None:
    for m in range(len(starts)):
        total = 0.0
        for time in range(sums.shape[1] - 1):
            row = starts[m] + time
            if row >= end:
                total += prices[known_row(row, end, day)]
            else:  # The scenario's first price stands in for the day before it.
                total += source[max(row - lag, 0)] + (errors[m, time] if len(errors) else 0.0)
            sums[m, time + 1] = total
