"""The price impact that a market's history suggests: the slope of price on residual load.

A battery that sells one more MW takes that much off the load that the other plants must serve. Fuel
costs and daily habits move both price and load, and so mislead a plain regression. Here a step is
compared only with steps of the same month and the same hour of the day.
"""

import math
import re
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from storage_env.scenarios.clock import (
    DAY,
    LONGEST_STEP,
    SHORTEST_STEP,
    Clock,
    clock_of,
    spacing_of,
)
from storage_env.scenarios.indexes import is_dated, with_times
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd

LEAST_DAYS = 14
_UNIT = re.compile(r"(?<![a-z])([kmg])w(h(?!/h))?(?:h/h)?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class ImpactEstimate:
    """An association in the data, which need not be what a battery would cause.

    Attributes:
        impact: The rise in price for each unit of power, such as €/MWh for each MW.
        interval: Its 95% confidence interval, which allows for errors that persist for days.
        days: How many days of data it rests on.
    """

    impact: float
    interval: tuple[float, float]
    days: float


def estimate_impact(
    prices: "pd.Series",
    residual_load: "pd.Series",
    *,
    load_is: Literal["power", "energy"] | None = None,
) -> ImpactEstimate:
    """The slope of price on residual load, within each month and hour of the day.

    It uses the time that both series cover, at the longer of their steps, in the prices' zone.

    Args:
        prices: A Series with timestamps, at most an hour apart.
        residual_load: The same, for load less wind and solar.
        load_is: "power", or "energy" for the energy of each interval, which is then converted.
            By default it is power, with a warning if the series' name or `attrs` say energy.
    """
    prices, load = _dated("prices", prices), _dated("residual_load", residual_load)
    if load_is is not None:
        checks.one_of("load_is", load_is, ("power", "energy"))
    _mind_units(prices, load, load_is)
    clock = _shared_clock(prices, load)
    power = clock.fit("residual_load", load, signed=True)
    if load_is == "energy":
        power = power * 3600 / spacing_of("residual_load", load)[1]
    return impact_on(clock, clock.fit("prices", prices, signed=True), power)


def impact_on(
    clock: Clock, prices: Floats, power: Floats, span: tuple[int, int] | None = None
) -> ImpactEstimate:
    """The estimate from a value for each step of `clock`. Only steps in `range(*span)` are read."""
    from scipy.special import stdtrit

    steps = slice(*(span or (0, clock.steps)))
    minutes = clock.wall_minutes[:-1][steps]
    days = len(minutes) / clock.steps_a_day
    if days < LEAST_DAYS:
        raise ValueError(
            f"There are {days:.3g} days of prices and residual load to estimate the impact from. "
            f"Give at least {LEAST_DAYS}."
        )
    dates = np.datetime64("0001-01-01") + (minutes // DAY - 1).astype("timedelta64[D]")
    months = dates.astype("datetime64[M]").astype(np.int64)
    cells = 24 * (months - months.min()) + minutes % DAY // 60
    load, price = _centred(power[steps], cells), _centred(prices[steps], cells)

    # The interval is a jackknife that leaves out one block of time after another. Blocks grow with
    # the data, and are long beside a spell of weather, so their errors are nearly independent.
    count = round(math.sqrt(days) / 2)
    blocks = np.arange(len(load)) * count // len(load)
    products, squares = np.bincount(blocks, load * price), np.bincount(blocks, load * load)
    if squares.sum() - squares.max() <= 1e-18 * np.sum(power[steps] ** 2):
        raise ValueError(
            "The residual load hardly differs from day to day within a month, so it cannot show "
            "the impact. Give measured load, not a typical day's."
        )
    slope = float(products.sum() / squares.sum())
    others = (products.sum() - products) / (squares.sum() - squares)
    margin = float(stdtrit(count - 1, 0.975) * math.sqrt((count - 1) * others.var()))
    return ImpactEstimate(slope, (slope - margin, slope + margin), days)


def _centred(values: Floats, cells: Integers) -> Floats:
    return values - np.bincount(cells, values)[cells] / np.bincount(cells)[cells]


def _dated(name: str, values: object) -> "pd.Series":
    series = with_times(name, values)
    if not is_dated(series):
        raise ValueError(
            f"{name} has no timestamps, which give its months and hours. Give a pandas Series "
            "with a DatetimeIndex, as read_series does."
        )
    if (minutes := spacing_of(name, series)[1] / 60) > LONGEST_STEP:
        raise ValueError(f"{name} has a value every {minutes:g} minutes. Give one at least hourly.")
    return series


def _shared_clock(prices: "pd.Series", load: "pd.Series") -> Clock:
    """The whole intervals of the coarser series that both cover."""
    if (prices.index[0].tzinfo is None) != (load.index[0].tzinfo is None):
        raise ValueError(
            "Only one of prices and residual_load has a time zone. Give a timezone for both."
        )
    indexes = prices.index, load.index
    coarser = max(indexes, key=lambda index: index[1] - index[0])
    step = coarser[1] - coarser[0]
    first = max(index[0] for index in indexes)
    end = min(index[-1] + (index[1] - index[0]) for index in indexes)
    starts = coarser[(coarser >= first) & (coarser + step <= end)]
    if not len(starts):
        raise ValueError(
            f"prices run from {prices.index[0]} to {prices.index[-1]}, and residual_load from "
            f"{load.index[0]} to {load.index[-1]}. Give both for the same days."
        )
    minutes = max(round(step.total_seconds() / 60), SHORTEST_STEP)
    steps = int((end - starts[0]).total_seconds() // (60 * minutes))
    return replace(clock_of(prices, minutes, starts[0]), steps=steps)


def _mind_units(prices: "pd.Series", load: "pd.Series", load_is: str | None) -> None:
    """Labels outlive arithmetic, so they may be stale. They warn, and never convert."""
    priced, label = (
        " ".join(str(part) for part in (s.name, *map(s.attrs.get, ("unit", "units"))) if part)
        for s in (prices, load)
    )
    per, unit = _UNIT.search(priced), _UNIT.search(label)
    if load_is is None and (unit[2] if unit else "energy" in label.lower()):
        warnings.warn(
            f"residual_load is taken as power, but its label {label!r:.80} says energy. A quarter-"
            "hour's energy makes the impact four times too large. Give load_is='energy' if each "
            "value is the total of its interval, or load_is='power' if you have converted it.",
            stacklevel=3,
        )
    if per and unit and per[1].lower() != unit[1].lower():
        warnings.warn(
            f"prices are labelled {priced!r:.80} and residual_load {label!r:.80}, but a scenario "
            "takes its impact in one size of unit. Convert one series, and rename it.",
            stacklevel=3,
        )
