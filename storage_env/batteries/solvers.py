"""Which yardsticks serve a scenario: those of the line, or those that take any price model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from storage_env.batteries.curves import equilibrium as curved
from storage_env.batteries.curves import replies as curved_replies
from storage_env.batteries.planners import equilibrium, replies
from storage_env.batteries.progress import Report
from storage_env.batteries.span import Record, Span
from storage_env.scenarios.scenario import Scenario


class Solvers(NamedTuple):
    require_solvable: Callable[[int, int, int], None]
    equilibrium_of: Callable[[Span, str, Report], equilibrium.BatteryEquilibrium]
    inertia_on: Callable[[Span, float, Report], equilibrium.BatteryEquilibrium]
    best_replies: Callable[[Record, Sequence[int], Report], replies.Replies]


def solvers_for(scenario: Scenario) -> Solvers:
    whole, single = (equilibrium, replies) if scenario.is_line else (curved, curved_replies)
    return Solvers(
        whole.require_solvable, whole.equilibrium_of, whole.inertia_on, single.best_replies
    )
