"""Made-up scenarios for `battery_v1`: prices, fleets, impacts and step lengths of many kinds."""

import dataclasses
from datetime import datetime
from typing import Any

import numpy as np

from storage_env import MarkovPrices, Scenario, Unit
from storage_env.scenarios.clock import DAY
from storage_env.support.compiled import Floats

STEP_MINUTES = (60, 60, 60, 30, 15, 15, 5)
MOST_UNITS, HOURLY_DAYS, FEWEST_DAYS, FEWEST_HOURS = 8, 70, 21, 0.7
# This share of blends is with made-up prices, which have the seasons that the data may lack.
MADE_UP_SHARE = 0.6


def generated_scenario(rng: np.random.Generator, minutes: int | None = None) -> Scenario:
    """One market's habits, for some weeks, and a fleet in it."""
    minutes = minutes or int(rng.choice(STEP_MINUTES))
    prices = _prices(rng, max(HOURLY_DAYS * minutes // 60, FEWEST_DAYS), minutes)
    scale = np.abs(prices - prices.mean()).mean()
    units = [_unit(rng, scale) for _ in range(rng.integers(1, MOST_UNITS + 1))]
    return Scenario(
        units,
        prices,
        impact=scale * _ratio(rng, 0.03, 6.0) / sum(unit.powers[1] for unit in units),
        step_minutes=minutes,
        start=datetime(2001, 1, 1),
        forecast_noise=rng.uniform(0.0, 0.9) if rng.random() < 0.85 else None,
        name="generated",
    )


def generated_v2(rng: np.random.Generator, minutes: int | None = None) -> Scenario:
    """The same, with firmer habits, owners, positions, more crowding, and all kinds of forecast."""
    scenario = generated_scenario(rng, minutes)
    scale, units, minutes = scenario.price_scale, list(scenario.units), scenario.clock.minutes
    days = _with_habit(scenario.prices.reshape(-1, scenario.clock.steps_a_day), rng)
    days *= scale / np.abs(days - days.mean()).mean()
    if rng.random() < 0.15:
        units = [units[0]] * len(units)
    power, prices = sum(unit.powers[1] for unit in units), days.ravel()
    changes: dict[str, Any] = {"prices": prices, "forecast_noise": None}
    if rng.random() < 0.4:
        owners = [f"owner_{at}" for at in rng.integers(rng.integers(1, 6), size=len(units))]
        units = [dataclasses.replace(u, owner=name) for u, name in zip(units, owners, strict=True)]
        if rng.random() < 0.4:
            weather = np.abs(_prices(rng, len(days), minutes))
            changes["positions"] = {
                owners[0]: power * rng.normal(0, 0.2) * weather / weather.mean()
            }
    if (kind := rng.random()) < 0.1:
        changes["prices"] = _chain(days, scale, rng)
    elif kind < 0.17:  # A forecaster who misses the spikes, and is wrong about the rest too.
        other = _prices(rng, len(days), minutes)
        errors = (other - other.mean()) * (rng.uniform(0.1, 0.7) * scale / other.std())
        changes["forecasts"] = prices.clip(*np.quantile(prices, [0.02, 0.98])) + errors
    elif kind < 0.7:  # The others get yesterday's prices.
        changes["forecast_noise"] = max(rng.uniform(-0.1, 0.9), 0.0)
    impact = scale * _ratio(rng, 0.05, 15.0) / power
    return dataclasses.replace(scenario, units=units, impact=impact, **changes)


def _with_habit(days: Floats, rng: np.random.Generator) -> Floats:
    """Add more of their mean shape, made jagged, at a strength that lasts for some days."""
    habit = days.mean(axis=0) - days.mean()
    habit += habit.std() * _ratio(rng, 0.02, 0.3) * rng.standard_normal(len(habit))
    draws = rng.normal(0.0, rng.uniform(0.05, 0.3), len(days) + 3)
    strength = rng.uniform(0.0, 2.0) * np.exp(np.convolve(draws, np.ones(4), "valid"))
    days = days + strength[:, None] * habit
    return np.where(days < 0.0, days * min(rng.uniform(0.05, 2.0), 1.0), days)


def _chain(days: Floats, scale: float, rng: np.random.Generator) -> MarkovPrices:
    """Their mean day, with levels that drift up and down, and spikes of up to three heights."""
    calm, spikes = int(rng.integers(3, 8)), int(rng.integers(4))
    levels = np.linspace(-1.0, 1.0, calm) * _ratio(rng, 0.5, 2.5)
    levels = np.append(levels, 2.5 + np.cumsum([_ratio(rng, 1.0, 12.0) for _ in range(spikes)]))
    rates = _ratio(rng, 0.02, 0.2) * (np.eye(len(levels), k=1) + np.eye(len(levels), k=-1))
    rates[:calm, calm:] = _ratio(rng, 0.001, 0.01) * rng.random((calm, spikes))
    rates[calm:] = rng.uniform(0.3, 0.9) * rng.dirichlet(np.ones(len(levels)), spikes)
    chances = rates * 24.0 / days.shape[1]  # The rates are for an hour.
    chances += np.diag(1.0 - chances.sum(axis=1))
    seed = int(rng.integers(2**63))
    return MarkovPrices(days.mean(axis=0), scale * levels, chances, days=len(days), seed=seed)


def smallest_scenarios() -> list[Scenario]:
    """For each length of step, a generated scenario with the smallest fleet that can be drawn."""
    rng, units = np.random.default_rng(0), [Unit(FEWEST_HOURS)]
    return [
        dataclasses.replace(
            generated_scenario(rng, minutes), units=units, name=f"generated, {minutes} minutes"
        )
        for minutes in sorted(set(STEP_MINUTES))
    ]


def _ratio(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is even on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _unit(rng: np.random.Generator, scale: float) -> Unit:
    power, efficiency = _ratio(rng, 1.0, 8.0), rng.uniform(0.87, 0.99)
    return Unit(
        power * _ratio(rng, FEWEST_HOURS, 8.0),
        charge_power=power * _ratio(rng, 0.8, 1.2),
        discharge_power=power,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        self_discharge=1e-4,
        wear=scale * _ratio(rng, 0.01, 0.5) / power,
        cycle_cost=scale * max(rng.uniform(-0.3, 0.5), 0.0),
    )


def _prices(rng: np.random.Generator, days: int, minutes: int) -> Floats:
    """Sun, two peaks, weather that lasts from minutes to days, weekends, and spikes."""
    hour = (np.arange(24 * 60 // minutes) + 0.5) * minutes / 60
    count = days * len(hour)

    def wander(hours: float) -> Floats:
        """Noise with a standard deviation of 1 that stays alike for about `hours`."""
        fading = np.exp(-np.arange(count) * minutes / 60 / hours)
        spectrum = np.fft.rfft(rng.standard_normal(count)) * np.fft.rfft(fading)
        return (np.fft.irfft(spectrum, count) / np.linalg.norm(fading)).reshape(days, -1)

    def bump(earliest: float, latest: float, width: float, height: float) -> Floats:
        centre = rng.uniform(earliest, latest) + rng.normal(0.0, 0.6, (days, 1))
        heights = height * np.exp(rng.normal(0.0, rng.uniform(0.2, 0.7), (days, 1)))
        return heights * np.exp(-0.5 * ((hour - centre) / (width * _ratio(rng, 0.7, 1.4))) ** 2)

    weekday = (np.arange(days) % 7 < 5)[:, None]
    peaks = bump(6.5, 9.5, 1.5, rng.uniform(0, 1.5)) + bump(17, 20.5, 1.8, rng.uniform(0.3, 2.5))
    prices = peaks * np.where(weekday, 1.0, rng.uniform(0.3, 1.0))
    prices += bump(11.5, 14, 3.0, rng.uniform(-3, 1)) + bump(2, 4, 2.5, rng.uniform(-1, 0))
    prices += rng.uniform(0.2, 1.3) * wander(40) + rng.uniform(0.1, 0.6) * wander(5)
    prices += _ratio(rng, 0.03, 0.5) * wander(_ratio(rng, 0.1, 1.0)) + rng.uniform(0.5, 5.0)
    prices = np.where(prices < 0.0, prices * rng.uniform(0.05, 1.0), prices)
    if rng.random() < 0.5:
        spikes = np.maximum(wander(_ratio(rng, 0.1, 3.0)) + 0.4 * peaks - 2.8, 0.0)
        prices += _ratio(rng, 2.0, 30.0) * spikes
    return 30.0 * prices.ravel()


def remixed(scenario: Scenario, span: tuple[int, int], rng: np.random.Generator) -> Scenario:
    """`scenario` with the prices of `span` blended with other weeks', its own or made up.

    A few months of prices are learned by heart within a minute. Blends keep their hours and
    weekdays, and never come twice.
    """
    week = 7 * scenario.clock.steps_a_day
    rows = np.arange(span[0], span[1] - (span[1] - span[0]) % week)
    if len(rows) < 2 * week:
        return scenario
    others = np.roll(rows, week * rng.integers(1, len(rows) // week))
    size, share = _ratio(rng, 0.5, 1.4), rng.uniform(-0.4, 0.6)
    level, made_up = scenario.prices[rows].mean(), None
    shift = rng.normal(0.0, 0.3 * scenario.price_scale)
    if scenario.forecasts is None and rng.random() < MADE_UP_SHARE:
        minutes = scenario.clock.minutes
        weeks = _prices(rng, 7 * min(len(rows) // week, 13), minutes)
        weeks = (weeks - weeks.mean()) * (
            scenario.price_scale / np.abs(weeks - weeks.mean()).mean()
        )
        # Day 1 of the calendar was a Monday, as the first made-up day is.
        made_up = weeks[(scenario.clock.wall_minutes[rows] - DAY) // minutes % len(weeks)]
        share = rng.uniform(0.3, 1.0)

    def blend(series: Floats) -> Floats:
        blended, other = series.copy(), series[others] - level if made_up is None else made_up
        mixed = (1.0 - share**2) ** 0.5 * (series[rows] - level) + share * other
        blended[rows] = level + shift + size * mixed
        return blended

    forecasts = None if scenario.forecasts is None else blend(scenario.forecasts)
    services = {}
    for name, service in (scenario.services or {}).items():
        prices = service.prices.copy()
        prices[rows] = _ratio(rng, 0.5, 1.8) * prices[others if rng.random() < 0.5 else rows]
        services[name] = dataclasses.replace(service, prices=prices)
    # Without its load, an estimated impact stays what the true prices gave.
    changes: dict[str, Any] = {
        "prices": blend(scenario.prices),
        "forecasts": forecasts,
        "residual_load": None,
    }
    return dataclasses.replace(scenario, services=services, **changes)
