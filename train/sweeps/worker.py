"""The program that trains one run of a sweep. Its order is the first line of its input."""

import importlib
import os
import sys
import threading
import warnings

from train.sweeps.orders import take_order
from train.training.start import train


def main() -> None:
    order = sys.stdin.readline()
    # On Windows, loading a native library hangs while a thread waits on the standard input. So
    # the large ones load first, and the wait is on a descriptor that later ones do not look at.
    importlib.import_module("train.training.loop")
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_the_sweep, args=[lifeline], daemon=True).start()
    warnings.showwarning = lambda message, *_, **__: print(message)
    train(*take_order(order), resume=True, progress=False)


def _end_with_the_sweep(lifeline: int) -> None:
    """The input closes however the sweep ends, by kill -9 too."""
    while os.read(lifeline, 1):
        pass
    os._exit(1)


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(str(error))
