"""How time and memory grow with the number of traders and of steps."""

import dataclasses
import gc
import os
import subprocess
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np

import policies
import storage_env
from storage_env import Market, Scenario, clear
from tests.benchmarks.environments import parallel_work
from tests.benchmarks.timing import Row, Work, at_most, figure, race

# Ten times the size may cost this many times as much, and still count as linear.
LINEAR = 15
HOURS_A_YEAR = 8760


def _tenfold(what: str, work_for: Callable[[int], Work], size: int) -> Row:
    result = race(work_for(size), work_for(10 * size))
    detail = f"{figure(1e3 / result.theirs)} ms against {figure(1e3 / result.ours)} ms"
    return at_most(what, result.ratio, LINEAR, detail)


def _clearing(traders: int) -> Work:
    market = Market.sample(traders // 2, traders // 2, seed=0)
    return lambda: clear(market, market.capacities).volume > 0


def _sorting_and_clearing(traders: int) -> Work:
    drawn = Market.sample(traders // 2, traders // 2, seed=0)
    columns = (drawn.asks, drawn.capacities, drawn.bids, drawn.demands)
    return lambda: clear(Market(*columns), drawn.capacities).volume > 0


def _private_steps(sellers: int) -> Work:
    env = storage_env.parallel_env(
        n_sellers=sellers, n_buyers=sellers, rounds=4, observation="private"
    )
    return parallel_work(env, 4)


def _peak_megabytes(sellers: int) -> float:
    tracemalloc.start()
    _private_steps(sellers)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def traders() -> Iterator[Row]:
    yield _tenfold("`clear` with 100,000 traders against 10,000", _clearing, 10_000)
    yield _tenfold("The same, with the `Market` made and sorted", _sorting_and_clearing, 10_000)
    what = "A private step with 10,000 sellers against 1,000"
    yield _tenfold(f"{what}: time", _private_steps, 1000)
    large, small = _peak_megabytes(10_000), _peak_megabytes(1000)
    detail = f"{figure(large)} MB against {figure(small)} MB"
    yield at_most(f"{what}: memory", large / small, LINEAR, detail)


def memory() -> Iterator[Row]:
    work, sizes = parallel_work(storage_env.parallel_env(), 32), []
    for steps in (10_000, 1_000_000):
        for _ in range(steps // 32):
            work()
        gc.collect()
        sizes.append(
            int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())])) / 1e3
        )
    what = "Memory gained over a million steps of `parallel_env`"
    yield at_most(what, max(sizes[1] - sizes[0], 0), 1, "resident memory", " MB")


def _years(years: int) -> Work:
    solar, hours = storage_env.load_scenario("solar"), years * HOURS_A_YEAR
    plain = [unit for unit in solar.units if not np.any(unit.solar)]
    units = [dataclasses.replace(plain[i % len(plain)], name=f"Unit {i}") for i in range(10)]
    prices = np.resize(solar.prices, hours)
    scenario = Scenario(units, prices, supply=200.0, demand=200.0, spread=15.0, step_minutes=60)
    return lambda: len(policies.evaluate_battery("threshold", scenario, 1, hours=hours).days)


def years() -> Iterator[Row]:
    result = race(_years(1), _years(10))
    what = "A year of hourly steps for 10 batteries under the threshold rule"
    yield at_most(what, 1 / result.ours, 2, "`evaluate_battery`", " s")
    yield at_most("Ten such years against one", result.ratio, 12, f"{figure(1 / result.theirs)} s")
