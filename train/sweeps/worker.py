"""The program that trains one run of a sweep. Its order is the first line of its input."""

import json
import os
import sys
import threading
import warnings

from train.training.config import TrainConfig
from train.training.start import train


def main() -> None:
    order = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_the_sweep, daemon=True).start()
    # A path in the configuration means what it meant to the user, whatever Ray has done to these.
    os.chdir(order["cwd"])
    os.environ["HOME"] = order["home"]
    warnings.showwarning = lambda message, *_, **__: print(message)
    train(TrainConfig.from_dict(order["config"]), order["folder"], resume=True, progress=False)


def _end_with_the_sweep() -> None:
    """The input closes however the sweep ends, by kill -9 too."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(str(error))
