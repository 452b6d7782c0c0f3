"""Split a batch of markets over threads. Kernels release the GIL, and markets are independent."""

import functools
import itertools
import math
import os
from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread
from typing import Any

MAX_THREADS = 256
# Threads take one range after another, so none waits long for one that woke late or runs slowly.
# The ranges shrink, down to this part of an even share.
SMALLEST = 1 / 16

Answers = SimpleQueue[BaseException | None]


def in_threads(threads: int, n_markets: int, work: Callable[..., Any], *arguments: Any) -> None:
    """Call `work(start, stop, *arguments)` on consecutive ranges of markets that cover them all."""
    if threads == 1:
        work(0, n_markets, *arguments)
        return
    ranges = iter(_ranges(threads, n_markets))

    def job() -> None:
        for start, stop in ranges:
            work(start, stop, *arguments)

    jobs, answers = _crew(threads - 1, os.getpid()), Answers()
    for _ in range(threads - 1):
        jobs.put((job, answers))
    _answer(job, answers)
    for error in [answers.get() for _ in range(threads)]:
        if error is not None:
            raise error


@functools.lru_cache(maxsize=16)
def _ranges(threads: int, n_markets: int) -> list[tuple[int, int]]:
    ends, least = [0], math.ceil(SMALLEST * n_markets / threads)
    while (left := n_markets - ends[-1]) > 0:
        ends.append(ends[-1] + min(max(2 * left // (3 * threads), least), left))
    return list(itertools.pairwise(ends))


def _answer(job: Callable[[], Any], answers: Answers) -> None:
    try:
        job()
    except BaseException as error:
        answers.put(error)
    else:
        answers.put(None)


@functools.cache
def _crew(size: int, process: int) -> SimpleQueue[tuple[Callable[[], None], Answers]]:
    """The queue of `size` waiting threads. An executor's futures would cost a tenth of a step.

    It is kept by process id, since a forked child has none of its parent's threads.
    """
    jobs: SimpleQueue[tuple[Callable[[], None], Answers]] = SimpleQueue()

    def serve() -> None:
        while True:
            _answer(*jobs.get())

    for _ in range(size):
        Thread(target=serve, name="storage-env", daemon=True).start()
    return jobs
