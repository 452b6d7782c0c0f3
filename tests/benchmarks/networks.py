"""Prices and plans on RTS-GMLC with six units, against warm-started HiGHS solves and PyPSA."""

import dataclasses
import gc
import importlib.util
import time
from collections.abc import Iterator

import numpy as np

from policies import evaluate
from storage_env import Scenario, Unit, battery_v1
from storage_env.batteries.curves.planner import plan
from storage_env.networks.dispatch import Solver
from storage_env.networks.network import Network
from storage_env.networks.prices import NodalPrices
from storage_env.scenarios.clock import Clock
from tests.benchmarks.timing import Row, Work, at_least, at_most, figure, race, rate
from tests.conftest import DOWNLOADS
from tests.test_storage_env.networks.cases import RTS_BUSES, batteries, rts_gmlc

WEEK, BATCH = 168, 1024


def warm_solves(model: NodalPrices) -> Work:
    """Hour after hour with random trades. Only the solves count: no answer is read."""
    grid, rng = model.market.grid, np.random.default_rng(0)
    solver, steps = Solver(grid, grid.offers.costs), grid.steps
    loads = np.array([grid.load_in(row) for row in range(WEEK)])
    loads[:, model.market.places] -= rng.uniform(-100.0, 100.0, (WEEK, len(RTS_BUSES)))
    buses, capped = np.arange(loads.shape[1], dtype=np.int32), steps.capped.astype(np.int32)

    def work() -> float:
        for load, caps in zip(loads, steps.caps, strict=False):
            solver.highs.changeColsBounds(len(caps), capped, 0.0 * caps, caps)
            solver.highs.changeRowsBounds(len(load), buses, load, load)
            solver.highs.run()
        return WEEK

    return work


def _fresh(network: Network, steps: int) -> NodalPrices:
    """Its memory is empty, provided that no equal model is still in use."""
    model = NodalPrices(network, Clock(network.start, 60, steps), RTS_BUSES)
    assert not model.market.solves
    return model


def _seconds(work) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _rates(network: Network) -> Iterator[Row]:
    model, rng = _fresh(network, WEEK), np.random.default_rng(0)

    def random_trades(rows: np.ndarray | None = None) -> float:
        rows = rng.integers(0, WEEK, BATCH) if rows is None else rows
        return len(model.prices(rows, rng.uniform(-100.0, 100.0, (len(rows), len(RTS_BUSES)))))

    def each_hour(times: int) -> float:
        return sum(random_trades(np.arange(WEEK)) for _ in range(times))

    first = WEEK / _seconds(lambda: each_hour(1))
    each_hour(9)
    early = rate(random_trades)
    each_hour(2000)
    result = race(random_trades, warm_solves(model))
    what = "Nodal prices for new trades, after 2,000 in each hour, against warm-started HiGHS"
    yield at_least(what, result.ratio, 20, result.rates("steps"))
    detail = f"{figure(first)} steps a second, and {figure(early)} after 10 trades in each hour"
    yield Row(
        "The same, with an empty memory", figure(first / result.theirs) + "×", "", None, detail
    )


def _scenario(network: Network, steps: int) -> Scenario:
    """The first `steps`. Its memory holds only idle batteries, unless an equal one is in use."""
    tables = {"loads": network.loads[:steps], "available": network.available[:steps]}
    example = {"charge_power": 100, "discharge_power": 100}
    example |= {"charge_efficiency": 0.92, "discharge_efficiency": 0.92}
    units = [Unit(400, bus=bus, **example) for bus in RTS_BUSES]
    return Scenario(units, network=dataclasses.replace(network, **tables))


def _regrets(network: Network, steps: int) -> tuple[float, float]:
    """The seconds that all six take, and how far the furthest upper bound is above its lower."""
    gc.collect()
    played = evaluate(
        "threshold", game="battery_v1", scenario=_scenario(network, steps), split="all"
    )
    seconds = _seconds(lambda: played.regrets)
    return seconds, 100 * float((played.regret_bounds / played.regrets - 1).max())


def _game(network: Network) -> Iterator[Row]:
    _regrets(network, 24)  # Loads the kernels.
    (week, gap), (ten, _) = _regrets(network, WEEK), _regrets(network, 10 * WEEK)
    env = battery_v1.vector_env(BATCH, scenario=_scenario(network, WEEK), split="all")
    env.reset(seed=0)
    rng = np.random.default_rng(0)

    def episode() -> int:
        """New actions every time, so no trades are met twice."""
        for _ in range(WEEK + 1):
            env.step(rng.uniform(-1.0, 1.0, env.action_space.shape).astype(np.float32))
        return BATCH * WEEK

    cold = BATCH * WEEK / _seconds(episode)
    result = race(episode, warm_solves(_fresh(network, WEEK + 1)))
    what = "`battery_v1.vector_env` on RTS-GMLC, once each hour is met, against warm-started HiGHS"
    detail = f"{result.rates('market steps')}; {figure(cold)} in the first episode"
    yield at_least(what, result.ratio, 20, detail)
    what = "A week's regret for all six, in warm-started solves"
    yield at_most(what, week * result.theirs, 15_000, f"{figure(week)} s", "")
    yield at_most("Its widest upper bound, over the lower", gap, 5, "for `threshold`", "%")
    yield at_most("Ten weeks' regret against one", ten / week, 12, f"{figure(ten)} s")


def networks() -> Iterator[Row]:
    if not (DOWNLOADS / "rts_gmlc").is_dir():
        yield Row("Prices and plans on RTS-GMLC", "not run", "", None, "set STORAGE_ENV_DATA")
        return
    network = rts_gmlc(DOWNLOADS)
    _fresh(network, 2).prices(np.arange(2), np.zeros((2, 6)))  # Loads the kernels.
    yield from _rates(network)

    def planning(steps: int) -> float:
        stretch = batteries(steps, 6, 100, 400, 0.92)
        return _seconds(lambda: plan(_fresh(network, steps), np.arange(steps), stretch))

    week = min(planning(WEEK) for _ in range(3))
    if importlib.util.find_spec("pypsa"):
        from tests.integrations.with_pypsa import least_cost, rebuilt

        peers = [rebuilt(network, WEEK, RTS_BUSES, 100, 400, 0.92) for _ in range(2)]
        theirs = min(_seconds(lambda peer=peer: least_cost(peer)) for peer in peers)
        detail = f"{figure(week)} s, from an empty memory, against {figure(theirs)} s"
        yield at_least("The planner's week on RTS-GMLC against PyPSA", theirs / week, 1, detail)
    short, long = planning(network.steps // 10), planning(network.steps)
    detail = f"{figure(long)} s against {figure(short)} s"
    yield at_most("The planner's year against a tenth of it", long / short, 12, detail)
    yield from _game(network)
