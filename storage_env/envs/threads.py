"""Split a batch of markets over threads. Kernels release the GIL, and markets are independent."""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

MAX_THREADS = 256


def in_threads(threads: int, n_markets: int, work: Callable[..., Any], *arguments: Any) -> None:
    """Call `work(start, stop, *arguments)` on consecutive ranges of markets that cover them all."""
    if threads == 1:
        work(0, n_markets, *arguments)
        return
    ends = [n_markets * part // threads for part in range(threads + 1)]
    pool = _pool(threads - 1, os.getpid())
    others = [pool.submit(work, *ends[part : part + 2], *arguments) for part in range(1, threads)]
    work(0, ends[1], *arguments)
    for other in others:
        other.result()


@functools.cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Kept by process id, since a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="storage-env")
