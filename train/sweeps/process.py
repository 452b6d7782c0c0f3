"""Train one run in a fresh interpreter, so that no run can affect another or bring it down.

Ray gets this module by value and calls it just as the local pool does, which is why their results
are the same. It must import only the standard library: Ray's workers look in the user's folder
first, where `train` may be the user's own train.py.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

Ending = tuple[int, str]  # A process's exit status, and what it printed.
SECONDS_TO_APPEAR = 3.0
SHARE = "Nodes write their runs there, so give --out a folder that all share, at the same path."


class Process:
    """A running `train.sweeps.worker`. It stops when its input closes, so it is never orphaned."""

    def __init__(self, order: str) -> None:
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "train.sweeps.worker"],  # -P: not the user's train.py
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            env={**os.environ, "OMP_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"},
            start_new_session=True,  # Ctrl-C reaches the sweep alone, which then ends its runs.
        )
        assert self._process.stdin
        self._input = self._process.stdin
        with suppress(OSError):  # It died at once, and `wait` will say why. Windows gives EINVAL.
            self._input.write(f"{order}\n".encode())
            self._input.flush()

    def ended(self) -> bool:
        return self._process.poll() is not None

    def wait(self) -> Ending:
        status = self._process.wait()
        self._output.seek(0)
        return status, self._output.read().decode(errors="replace").strip()

    def close(self) -> None:
        """End it now. Checkpoints are atomic, so the run resumes from its last one."""
        self._process.kill()
        self._process.wait()
        self._output.close()
        with suppress(OSError):
            self._input.close()


def sees(path: str) -> bool:
    """Whether this machine has the file. A network's file system can take a moment to show it."""
    end = time.monotonic() + SECONDS_TO_APPEAR
    while not Path(path).exists() and time.monotonic() < end:
        time.sleep(0.1)
        with suppress(OSError):
            next(Path(path).parent.iterdir(), None)  # Listing a folder renews what is cached of it.
    return Path(path).exists()


def carry_out(order: str, witness: str) -> Ending:
    if not sees(witness):  # The node may have joined after the sweep checked the others.
        return 1, f"The node {platform.node()} cannot see {Path(witness).parent}. {SHARE}"
    process = Process(order)
    try:
        return process.wait()
    finally:
        process.close()
