"""Play one episode of a battery scenario. Write each step as CSV, and plot its first week."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from policies import BatteryEvaluation, evaluate_battery
from storage_env import __version__, load_scenario
from storage_env.auction.rules import PRICINGS
from storage_env.batteries.episodes import Episodes
from storage_env.files.atomic import write_atomically
from storage_env.games.local.actions import ACTIONS
from storage_env.rendering.style import house_style, save_figure
from storage_env.scenarios.scenario import SPLITS
from storage_env.support.limits import require_at_most
from train.reports.simulation_plot import simulation_figure
from train.reports.simulation_steps import span_of, steps_table
from train.reports.terminal import print_table, printable

FORMAT_VERSION = 1
FILES = ("steps.csv", "about.json", "plot.png")
MAX_ROWS = 5_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="solar, paper, or a TOML file")
    add(
        "--policy",
        nargs="+",
        default=["threshold"],
        metavar="NAME",
        help="one for all units, or one each: idle, greedy, threshold (default), myopic, "
        "foresight, random, pretrained_battery, a run's folder, or module:object",
    )
    add("--data-folder", type=Path, metavar="FOLDER", help="default: beside the scenario's file")
    add(
        "--out",
        type=Path,
        default=Path("simulation"),
        metavar="FOLDER",
        help="where to write (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace an earlier simulation in --out")
    add("--split", choices=SPLITS, default="all", help="the period to play (default: all)")
    add("--day", metavar="DATE", help="start at this day's midnight, such as 2024-09-01")
    add("--hours", type=float, help="the length (default: the whole split; with --day, 24)")
    add("--pricing", choices=PRICINGS, default="midpoint", help="default: midpoint")
    add("--action", choices=ACTIONS, default="share", help="limit_price lets policies set prices")
    add("--regret", action="store_true", help="also print each unit's perfect-foresight plan")
    add("--seed", type=int, default=0, help="decides forecast errors and random play (default: 0)")


def run(arguments: argparse.Namespace) -> None:
    _require_room(arguments.out, arguments.overwrite)
    scenario = load_scenario(arguments.scenario, arguments.data_folder)
    hours = arguments.hours
    if hours is None and arguments.day is None:
        hours = "all"
    rows = Episodes(scenario, arguments.split, hours, None).length * len(scenario.units)
    require_at_most(rows, MAX_ROWS, "The number of rows (steps × units)", "Give fewer --hours.")
    names = arguments.policy
    settings = {name: getattr(arguments, name) for name in ("split", "pricing", "action", "seed")}
    played = evaluate_battery(
        names[0] if len(names) == 1 else names,
        scenario,
        1 if arguments.day is None else [arguments.day],
        hours=hours,
        **settings,
    )
    table, about, plot = (arguments.out / name for name in FILES)
    write_atomically(table, steps_table(played).to_csv(index=False, lineterminator="\n"))
    write_atomically(about, _about(played, {"policy": names} | settings))
    with house_style():
        save_figure(simulation_figure(played, ", ".join(dict.fromkeys(names))), plot)
    _print_totals(played, arguments.regret)
    print(printable(f"Wrote {', '.join(FILES)} to {arguments.out}"), file=sys.stderr)


def _require_room(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --out a folder.")
    taken = [name for name in FILES if os.path.lexists(folder / name)]
    if taken and not overwrite:
        raise ValueError(
            f"{folder} already holds {', '.join(taken)}. Give another --out, or add --overwrite."
        )


def _about(played: BatteryEvaluation, settings: dict[str, Any]) -> str:
    scenario, span = played.scenario, span_of(played)
    described = ("name", "credit", "energy_unit", "currency", "step_minutes")
    about = {
        "format_version": FORMAT_VERSION,
        "storage_env": __version__,
        "scenario": {name: getattr(scenario, name) for name in described},
        "start": scenario.clock.time_of(span.start).isoformat(),
        "steps": len(span),
        "uncertified_steps": played.uncertified,
    }
    return json.dumps(about | settings, indent=2) + "\n"


def _print_totals(played: BatteryEvaluation, regret: bool) -> None:
    scenario, span, traded = played.scenario, span_of(played), played.steps["traded"][0]
    energy, money = scenario.energy_unit, printable(scenario.currency)
    totals = {
        f"Sold ({energy})": np.maximum(traded, 0.0).sum(axis=0),
        f"Bought ({energy})": np.maximum(-traded, 0.0).sum(axis=0),
        f"Cash ({money})": played.steps["cash"][0].sum(axis=0),
        f"Wear ({money})": played.steps["wear"][0].sum(axis=0),
        f"Reward ({money})": played.rewards[0],
    }
    if regret:
        totals[f"Foresight ({money})"] = played.foresight[0]
        totals[f"Regret ({money})"] = played.regrets[0]
    rows = [
        [name, *(f"{column[seat]:z,.2f}" for column in totals.values())]
        for seat, name in enumerate(scenario.unit_names)
    ]
    title = (
        f"{scenario.name}: {len(span):,} steps of {scenario.step_minutes} minutes from "
        f"{scenario.clock.time_of(span.start):%Y-%m-%d %H:%M}"
    )
    print_table(["Unit", *totals], rows, title=title)
    if played.uncertified:
        print(f"UNCERTIFIED: no myopic equilibrium was found in {played.uncertified:,} steps.")
    if scenario.credit:
        print(printable(scenario.credit))
