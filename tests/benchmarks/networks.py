"""Prices and plans on RTS-GMLC with six units, against warm-started HiGHS solves and PyPSA."""

import importlib.util
import time
from collections.abc import Iterator

import numpy as np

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
