"""Measure each speed target, and print the table of docs/performance.md."""

import argparse
import subprocess
import sys
from collections.abc import Iterable

from tests.benchmarks import (
    battery_v1,
    bidding_v0,
    environments,
    growth,
    networks,
    solvers,
    startup,
    training,
)

GROUPS = {
    group.__name__: group
    for group in (
        environments.vector,
        environments.threads,
        environments.parallel,
        solvers.pymarket,
        training.ppo,
        growth.traders,
        solvers.omie,
        bidding_v0.bidding,
        growth.years,
        battery_v1.step_rates,
        battery_v1.equilibria,
        battery_v1.controller,
        battery_v1.sites,
        battery_v1.certificates,
        networks.networks,
        growth.memory,
        startup.startup,
    )
}
VERDICTS = {True: "yes", False: "**no**", None: ""}


def _print(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("group", nargs="?", choices=GROUPS, help="print only this group's rows")
    if group := parser.parse_args().group:
        for row in GROUPS[group]():
            _print((row.what, row.measured, row.target, VERDICTS[row.met], row.detail))
        return
    _print(("What", "Measured", "Target", "Met", "Detail"))
    print("|---|---:|---:|---|---|", flush=True)
    # A process each, so that no group inherits another's heap.
    for group in GROUPS:
        subprocess.run([sys.executable, "-m", "tests.benchmarks", group], check=True)


if __name__ == "__main__":
    main()
