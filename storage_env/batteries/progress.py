"""Show how long work is going."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 2.0
Report = Callable[[str], None] | None
"""Is told how long work is going."""


@contextmanager
def reporting(task: str, shown: bool | None = None) -> Iterator[Report]:
    """A line on standard error, which appears only once the work has taken a while."""
    if not (sys.stderr is not None and sys.stderr.isatty() if shown is None else shown):
        yield None
        return
    started, width = time.monotonic(), 0

    def report(state: str) -> None:
        nonlocal width
        if (spent := time.monotonic() - started) >= QUIET_SECONDS:
            line = f"{task}: {state}, {spent:.0f} s"
            width = max(width, len(line))
            print(f"\r{line:<{width}}", end="", file=sys.stderr, flush=True)

    try:
        yield report
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)
