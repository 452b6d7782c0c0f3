"""What units are told of the next 24 hours' prices."""

import dataclasses
from typing import Any

import numpy as np

from storage_env.batteries.episodes import persist
from storage_env.batteries.exchange import Exchange
from storage_env.scenarios.markov import refusal
from storage_env.scenarios.rules import answers
from storage_env.scenarios.scenario import Scenario, scale_of
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles, inlined, kernel, unsigned

HORIZON = 24
FORECASTS = tuple(f"forecast_{hour}" for hour in range(HORIZON + 1))
_NO_ERRORS = np.empty((0, 0))


def with_forecasts(scenario: Scenario, forecasts: str | None, noise: float | None) -> Scenario:
    """The scenario with the forecasts that a game's options ask for."""
    if forecasts is None and noise is None:
        return scenario
    if scenario.chain:
        raise refusal("forecast_noise" if forecasts is None else "forecasts")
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
    if scenario.chain:
        return "the true expectations"
    if scenario.forecasts is not None:
        return "the scenario's own series"
    if scenario.forecast_noise is None:
        return "yesterday's prices"
    if scenario.forecast_noise == 0.0:
        return "the true prices"
    error = scenario.forecast_noise * scenario.price_scale
    unit = f"{scenario.currency}/{scenario.energy_unit}"
    return f"the true prices plus noise of {scenario.forecast_noise:g} ({error:.3g} {unit})"


class Forecaster:
    """Forecasts each *quote*: the reference price of every place, and then of every service.

    All places share one error. A service has its own, in its own price scale. The scenario's own
    `forecasts` are of energy, as is its chain, so services then repeat the day before.
    """

    def __init__(self, exchange: Exchange) -> None:
        self.scenario = scenario = exchange.scenario
        energy, services = exchange.model.references, exchange.services.prices
        self.quotes, self._places = np.hstack([energy, services]), energy.shape[1]
        train, day = slice(*scenario.span("train")), scenario.clock.steps_a_day
        own = [scale_of(prices) for prices in services[train].T]
        self.scales = np.array([scenario.price_scale] * self._places + own)
        self.given = given = scenario.forecasts
        """The scenario's own series, as reference prices: a rule answers to it as to `prices`."""
        if given is not None and scenario.price_rule is not None:
            self.given = answers(scenario.price_rule, given, np.zeros(len(given)))
        hours = np.rint(np.arange(HORIZON + 1) * day / HORIZON).astype(np.int64)
        self.edges = np.append(0, 1 + hours)
        """Counted from the present step: where it starts, and each hour after it, and their end."""
        self.exact = (np.arange(len(self.scales)) == 0) & bool(scenario.chain)
        """Which quotes' forecasts are true expectations, which no correction could improve."""
        if chain := scenario.chain:
            expected = chain.expectations(day + 1).reshape(-1, day + 1)
            self._expected_sums = np.pad(expected.cumsum(axis=1), [(0, 0), (1, 0)])
            self._cases = np.arange(len(energy)) % day * len(chain.levels) + chain.states

    def draw(self, starts: Integers, steps: int, end: int, rng: np.random.Generator) -> Floats:
        """Running sums of each step's forecast, [starts, quotes, `steps` and a day more].

        From the step `end` on, forecasts repeat the last day's prices. So no price of another split
        leaks in, and nothing shows that the end is near.
        """
        scenario, day, errors = self.scenario, self.scenario.clock.steps_a_day, _NO_ERRORS
        sums, noise = np.zeros((len(starts), len(self.scales), steps + day + 2)), 0.0
        for quote, scale in enumerate(self.scales):
            if self.exact[quote]:
                continue
            source, lag = self.quotes[:, quote].copy(), 0
            if scenario.forecast_noise is not None:
                noise = scenario.forecast_noise * scale
                if not 0 < quote < self._places:
                    errors = rng.standard_normal((len(starts), sums.shape[2] - 1))
                    persist(errors, scenario.clock.hours)
            elif self.given is not None and quote < self._places:
                source = np.array(self.given)
            else:
                lag = day
            _sum_up(self.quotes, quote, source, lag, errors, noise, starts, end, day, sums)
        if scenario.chain:
            self.revise(sums, starts, 0, end)
        return sums

    def revise(self, sums: Floats, rows: Integers, ahead: int, end: int) -> None:
        """Write into `sums`, from the step `ahead` on, what the chain lets one expect at `rows`."""
        _revise(self._expected_sums, self._cases, rows, ahead, end, sums)

    def hourly(self, sums: Floats, ahead: int) -> Floats:
        """The forecast for the step `ahead` of `sums`, then the mean of each hour after it."""
        return np.diff(sums[..., ahead + self.edges]) / np.diff(self.edges)


@inlined
def known_row(row: int, end: int, day: int) -> int:
    """`row` itself before `end`, and from there on, the same time of the last day."""
    return row if row < end else max(row - day * ((row - end) // day + 1), 0)


@inlined
def write_forecasts(
    edges: Integers, per_span: Floats, sums: Floats, price: float, per_price: float, fields: Singles
) -> None:
    """`FORECASTS`, not yet squashed, from the running `sums` of this step on."""
    before = sums[0]
    for hour in range(HORIZON + 1):
        after = sums[unsigned(edges[hour + 1])]
        mean, before = (after - before) * per_span[hour], after
        fields[hour] = (mean - price) * per_price


@kernel
def _revise(
    expected: Floats, cases: Integers, rows: Integers, ahead: int, end: int, sums: Floats
) -> None:
    for m in range(len(rows)):
        case = unsigned(cases[known_row(rows[m], end, expected.shape[1] - 2)])
        for step in range(expected.shape[1]):
            sums[m, 0, unsigned(ahead + step)] = expected[case, step]


@kernel
def _sum_up(
    quotes: Floats,
    quote: int,
    source: Floats,
    lag: int,
    errors: Floats,
    noise: float,
    starts: Integers,
    end: int,
    day: int,
    sums: Floats,
) -> None:
    for m in range(len(starts)):
        total = 0.0
        for time in range(sums.shape[2] - 1):
            row = starts[m] + time
            if row >= end:
                total += quotes[known_row(row, end, day), quote]
            else:  # The scenario's first price stands in for the day before it.
                error = noise * errors[m, time] if len(errors) else 0.0
                total += source[max(row - lag, 0)] + error
            sums[m, quote, time + 1] = total
