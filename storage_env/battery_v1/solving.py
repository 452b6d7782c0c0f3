"""The front door of the equilibria over time."""

import warnings
from dataclasses import replace
from datetime import date
from os import PathLike
from weakref import WeakValueDictionary

import numpy as np

from storage_env.batteries.exchange import Exchange
from storage_env.batteries.planners.equilibrium import BatteryEquilibrium
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.batteries.progress import reporting
from storage_env.batteries.solvers import solvers_for
from storage_env.battery_v1.game import scored_game
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks

METHODS, WEIGHT = ("program", "inertia"), 0.5
# An equilibrium keeps its scenario's arrays for its accounts. Those of many days share one copy.
_EXCHANGES: WeakValueDictionary[int, Exchange] = WeakValueDictionary()


def battery_equilibrium(
    scenario: Scenario | str | PathLike[str] = "solar",
    split: str = "all",
    conduct: str = "nash",
    *,
    day: date | str | None = None,
    hours: float | None = None,
    method: str = "program",
    weight: float = WEIGHT,
    data_folder: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> BatteryEquilibrium:
    """The schedules that units commit to in `battery_v1`, when they know all prices.

    Units start empty unless they state a charge, and what is left at the end is worth nothing. If
    the result is not `certified`, it is the best that was found, and a warning says so. With a
    price rule or a network, "competitive" is the planner, and "nash" a search that may find none.

    Args:
        scenario, split, data_folder: As for `battery_v1`.
        conduct: "nash": no owner can gain alone. "competitive": all take the price as given.
            "cartel": they maximise their joint profit.
        day, hours: Solve only so many hours, from this day's midnight or else the split's first.
            With a day, the default is 24.
        method: "program" solves one quadratic program. "inertia" runs the paper's sequential
            update on whole schedules, with `weight`, and seeks only "nash".
        progress: Show how a long solve is going. Default: on a terminal.
    """
    checks.one_of("conduct", conduct, CONDUCTS)
    if checks.one_of("method", method, METHODS) == "inertia" and conduct != "nash":
        raise ValueError(f"The method 'inertia' seeks the conduct 'nash', not {conduct!r}.")
    if (weight := checks.number("weight", weight, 0.0, 1.0)) != WEIGHT and method != "inertia":
        warnings.warn('weight has no effect without method="inertia".', stacklevel=2)
    scenario = load_scenario(scenario, data_folder)
    solvers = solvers_for(scenario)
    if hours is None and day is None:
        first, last = scenario.span(split)
        solvers.require_solvable(last - first, len(scenario.units), len(scenario.services or ()))
    game, options = scored_game(day, hours, scenario=scenario, split=split)
    game.reset(np.random.default_rng(0), options)
    span = replace(game.span(), exchange=_EXCHANGES.setdefault(id(game.scenario), game.exchange))
    with reporting(f"Solving ({conduct})", progress) as report:
        if method == "inertia":
            found = solvers.inertia_on(span, weight, report)
        else:
            found = solvers.equilibrium_of(span, conduct, report)
    if not found.certified:
        warnings.warn(verdict_on(found), stacklevel=2)
    return found


def verdict_on(found: BatteryEquilibrium) -> str:
    at = int(np.argmax(found.gains / np.maximum(found.tolerances, 1e-300)))
    worst, who, gain, tolerance = "", "welfare", found.gains[at], found.tolerances[at]
    if found.conduct == "cartel":
        who, gain, tolerance = "the fleet", found.max_gain, found.tolerances.sum()
    elif found.conduct == "nash" or found.record.span.exchange.scenario.is_line:
        worst, who = "at worst, ", found.owners[at]
    bound = f"{who} can gain at most {gain:,.4g} (tolerance {tolerance:,.4g})"
    if found.certified:
        return f"Certified ({found.conduct}): {worst}{bound}."
    return f"UNCERTIFIED ({found.conduct}): all that is proved is that {bound}."
