"""Regenerate the paper's figures as PNG, PDF and CSV, and measure each of its claims."""

import argparse
import sys
from pathlib import Path

from storage_env.support import checks
from train.paper.parts import PARTS, write_about, write_part
from train.paper.study import Study
from train.paper.tables import IGNORING, show
from train.reports.terminal import print_text, printable, progress_bar

MARKETS, QUICK_MARKETS, MAX_MARKETS = 1000, 50, 100_000
# The other figures' tables are too long to read in a terminal.
PRINTED_WITH_FIGURE = ("private",)
KNIFE_EDGES = (
    "A knife edge is a single offer that pays only because supply then equals demand. The paper "
    "has no rule for that tie, so a verdict is the kinder of two findings: with knife edges "
    'counted, and with them ignored. "either" means that they agree.'
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        default=Path("paper-results"),
        metavar="FOLDER",
        help="where to write (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="write into --out even if it holds files")
    add("--only", nargs="+", choices=PARTS, metavar="PART", help=f"some of {', '.join(PARTS)}")
    size = parser.add_mutually_exclusive_group().add_argument
    size("--markets", type=int, metavar="N", help=f"markets for each point (default: {MARKETS})")
    size("--quick", action="store_true", help=f"a first look, on {QUICK_MARKETS} markets a point")
    add("--seed", type=int, default=0, help="draws the markets (default: 0)")


def run(arguments: argparse.Namespace) -> None:
    usual = QUICK_MARKETS if arguments.quick else MARKETS
    markets = usual if arguments.markets is None else arguments.markets
    study = Study(
        checks.whole_number("--markets", markets, least=2, limit=MAX_MARKETS),
        checks.whole_number("--seed", arguments.seed, least=0),
    )
    folder = _ready(arguments.out, arguments.overwrite)
    names = [name for name in PARTS if name in (arguments.only or PARTS)]
    tables, paths = [], []
    with progress_bar(shown=sys.stderr.isatty()) as bar:
        task = bar.add_task("", total=len(names))
        for name in names:
            bar.update(task, description=name)
            table, written = write_part(name, study, folder)
            if table.figure is None or name in PRINTED_WITH_FIGURE:
                tables.append(table)
            paths += written
            write_about(study, paths, folder)
            bar.advance(task)
    for table in tables:
        show(table)
    print(f"{study.markets:,} markets a point, seed {study.seed}; brackets hold 95% intervals.")
    if any(name.endswith(IGNORING) for table in tables for name in table.rows[0]):
        print_text(KNIFE_EDGES)
    print(printable(f"Wrote {len(paths) + 1} files to {folder}"), file=sys.stderr)


def _ready(folder: Path, overwrite: bool) -> Path:
    """Make the folder now, so that a bad one costs no minutes of work."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --out a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    if not overwrite and any(folder.iterdir()):
        raise ValueError(f"{folder} already holds files. Give another --out, or add --overwrite.")
    return folder
