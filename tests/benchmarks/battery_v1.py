"""battery_v1's steps and its equilibria, against CartPole and cvxpy."""

import dataclasses
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from unittest import mock

import gymnasium
import numpy as np

import policies
from storage_env import Scenario, battery_equilibrium, battery_v0, battery_v1, load_scenario
from storage_env.battery_v1 import mpc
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


def _longer(what: str, small: Work, large: Work, limit: float) -> Row:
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
    what = "`battery_v1.vector_env` against CartPole"
    yield at_least(what, result.ratio, 1, result.rates("agent-steps"))
    for name, share in (("owners", 0.8), ("services", 0.5)):
        envs = (battery_v1.vector_env(COPIES, scenario=each) for each in (name, "crowded"))
        result = race(*(vector_work(env, 168) for env in envs))
        what = f"The same on the scenario `{name}`, against `crowded`"
        yield at_least(what, result.ratio, share, result.rates("steps"))
    steps = (_steps(battery_v1, fleet_of(count)) for count in (1000, 10_000))
    yield _longer("A step of `battery_v1` with 10,000 units against 1,000", *steps, 15)
    steps = (_steps(battery_v0, fleet_of(count, "solar")) for count in (200, 2000))
    yield _longer("A step of `battery_v0` with 2,000 units against 200", *steps, 13)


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
    paid, offers = 0.0, {"up": 0.0, "down": 0.0}
    for service in (scenario.services or {}).values():  # At most one each way, backed for an hour.
        offer = offers[service.direction] = cp.Variable(taken.shape, nonneg=True)
        earned, sold = service.prices[:hours] @ cp.sum(offer, axis=1), cp.sum(offer, axis=1)
        potential += earned - service.impact[0] * (cp.sum_squares(sold) + cp.sum_squares(offer)) / 2
        paid += earned - service.impact[0] * cp.sum_squares(sold)
    if scenario.services:
        limits[2:] = [
            taken + offers["down"] <= each("charge_power"),
            given + offers["up"] <= each("discharge_power"),
        ]
        for charge in (stored, cp.multiply(1 - each("self_discharge"), before)):
            absorbed = cp.multiply(each("charge_efficiency"), offers["down"])
            limits += [offers["up"] / each("discharge_efficiency") <= charge]
            limits += [charge + absorbed <= each("capacity")]
    cp.Problem(cp.Maximize(potential), limits).solve(cp.CLARABEL, canon_backend="SCIPY")
    prices = scenario.prices[:hours] - scenario.impact[0] * total.value
    return float(prices @ total.value + (paid - costs).value)


def _solving(scenario: Scenario | str, hours: int) -> Work:
    def work() -> int:
        if not battery_equilibrium(scenario, hours=hours).certified:
            raise RuntimeError("An equilibrium that was to be timed is not certified.")
        return 1

    return work


def _against_cvxpy(name: str) -> Row:
    scenario, hours = load_scenario(name), 122 * 24
    ours = battery_equilibrium(scenario, hours=hours).profits.sum()
    agreement = abs(_bare_program(scenario, hours) / ours - 1)
    result = race(_solving(scenario, hours), lambda: _bare_program(scenario, hours) > 0)
    what = f"A certified 122 days of `{name}` against cvxpy"
    detail = f"{figure(1 / result.ours)} s against {figure(1 / result.theirs)} s"
    return at_least(what, result.ratio, 1, f"{detail}; profits differ by {agreement:.4%}")


def _owned_year() -> Row:
    crowded = load_scenario("crowded")
    units = [dataclasses.replace(u, name=str(at)) for at, u in enumerate(crowded.units * 4)]
    owned = [dataclasses.replace(unit, owner="abcd"[at // 3 % 4]) for at, unit in enumerate(units)]
    fleets = (dataclasses.replace(crowded, units=each, impact=0.25) for each in (units, owned))
    what = "A certified year of 24 units with 4 owners, against none"
    return _longer(what, *(_solving(fleet, 8760) for fleet in fleets), 2)


def controller() -> Iterator[Row]:
    """Release 1.1.0 gave each of its plans to Clarabel."""
    for name in ("deep", "solar", "owners", "services"):
        profits = {}

        def playing(tolerance: float, name: str = name, profits: dict = profits) -> int:
            with mock.patch.object(mpc, "TOLERANCE", tolerance):
                played = policies.evaluate("mpc", game="battery_v1", scenario=name, hours=168)
            profits[tolerance] = played.profits.sum()
            return 168

        result = race(partial(playing, mpc.TOLERANCE), partial(playing, 0.0))
        apart = abs(profits[mpc.TOLERANCE] / profits[0.0] - 1)
        detail = f"{result.rates('steps')}; profits differ by {apart:.4%}"
        yield at_least(f"`mpc` on `{name}` against Clarabel", result.ratio, 3, detail)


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
    yield _against_cvxpy("deep")
    yield _against_cvxpy("services")
    spans = (_solving("deep", 24 * days) for days in (36, 360))
    yield _longer("A certified 360 days of `deep` against 36", *spans, 15)
    yield _owned_year()
    seconds, memory, certified = subprocess.check_output([sys.executable, "-c", _LARGE]).split()
    detail = f"{figure(float(memory))} MB for the whole process"
    what = "A certified day of 1,000 units"
    yield Row(what, f"{figure(float(seconds))} s", "certified", certified == b"1", detail)


def sites() -> Iterator[Row]:
    """On SMARD's prices from 1 May 2024, with made-up sunshine, and on CityLearn's homes."""
    what = "Solar sites against none"
    if not (folder := os.environ.get("STORAGE_ENV_DATA")):
        yield Row(what, "", "", None, "needs STORAGE_ENV_DATA")
        return
    smard, homes = (load_scenario(EXAMPLES / f"{n}.toml", folder) for n in ("fleet_smard", "homes"))
    sun = load_scenario("solar").units[4].solar[:876] / 14
    farms = [dataclasses.replace(unit, solar=unit.powers[0] * sun) for unit in smard.units]
    may = Scenario(farms, smard.prices[121 * 24 :][:876], impact=0.075)
    for name, scenario, exports in (("May", may, (10, 60)), ("homes", homes, (0.05, 0.16))):
        units = [dataclasses.replace(unit, solar=0.0, load=0.0) for unit in scenario.units]
        bare = _solving(dataclasses.replace(scenario, units=units), 876)
        for price in exports:
            sited = _solving(dataclasses.replace(scenario, export_price=price), 876)
            yield _longer(f"{what}: {name}, exporting at {price}", bare, sited, 15)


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
