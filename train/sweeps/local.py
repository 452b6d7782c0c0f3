"""Carry out a sweep's orders on this machine's processes."""

import os
import time
from collections.abc import Generator, Sequence

from train.sweeps.process import Ending, Process

POLL_SECONDS = 0.05


def usable_cores() -> int:
    """The cores that this process may use, which a job scheduler may have limited."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def runs_at_once(threads: int) -> int:
    """As many as leave each run a core for each of its `threads`."""
    return max(usable_cores() // threads, 1)


def on_processes(orders: Sequence[str], workers: int) -> Generator[tuple[int, Ending]]:
    """Yield each order's index and ending, as they end."""
    waiting = list(range(len(orders)))
    running: dict[int, Process] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                index = waiting.pop(0)
                running[index] = Process(orders[index])
            time.sleep(POLL_SECONDS)
            for index in [index for index, process in running.items() if process.ended()]:
                ending = running[index].wait()
                running.pop(index).close()
                yield index, ending
    finally:
        for process in running.values():
            process.close()
