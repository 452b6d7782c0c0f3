"""Split a batch of markets over threads. Kernels release the GIL, and markets are independent."""

import functools
import itertools
import os
from collections.abc import Callable
from queue import SimpleQueue
from threading import Thread
from typing import Any

MAX_THREADS = 256
# Waking a thread takes a good part of a step. So the caller, which is awake, takes up to this much
# more than an even share: more after it has had to wait for the others, and less after it has not.
LONGEST_LEAD, LENGTHEN, SHORTEN = 0.5, 0.02, 0.01

Answers = SimpleQueue[BaseException | None]


def in_threads(threads: int, n_markets: int, work: Callable[..., Any], *arguments: Any) -> None:
    """Call `work(start, stop, *arguments)` on consecutive ranges of markets that cover them all."""
    if threads == 1:
        work(0, n_markets, *arguments)
    else:
        _crew(threads - 1, os.getpid()).share(n_markets, work, arguments)


class _Crew:
    """Threads that wait for jobs. A `ThreadPoolExecutor`'s futures would cost a tenth of a step."""

    def __init__(self, size: int) -> None:
        self._size, self._lead = size, 0.0
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Answers]] = SimpleQueue()
        for _ in range(size):
            Thread(target=self._serve, name="storage-env", daemon=True).start()

    def share(self, n_markets: int, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        size = self._size
        own = int(n_markets * (1.0 + self._lead) / (size + 1))
        ends = [own + (n_markets - own) * part // size for part in range(size + 1)]
        answers: Answers = SimpleQueue()
        for start, stop in itertools.pairwise(ends):
            self._jobs.put((functools.partial(work, start, stop, *arguments), answers))
        try:
            work(0, own, *arguments)
            change = LENGTHEN if answers.qsize() < size else -SHORTEN
            self._lead = min(max(self._lead + change, 0.0), LONGEST_LEAD)
        finally:
            errors = [answers.get() for _ in range(size)]
        for error in errors:
            if error is not None:
                raise error

    def _serve(self) -> None:
        while True:
            _answer(*self._jobs.get())


def _answer(job: Callable[[], Any], answers: Answers) -> None:
    try:
        job()
    except BaseException as error:
        answers.put(error)
    else:
        answers.put(None)


@functools.cache
def _crew(size: int, process: int) -> _Crew:
    """Kept by process id, since a forked child has none of its parent's threads."""
    return _Crew(size)
