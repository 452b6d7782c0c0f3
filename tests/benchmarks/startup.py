"""From a new process to the first step, with and without compiled kernels on disk."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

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


def _seconds(cache: str, form: str, then: str = "") -> list[float]:
    command = [sys.executable, "-c", SCRIPT.format(form, then)]
    variables = os.environ | {"NUMBA_CACHE_DIR": cache}
    return list(map(float, subprocess.check_output(command, env=variables).split()))


def startup() -> Iterator[Row]:
    for form, then in (("parallel_env", SOLVE), ("battery_env", "")):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = _seconds(cache, form, then), _seconds(cache, form, then)
        for what, seconds, target in (("compiling", cold, 20), ("from the cache", warm, 2)):
            detail = f"{figure(seconds[1])} s with a first equilibrium" if then else ""
            yield at_most(
                f"Import to first step of `{form}`, {what}", seconds[0], target, detail, " s"
            )
