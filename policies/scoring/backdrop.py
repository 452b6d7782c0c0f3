"""What the steps of an episode are drawn against, where it is a stretch of a scenario."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from storage_env import Scenario
from storage_env.support.compiled import Floats


class Backdrop(NamedTuple):
    """`times` has the start of each step and the end of the last. `reference` is the price without
    batteries, and `units` says what "money" and "energy" are counted in."""

    times: Sequence[datetime] = ()
    reference: Floats | None = None
    units: Mapping[str, str] = {}


def backdrop_of(scenario: Scenario, first: int, count: int) -> Backdrop:
    times = [scenario.clock.time_of(step) for step in range(first, first + count + 1)]
    units = {"money": scenario.currency, "energy": scenario.energy_unit}
    return Backdrop(times, scenario.prices[first : first + count], units)
