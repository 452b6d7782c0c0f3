"""Play one episode of a battery scenario. Write each step as CSV, and plot its first week."""

import argparse
import json
import sys
import warnings
from pathlib import Path
from typing import cast

from policies import evaluate
from policies.loading import resolve
from policies.scoring.played import PlayedScenario
from storage_env import __version__
from storage_env.auction.rules import PRICINGS
from storage_env.batteries.episodes import Episodes
from storage_env.battery_v0.actions import ACTIONS
from storage_env.envs.registry import game_named, inherited
from storage_env.files.atomic import write_atomically
from storage_env.scenarios.builtin import BUILT_IN
from storage_env.support.limits import require_at_most
from train.arena.base import Options
from train.benchmark.entries import Entry
from train.commands.flags import add_span_flags
from train.games.batteries.plot import save_simulation
from train.games.simulations import SIMULATIONS, game_for, scenario_named
from train.reports.folders import require_room
from train.reports.terminal import printable

FORMAT_VERSION = 1
FILES = ("steps.csv", "about.json", "plot.png")
MAX_ROWS = 5_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help=f"{', '.join(BUILT_IN)}, or a TOML file")
    add(
        "--game",
        metavar="GAME",
        help="battery_v1: a wholesale market, in cash. battery_v0: a local auction. Or your "
        "subclass of one, as file.py:Class. Default: battery_v0, unless the policy or the scenario "
        "is made for battery_v1",
    )
    add(
        "--policy",
        nargs="+",
        default=["threshold"],
        metavar="NAME",
        help="one for all units, or one each: a built-in name (default: threshold), a run's "
        "folder, or module:object",
    )
    add(
        "--out",
        type=Path,
        default=Path("simulation"),
        metavar="FOLDER",
        help="where to write (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace an earlier simulation in --out")
    add_span_flags(parser)
    add("--pricing", choices=PRICINGS, default="midpoint", help="in battery_v0")
    add(
        "--action",
        choices=ACTIONS,
        default="share",
        help="what your own functions and models emit; in battery_v0, limit_price sets prices",
    )
    add("--regret", action="store_true", help="also print what each could earn in hindsight")
    add("--seed", type=int, default=0, help="decides forecast errors and random play (default: 0)")


def run(arguments: argparse.Namespace) -> None:
    require_room(arguments.out, FILES, overwrite=arguments.overwrite)
    scenario = scenario_named(arguments.scenario, arguments.data_folder)
    hours = "all" if arguments.hours is None and arguments.day is None else arguments.hours
    rows = Episodes(scenario, arguments.split, hours, None).length * len(scenario.units)
    require_at_most(rows, MAX_ROWS, "The number of rows (steps × units)", "Give fewer --hours.")
    names = arguments.policy
    players = {name: resolve(name) for name in names}
    lineup = [players[name] for name in names]
    known = (Entry(name, [player]).games for name, player in players.items())
    game = game_named(arguments.game or game_for([scenario], known)).name
    if (kind := inherited(SIMULATIONS, game, None)) is None:
        raise ValueError(f"{game} plays no scenario. Use {' or '.join(SIMULATIONS)}.")
    if "pricing" not in kind.takes and arguments.pricing != "midpoint":
        raise ValueError(f"{game} has one price and no auction. Leave out --pricing.")
    if arguments.action != "share" and not kind.reads_action(
        arguments.action, arguments.regret, lineup
    ):
        message = "--action has no effect: built-in policies and runs have actions of their own."
        warnings.warn(message, stacklevel=1)
    settings = {name: getattr(arguments, name) for name in ("split", *kind.takes, "seed")}
    episode: Options = {"scenario": scenario, "hours": hours, **kind.starting(arguments.day)}
    seated = lineup if len(lineup) > 1 else lineup[0]
    shown = kind(played := cast(PlayedScenario, evaluate(seated, game=game, **episode, **settings)))
    # First: if regret is refused, nothing is written.
    amounts, notes = shown.amounts(arguments.regret), shown.notes(arguments.regret)
    about = {"format_version": FORMAT_VERSION, "storage_env": __version__, **shown.about()}
    about |= {"steps": len(shown.span), "uncertified_steps": played.uncertified}
    about |= {"policy": names, **settings, "game": game}
    table, description, plot = (arguments.out / name for name in FILES)
    write_atomically(table, shown.table().to_csv(index=False, lineterminator="\n"))
    write_atomically(description, json.dumps(about, indent=2) + "\n")
    save_simulation(played, ", ".join(dict.fromkeys(names)), plot)
    shown.print_totals(amounts, notes)
    print(printable(f"Wrote {', '.join(FILES)} to {arguments.out}"), file=sys.stderr)
