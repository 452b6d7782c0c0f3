"""From a new process to the first step, with and without compiled kernels on disk."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.benchmarks.timing import Row, at_most, figure

SCRIPT = """
import time, storage_env
env = storage_env.{}()
env.reset()
env.step({{agent: env.action_space(agent).sample() for agent in env.agents}})
print(time.process_time())
{}
print(time.process_time())
"""
SOLVE = "storage_env.nash_equilibrium(env.market)"
ROOT = Path(__file__).parents[2]
RELEASE = "a7fd125"  # 1.1.0
TURNS = 3  # One start can take a third longer than the next, so each side keeps its best.


def _seconds(source: Path, cache: str, form: str, then: str) -> list[float]:
    command = [sys.executable, "-c", SCRIPT.format(form, then)]
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    return list(map(float, subprocess.check_output(command, env=variables, cwd=source).split()))


def _released(form: str, then: str) -> list[float] | None:
    """The same for release 1.1.0, if this checkout has its history."""
    command = ["git", "archive", RELEASE, "storage_env"]
    try:
        archive = subprocess.check_output(command, cwd=ROOT, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return None
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        return _seconds(Path(folder), folder, form, then)


def startup() -> Iterator[Row]:
    for form, then in (("parallel_env", SOLVE), ("battery_env", "")):
        turns = []
        for _ in range(TURNS):
            with tempfile.TemporaryDirectory() as cache:
                ours = [_seconds(ROOT, cache, form, then) for _ in range(2)]
            turns.append((*ours, _released(form, then)))
        cold, warm, before = (
            None if None in each else min(each) for each in zip(*turns, strict=True)
        )
        for at, end in enumerate(["step", "equilibrium"] if then else ["step"]):
            what = f"First {end} of `{form}`"
            if before is None:
                yield Row(f"{what}, compiling", f"{figure(cold[at])} s", "", None, "no git history")
            else:
                detail = f"{figure(cold[at])} s against {figure(before[at])} s"
                against = f"{what}, compiling, against release 1.1.0"
                yield at_most(against, cold[at] / before[at], 0.5, detail)
            yield at_most("The same from the cache", warm[at], 2, "", " s")
