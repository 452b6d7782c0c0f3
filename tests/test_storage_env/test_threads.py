"""However a batch is split over threads, each market is played exactly once."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from storage_env.envs.threads import in_threads


def count(start, stop, visits):
    visits[start:stop] += 1


def visits_after(calls, threads, n_markets):
    visits = np.zeros(n_markets, int)
    for _ in range(calls):  # Who takes which range changes from call to call.
        in_threads(threads, n_markets, count, visits)
    return set(visits.tolist())


@pytest.mark.parametrize("n_markets", [1, 2, 7, 1000])
@pytest.mark.parametrize("threads", [1, 2, 3, 16])
def test_each_market_is_played_once(threads, n_markets):
    assert visits_after(60, threads, n_markets) == {60}


def test_several_callers_can_share_the_threads():
    with ThreadPoolExecutor(4) as callers:
        results = callers.map(lambda size: visits_after(200, 3, size), [5, 50, 500, 5000])
        assert list(results) == [{200}] * 4


@pytest.mark.parametrize("market", [0, 99])
def test_an_error_in_any_thread_reaches_the_caller(market):
    def fail(start, stop):
        if start <= market < stop:
            raise MemoryError(f"market {market}")

    with pytest.raises(MemoryError, match=f"market {market}"):
        in_threads(2, 100, fail)
    assert visits_after(1, 2, 100) == {1}
