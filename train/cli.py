"""The `storage-env` command. Bad input ends in one clear line, never in a traceback."""

import argparse
import errno
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

from storage_env import __version__
from storage_env.support.extras import MissingExtra
from train.reports.terminal import printable
from train.sweeps import SweepError

COMMANDS = {
    "demo": "train an agent, and compare it with Nash, inertia and greedy play",
    "examples": "copy the example market and scenarios into a folder",
    "solve": "find the certified equilibrium of a market or a battery scenario",
    "paper": "regenerate the paper's figures, and check its claims",
    "simulate": "run a battery scenario under a policy",
    "train": "train agents with Stable-Baselines3",
    "sweep": "train many seeds and settings",
    "benchmark": "score policies on fixed suites, and write a report",
    "pricings": "train bidders under each pricing, and compare the markets that result",
    "owners": "compare profit, welfare and prices under ever fewer owners of a fleet",
}
SOME_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="storage-env", description="Energy storage in a double auction."
    )
    parser.add_argument("--version", action="version", version=f"storage-env {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        # Without abbreviations, a flag added later cannot break a command line that works today.
        subparser = subparsers.add_parser(name, help=purpose, allow_abbrev=False)
        if words[:1] == [name]:  # Load only this one: some need slow imports.
            command = importlib.import_module(f"train.commands.{name}")
            subparser.description = command.__doc__
            command.add_arguments(subparser)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Help or a name may not fit its encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser.parse_args(words)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command.run(arguments)
        sys.stdout.flush()
        return 0
    except SweepError as error:
        print(*map(printable, f"error: {error}".split("\n")), sep="\n", file=sys.stderr)
        return SOME_FAILED
    except (ValueError, OSError, MissingExtra) as error:
        if _is_dead_pipe(error):  # The reader, such as `head`, has all it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED


def _is_dead_pipe(error: Exception) -> bool:
    """Windows calls that an invalid argument, as it does much else, so the pipe is tried again."""
    if isinstance(error, OSError) and error.errno == errno.EINVAL:
        try:
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)
