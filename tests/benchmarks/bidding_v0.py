"""`bidding_v0` against CartPole, its growth with the traders, and exact regret on a real book."""

import math
from collections.abc import Iterator

import gymnasium

from storage_env import bidding_v0, order_gains, read_market
from storage_env.auction.rules import ORDER_PRICINGS
from tests.benchmarks.environments import COPIES, vector_work
from tests.benchmarks.solvers import OMIE
from tests.benchmarks.timing import Row, at_least, at_most, figure, race, rate

FEW, MANY = 10_000, 100_000


def bidding() -> Iterator[Row]:
    native = gymnasium.make_vec("CartPole-v1", COPIES, vectorization_mode="vector_entry_point")
    cartpoles = vector_work(native, 32, resets_count=True)
    result = race(vector_work(bidding_v0.vector_env(COPIES), 32), cartpoles)
    what = "`bidding_v0.vector_env` against CartPole"
    yield at_least(what, result.ratio, 0.5, result.rates("agent-steps"))

    options = {"observation": "private", "buyers": "strategic", "rounds": 16}
    few, many = (
        vector_work(bidding_v0.vector_env(n_sellers=n // 2, n_buyers=n // 2, **options), 16)
        for n in (FEW, MANY)
    )
    result, allowed = race(few, many), round(MANY * math.log(MANY) / (FEW * math.log(FEW)), 1)
    what = "A private step of `bidding_v0` with 100,000 traders against 10,000"
    detail = f"{figure(1e3 * MANY / result.theirs)} ms against {figure(1e3 * FEW / result.ours)} ms"
    yield at_most(what, result.ratio * MANY / FEW, allowed, f"{detail}; the target is n log n")

    what = "`order_gains` for 1,100 real sellers and their buyers"
    if not OMIE.is_file():
        yield Row(what, "not run", "", None, f"needs {OMIE.name} in STORAGE_ENV_DATA")
        return
    market = read_market(OMIE, format="omie")

    def seconds(pricing: str) -> float:
        def work() -> int:
            order_gains(market, market.capacities, pricing)
            return 1

        return 1 / max(rate(work) for _ in range(3))

    slowest = max(times := {pricing: seconds(pricing) for pricing in ORDER_PRICINGS}, key=times.get)
    detail = f"under {slowest}, the slowest pricing; data: OMIE (omie.es)"
    yield Row(what, f"{figure(times[slowest])} s", "", None, detail)
