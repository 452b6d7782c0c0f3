"""Score policies beside the reference policies on fixed suites, with 95% intervals."""

import argparse
import os
import sys
import warnings
from pathlib import Path

from storage_env.envs.registry import GAMES
from train.arena.base import N_MARKETS
from train.arena.results import PROBES, STUDIES
from train.benchmark import Results, benchmark, print_results, read_results, write_results
from train.benchmark.output.writing import FIGURE_FORMATS, FILES
from train.commands.flags import varied
from train.games.arenas import built_in_suites
from train.reports.folders import require_room
from train.reports.terminal import printable
from train.training.flags import options_of

PLAY_OPTIONS = ("suites", "game", "studies", "markets", "days", "data_folder", "env", "vary")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "policies",
        nargs="*",
        metavar="POLICY",
        help="a run folder, a folder of runs, a built-in name, module:object or file.py:object; "
        "NAME=POLICY names its row. Runs that differ only in their seed become one row",
    )
    add(
        "--suites",
        nargs="+",
        metavar="SUITE",
        help=f"some of {', '.join(built_in_suites())}, or battery scenario files",
    )
    add(
        "--game",
        metavar="GAME",
        help=f"one of {', '.join(GAMES)}, or file.py:Class: whose suites are the default, and what "
        "plays scenario files (default: market_v0 and battery_v0, or else what is needed)",
    )
    add(
        "--studies",
        nargs="+",
        choices=STUDIES + PROBES,
        help="default: each suite's own, which never include exploit or collusion",
    )
    add(
        "--env",
        action="extend",
        nargs="+",
        metavar="NAME=VALUE",
        help="change the suites' options, such as pricing=uniform, wear=0.2 or market=mine.csv",
    )
    add(
        "--vary",
        action="append",
        nargs="+",
        metavar=("NAME", "VALUE"),
        help="an option and its values, to set side by side, such as: pricing midpoint uniform, "
        "or: scenario a.toml b.toml",
    )
    add("--markets", type=int, metavar="N", help=f"play only the first N of {N_MARKETS:,} markets")
    add(
        "--days",
        type=int,
        metavar="N",
        help="play only N of the test days: evenly spaced, or in battery_v1 the first",
    )
    add("--data-folder", type=Path, metavar="FOLDER", help="where scenarios' data files are")
    add("--no-untrained", action="store_true", help="add no row for each run's first weights")
    add("--full", action="store_true", help="print every table, not only the headline ones")
    add("--out", type=Path, metavar="FOLDER", help=f"write {', '.join(FILES)} there")
    add("--figures", choices=FIGURE_FORMATS, help="the format of those in --out (default: svg)")
    add("--overwrite", action="store_true", help="replace results that are already in --out")
    add(
        "--from",
        dest="source",
        type=Path,
        metavar="JSON",
        help="show or write the results of an earlier benchmark, and play nothing",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        require_room(arguments.out, FILES, overwrite=arguments.overwrite)
    for flag in ("overwrite", "figures"):
        if vars(arguments)[flag] and not arguments.out:
            warnings.warn(f"--{flag} has no effect without --out.", stacklevel=1)
    options = {name: vars(arguments)[name] for name in PLAY_OPTIONS}
    options = {name: value for name, value in options.items() if value is not None}
    options |= {"untrained": False} if arguments.no_untrained else {}
    if arguments.source is None:
        options["env"] = options_of("env", arguments.env or ())
        options["vary"] = varied(arguments.vary or (), "pricing midpoint uniform")
        players = [player_of(word) for word in arguments.policies]
        results = benchmark(players, progress=sys.stderr.isatty(), **options)
    elif arguments.policies or options:
        extra = f"--{next(iter(options)).replace('_', '-')}" if options else "the policies"
        extra = extra.replace("untrained", "no-untrained")
        raise ValueError(f"--from plays nothing. Leave out either --from or {extra}.")
    else:
        results = read_results(arguments.source)
    # Neither a full disk nor a closed pipe may cost the other copy of the results.
    try:
        if arguments.out:
            figures = arguments.figures or "svg"
            write_results(results, arguments.out, overwrite=arguments.overwrite, figures=figures)
    finally:
        print_results(results, full=arguments.full)
    if arguments.out:
        print(printable(f"Wrote {', '.join(FILES)} to {arguments.out}"), file=sys.stderr)
    if arguments.source is None:
        require_all_played(results)


def player_of(word: str) -> str | dict[str, str]:
    """A sweep's folders have "=" in their names, so a path that exists is never NAME=POLICY."""
    name, named, player = word.partition("=")
    is_path = os.path.lexists(word) or os.path.lexists(word.rpartition(":")[0])
    return {name: player} if named and not is_path else word


def require_all_played(results: Results) -> None:
    played = {score.policy for score in results.scores}
    for absence in results.absences:
        if absence.policy not in played:
            raise ValueError(
                f"{absence.policy} could play none of these suites. On {absence.suite}: "
                f"{absence.reason}"
            )
