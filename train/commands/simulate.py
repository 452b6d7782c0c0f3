"""Play one episode of a battery scenario. Write each step as CSV, and plot its first week."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from policies import evaluate
from policies.battery_v1.scoring import BatteryV1Evaluation
from policies.learned.runs import run_of
from policies.loading import resolve
from storage_env import Scenario, __version__, load_scenario
from storage_env.auction.rules import PRICINGS
from storage_env.batteries.episodes import Episodes
from storage_env.battery_v0.actions import ACTIONS
from storage_env.battery_v0.game import unused_in
from storage_env.envs.players import Baseline, baselines_named
from storage_env.envs.registry import game_named
from storage_env.files.atomic import write_atomically
from storage_env.rendering.style import house_style, save_figure
from storage_env.scenarios.builtin import BUILT_IN
from storage_env.scenarios.scenario import SPLITS
from storage_env.support.limits import require_at_most
from train.reports.simulation_plot import simulation_figure
from train.reports.simulation_steps import span_of, steps_table, valuations_of
from train.reports.terminal import print_table, print_text, printable

FORMAT_VERSION = 1
FILES = ("steps.csv", "about.json", "plot.png")
MAX_ROWS = 5_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help=f"{', '.join(BUILT_IN)}, or a TOML file")
    add(
        "--game",
        choices=("battery_v1", "battery_v0", "battery"),
        help="battery_v1: a wholesale market, in cash. battery_v0: a local auction. Default: "
        "battery_v0, unless the policy or the scenario is made for battery_v1",
    )
    add(
        "--policy",
        nargs="+",
        default=["threshold"],
        metavar="NAME",
        help="one for all units, or one each: a built-in name (default: threshold), a run's "
        "folder, or module:object",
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
    add("--pricing", choices=PRICINGS, default="midpoint", help="in battery_v0")
    add(
        "--action",
        choices=ACTIONS,
        default="share",
        help="in battery_v0, limit_price lets policies set prices",
    )
    add("--regret", action="store_true", help="also print what each could earn in hindsight")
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
    players = {name: resolve(name) for name in names}
    game = game_named(arguments.game).name if arguments.game else _game_for(scenario, players)
    episode: dict[str, Any] = {"days": 1 if arguments.day is None else [arguments.day]}
    if game == "battery_v1":
        episode = {"day": arguments.day}
        if settings.pop("pricing") != "midpoint":
            raise ValueError("battery_v1 has one price and no auction. Leave out --pricing.")
    lineup = players[names[0]] if len(names) == 1 else [players[name] for name in names]
    played: Any = evaluate(lineup, game=game, scenario=scenario, hours=hours, **episode, **settings)
    settings["game"] = game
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


def _about(played: Any, settings: dict[str, Any]) -> str:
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
    if isinstance(played, BatteryV1Evaluation):
        about["forecasts"] = played.forecasts
    return json.dumps(about | settings, indent=2) + "\n"


def _game_for(scenario: Scenario, players: dict[str, Any]) -> str:
    """battery_v0, as in the first release, unless something given is not made for it."""
    for player in players.values():
        games = {stored.game_version} if (stored := run_of(player)) else set()
        games |= baselines_named(player.name).keys() if isinstance(player, Baseline) else set()
        if "battery_v1" in games and "battery_v0" not in games:
            return "battery_v1"
    return "battery_v1" if unused_in(scenario) else "battery_v0"


def _print_totals(played: Any, regret: bool) -> None:
    """The money adds up: cash, less the costs, plus any valuation, is the total."""
    scenario, span, traded = played.scenario, span_of(played), played.steps["traded"][0]
    energy, money = scenario.energy_unit, printable(scenario.currency)
    sums = {name: values[0].sum(axis=0) for name, values in played.steps.items()}
    totals = {
        f"Sold ({energy})": np.maximum(traded, 0.0).sum(axis=0),
        f"Bought ({energy})": np.maximum(-traded, 0.0).sum(axis=0),
    }
    amounts = {"Cash": sums["cash"], "Wear": sums["wear"]}
    if in_cash := isinstance(played, BatteryV1Evaluation):
        amounts |= {"Ageing": sums["ageing"], "Profit": sums["reward"]}
        if regret:
            amounts |= {"Regret from": played.regrets, "Regret up to": played.regret_bounds}
    else:
        amounts |= {"Valuation": valuations_of(sums), "Reward": sums["reward"]}
        if regret:
            amounts |= {"Foresight": played.foresight[0], "Regret": played.regrets[0]}
    totals |= {f"{name} ({money})": column for name, column in amounts.items()}
    rows = [
        [name, *(f"{column[seat]:z,.2f}" for column in totals.values())]
        for seat, name in enumerate(scenario.unit_names)
    ]
    title = (
        f"{scenario.name}: {len(span):,} steps of {scenario.step_minutes} minutes from "
        f"{scenario.clock.time_of(span.start):%Y-%m-%d %H:%M}"
    )
    print_table(["Unit", *totals], rows, title=title)
    if in_cash:
        print_text(
            f"battery_v1: profit is cash less wear and ageing. Forecasts: {played.forecasts}."
        )
    else:
        print_text(
            "battery_v0: the reward is cash less wear, plus a valuation of the change in charge."
            + " The plan shares the action's price limit." * regret
            + " For scores in cash, add --game battery_v1."
        )
    if played.uncertified and in_cash:
        print("UNCERTIFIED: the schedules played are not proved to be an equilibrium.")
    elif played.uncertified:
        print(f"UNCERTIFIED: no myopic equilibrium was found in {played.uncertified:,} steps.")
    if scenario.credit:
        print(printable(scenario.credit))
