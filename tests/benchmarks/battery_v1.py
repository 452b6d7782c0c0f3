"""battery_v1's steps and its equilibria, against CartPole and cvxpy."""

import dataclasses
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from datetime import date, timedelta

import gymnasium
import numpy as np

from storage_env import Scenario, battery_equilibrium, battery_v0, battery_v1, load_scenario
from tests.benchmarks.environments import COPIES, vector_work
from tests.benchmarks.timing import Row, Work, at_least, at_most, figure, race
from train.commands.examples import EXAMPLES


def fleet_of(count: int, scenario: str = "deep") -> Scenario:
    """That many units, all different, in a market that grows with them."""
    base, rng = load_scenario(scenario), np.random.default_rng(0)
    units = [
        dataclasses.replace(base.units[seat % 4], capacity=size * base.units[seat % 4].capacity)
        for seat, size in enumerate(rng.uniform(1.0, 2.0, count))
    ]
    units = [
        dataclasses.replace(unit, load=0.0, solar=0.0, reservation_price=rng.uniform(40, 110))
        for unit in units
    ]
    return Scenario(units, base.prices[: 24 * 10], spread=15.0, forecast_noise=0.4)


def _tenfold(what: str, small: Work, large: Work, limit: float) -> Row:
    result = race(small, large)
    detail = f"{figure(1e3 / result.theirs)} ms against {figure(1e3 / result.ours)} ms"
    return at_most(what, result.ratio, limit, detail)


def _steps(door: object, scenario: Scenario) -> Work:
    env = door.vector_env(1, scenario=scenario, hours=24)
    work = vector_work(env, 24)
    return lambda: work() / env.num_envs


def step_rates() -> Iterator[Row]:
    native = gymnasium.make_vec("CartPole-v1", COPIES, vectorization_mode="vector_entry_point")
    ours = vector_work(battery_v1.vector_env(COPIES), 168)
    result = race(ours, vector_work(native, 168, resets_count=True))
    what = "`battery_v1.vector_env`, 4,096 markets, against 4,096 CartPoles"
    yield at_least(what, result.ratio, 1, result.rates("agent-steps"))
    steps = (_steps(battery_v1, fleet_of(count)) for count in (1000, 10_000))
    yield _tenfold("A step of `battery_v1` with 10,000 units against 1,000", *steps, 15)
    steps = (_steps(battery_v0, fleet_of(count, "solar")) for count in (200, 2000))
    yield _tenfold("A step of `battery_v0` with 2,000 units against 200", *steps, 13)


def _bare_program(scenario: Scenario, hours: int) -> float:
    """The potential's maximum in cvxpy, with nothing to keep batteries from burning energy."""
    import cvxpy as cp

    def each(name: str) -> np.ndarray:
        return np.tile([getattr(unit, name) for unit in scenario.units], (hours, 1))

    taken, given, stored = (
        cp.Variable((hours, len(scenario.units)), nonneg=True) for _ in range(3)
    )
    before = cp.vstack([np.zeros((1, len(scenario.units))), stored[:-1]])
    change = cp.multiply(each("charge_efficiency"), taken) - given / each("discharge_efficiency")
    limits = [
        stored == cp.multiply(1 - each("self_discharge"), before) + change,
        stored <= each("capacity"),
        taken <= each("charge_power"),
        given <= each("discharge_power"),
    ]
    total = cp.sum(given - taken, axis=1)
    squares = (cp.sum_squares(total) + cp.sum_squares(given - taken)) / 2
    costs = cp.sum_squares(cp.multiply(np.sqrt(each("wear")), given))
    costs += cp.sum(cp.multiply(each("cycle_cost"), given))
    potential = scenario.prices[:hours] @ total - scenario.impact[0] * squares - costs
    cp.Problem(cp.Maximize(potential), limits).solve(cp.CLARABEL, canon_backend="SCIPY")
    return float(
        (scenario.prices[:hours] - scenario.impact[0] * total.value) @ total.value - costs.value
    )


def _solving(hours: int) -> Work:
    return lambda: battery_equilibrium("deep", hours=hours).certified


_LARGE = """
import re, time, clarabel, scipy.sparse
from storage_env import battery_equilibrium
from tests.benchmarks.battery_v1 import fleet_of
battery_equilibrium(fleet_of(2), hours=24)
scenario, start = fleet_of(1000), time.process_time()
found = battery_equilibrium(scenario, hours=24)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(time.process_time() - start, int(peak) / 1e3, int(found.certified))
"""


def equilibria() -> Iterator[Row]:
    deep, hours = load_scenario("deep"), 122 * 24
    ours = battery_equilibrium(deep, hours=hours).profits.sum()
    agreement = abs(_bare_program(deep, hours) / ours - 1)
    result = race(_solving(hours), lambda: _bare_program(deep, hours) > 0)
    what = "A certified equilibrium of 122 days against cvxpy with Clarabel on the bare program"
    detail = f"{figure(1 / result.ours)} s against {figure(1 / result.theirs)} s"
    yield at_least(what, result.ratio, 1, f"{detail}; profits differ by {agreement:.4%}")
    spans = (_solving(24 * days) for days in (36, 360))
    yield _tenfold("The same for 360 days against 36", *spans, 15)
    seconds, memory, certified = subprocess.check_output([sys.executable, "-c", _LARGE]).split()
    detail = f"{figure(float(memory))} MB for the whole process"
    what = "A certified day of 1,000 units"
    yield Row(what, f"{figure(float(seconds))} s", "certified", certified == b"1", detail)


def certificates() -> Iterator[Row]:
    """On Germany's prices of 2024. Data: Bundesnetzagentur, SMARD.de (CC BY 4.0)."""
    what = "Certified equilibria on SMARD prices"
    if not os.environ.get("STORAGE_ENV_DATA"):
        yield Row(what, "", "", None, "needs STORAGE_ENV_DATA")
        return
    warnings.filterwarnings("ignore", "UNCERTIFIED")  # They are counted.
    smard = load_scenario(EXAMPLES / "fleet_smard.toml", os.environ["STORAGE_ENV_DATA"])
    days = [date(2024, 1, 1) + timedelta(day) for day in range(366)]
    count = sum(battery_equilibrium(smard, day=day).certified for day in days)
    start, year = time.process_time(), battery_equilibrium(smard)
    detail = f"the year as one span takes {figure(time.process_time() - start)} s"
    yield Row(f"{what}: single days", f"{count} of 366", "and the year", year.certified, detail)
    for name, impact in (("the file's impact", None), ("impact 1", 1.0)):
        scenario = dataclasses.replace(smard, impact=impact)
        runs = [battery_equilibrium(scenario, day=day, method="inertia") for day in days[::6]]
        iterations = [run.iterations for run in runs]
        count = f"{sum(run.certified for run in runs)} of {len(runs)}"
        detail = f"{np.mean(iterations):.1f} iterations on average, and at most {max(iterations)}"
        yield Row(f"The inertia update on every sixth day, at {name}", count, "", None, detail)
