"""A rule that runs each battery by the clock alone: what trading earns without seeing a price."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from storage_env.batteries.world import PER_USABLE
from storage_env.battery_v1.actions import shares_reaching
from storage_env.battery_v1.game import BatteryV1
from storage_env.scenarios.clock import DAY
from storage_env.support.compiled import Floats, Integers

# Fill up at night and at noon, and sell in the morning and in the evening.
_USUAL = (0, 0, 1, 2, 3, 3, 3, 2, 1, 0, 0, 0, 1, 2, 3, 3, 3, 3, 2, 1, 0, 0, 0, 0)
MONTHS = 12


@dataclass(frozen=True, repr=False)
class ClockRule:
    """Steers each battery to the charge that is set for the time. It offers no services.

    Attributes:
        charges: Shares of the usable charge, for the end of each of any number of equal parts of
            the period. One list serves all units; or give a list for each; or give such lists
            for each of the 12 months.
        weekly: Whether the period is a week from Monday, rather than a day.
    """

    charges: Any = tuple(thirds / 3 for thirds in _USUAL)
    weekly: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.weekly, bool):
            raise ValueError(f"weekly is {self.weekly!r:.40}. Give True or False.")
        try:
            table = np.array(self.charges, np.float64)
        except (TypeError, ValueError, OverflowError):
            table = np.empty(0)
        shaped = table.size and (table.ndim in (1, 2) or table.shape[:-2] in ((1,), (MONTHS,)))
        if not (shaped and ((table >= 0.0) & (table <= 1.0)).all()):
            raise ValueError(
                f"charges is {self.charges!r:.40}. Give a list of shares from 0 to 1, or one as "
                "long for each unit, or such lists for each of 12 months."
            )
        months = np.array(table, ndmin=3).tolist()
        vars(self)["charges"] = tuple(tuple(map(tuple, month)) for month in months)

    @cached_property
    def _table(self) -> Floats:
        return np.transpose(self.charges)  # [parts, units, months]

    def decide(self, game: BatteryV1, seats: Integers) -> Floats:
        if not isinstance(game, BatteryV1):
            raise ValueError(f"The clock rule plays battery_v1, not {game.name}.")
        table, clock, units = self._table, game.scenario.clock, game.world.units[seats].T
        if table.shape[1] not in (1, len(game.agents)):
            raise ValueError(
                f"The clock has charges for {table.shape[1]} units, but there are "
                f"{len(game.agents)}. Tune it on this fleet, or give one list for all."
            )
        period = DAY * (7 if self.weekly else 1)  # Day 1 of the calendar was a Monday.
        walls = clock.wall_minutes[game.rows, None]
        ends = (walls + clock.minutes - DAY) % period
        parts, rest = np.divmod(ends * len(table), period)
        which = seats % table.shape[1], months_of(walls) % table.shape[2]
        before, after = (table[(parts + side, *which)] for side in (-1, 0))
        target = (before + (after - before) * rest / period) / units[PER_USABLE]
        return game.for_batteries(shares_reaching(game.world, seats, target), seats)

    def __repr__(self) -> str:
        period, monthly = "week" if self.weekly else "day", ", by month" * (len(self.charges) > 1)
        return f"<ClockRule: {len(self._table)} charges a {period}{monthly}>"


def dates_of(wall_minutes: Integers) -> np.ndarray:
    return np.datetime64("0000-12-31") + wall_minutes // DAY


def months_of(wall_minutes: Integers) -> Integers:
    """January is 0."""
    return dates_of(wall_minutes).astype("datetime64[M]").astype(np.int64) % MONTHS
