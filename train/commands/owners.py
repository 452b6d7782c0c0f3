"""Deal a scenario's batteries out to ever fewer owners, train agents for each number, and compare
profit, welfare and prices with the equilibrium's and with mpc's. Repeat it to go on."""

import argparse
import dataclasses
import sys
from pathlib import Path

from storage_env import Scenario
from storage_env.scenarios.builtin import BUILT_IN
from storage_env.support import checks
from train import TrainConfig
from train.arena.base import N_MARKETS, Options, Request
from train.benchmark import write_results
from train.benchmark.choosing import require_able
from train.benchmark.entries import Entry, entries_of
from train.benchmark.output.tables import method_of, size_of
from train.benchmark.output.writing import FILES, print_notes, shared_notes
from train.benchmark.runner import play_suites
from train.benchmark.untrained import with_untrained
from train.commands.benchmark import player_of, require_all_played
from train.commands.flags import add_sweep_flags, study_config
from train.games.battery_v1 import owners
from train.games.battery_v1.arena import BatteryV1Arena
from train.games.simulations import scenario_named
from train.reports.folders import require_room
from train.reports.terminal import print_text, printable
from train.sweeps import sweep

GAME, SEEDS, LEARNER = BatteryV1Arena.game, (0, 1, 2), "learner"
RUNS = "owners-runs"
OWN_OPTIONS = ("scenario", "data_folder", "split", "owners")
# These shape training episodes. The test days are always one episode in cash.
IN_TRAINING = ("hours", "max_cycles", "random_start", "reward")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help=f"a TOML file, or one of {', '.join(BUILT_IN)}")
    add("--data-folder", type=Path, metavar="FOLDER", help="default: beside the scenario's file")
    add("--owners", type=int, nargs="+", metavar="N", help="default: one a unit, and ... 4 2 1")
    add(
        "--seeds",
        type=int,
        nargs="*",
        default=SEEDS,
        metavar="N",
        help="default: 0 1 2; with no number, nothing is trained",
    )
    add(
        "--policies",
        nargs="+",
        default=[],
        metavar="POLICY",
        help="more rows, as for benchmark. In NAME=POLICY, {owners} stands for their number",
    )
    add("--days", type=int, metavar="N", help="score only the first N of the test days")
    add_sweep_flags(parser, "runs/owners")
    parser.set_defaults(game=GAME)


def run(arguments: argparse.Namespace) -> None:
    config, out = _config(arguments), arguments.out
    # Only this command's own results are replaced.
    require_room(out, FILES, overwrite=(out / RUNS).is_dir())
    scenario = scenario_named(arguments.scenario, arguments.data_folder)
    if not scenario.is_line:
        raise ValueError(
            "This study rests on Nash equilibria, which need not exist with a network or a price "
            "rule. There, use: storage-env benchmark --vary owners"
        )
    env = {name: value for name, value in config.env.items() if name not in IN_TRAINING}
    variants = [env | {"owners": count} for count in _counts(arguments, scenario, env)]
    days = None if arguments.days is None else checks.whole_number("--days", arguments.days)
    request = Request(N_MARKETS, days, scenario=scenario)
    # Made first, so that a bad option or policy costs no training.
    arenas = [BatteryV1Arena(scenario.name, dataclasses.replace(request, env=v)) for v in variants]
    entered = [_further(arguments.policies, variant["owners"]) for variant in variants]
    require_able(arenas[0], [], entered[0])
    (out / RUNS).mkdir(parents=True, exist_ok=True)
    if arguments.seeds:
        runs = sweep(
            dataclasses.replace(config, env={**config.env, "scenario": scenario}),
            out / RUNS,
            seeds=arguments.seeds,
            vary={"env.owners": [variant["owners"] for variant in variants]},
            workers=arguments.workers,
            progress=not arguments.quiet,
        )
        for variant, entries in zip(variants, entered, strict=True):
            own = (run for run in runs if run.config["env"]["owners"] == variant["owners"])
            entries.insert(0, Entry(LEARNER, [run.policy() for run in own]))
    entered = [list(with_untrained(entries)) for entries in entered]
    shown = sys.stderr.isatty() and not arguments.quiet
    results = play_suites([arenas], variants, entered, ["self-play"], shown)
    _show(owners.Ownership(results, (entry.name for entry in entered[0])), arenas[0], out)
    require_all_played(results)


def _config(arguments: argparse.Namespace) -> TrainConfig:
    fix = "SCENARIO, --data-folder, --owners and --seeds"
    config = study_config(arguments, GAME, "owners", OWN_OPTIONS, fix)
    untrained = dataclasses.replace(TrainConfig(game=GAME), env=config.env)
    trains = vars(config) != vars(untrained) or config.env.keys() & IN_TRAINING or arguments.workers
    if trains and not arguments.seeds:
        raise ValueError("Without a seed nothing is trained. Leave out the settings of training.")
    return config


def _counts(arguments: argparse.Namespace, scenario: Scenario, env: Options) -> list[int]:
    """The others are compared with the first."""
    units = checks.whole_number("n_units", env.get("n_units", len(scenario.units)))
    usual = [units, *(2**power for power in reversed(range((units - 1).bit_length())))]
    return list(dict.fromkeys(arguments.owners or usual))


def _further(words: list[str], count: int) -> list[Entry]:
    for word in words:
        if "{owners}" in word and ("=" not in word or "{owners}" in word.partition("=")[0]):
            raise ValueError(f"{word} would have a name for each number. Write NAME={word}.")
    entries = entries_of([player_of(word.replace("{owners}", str(count))) for word in words])
    if any(entry.name == LEARNER for entry in entries):
        raise ValueError(f"{LEARNER!r} is the name of this command's own runs. Rename yours.")
    return entries


def _show(study: owners.Ownership, arena: BatteryV1Arena, out: Path) -> None:
    results, shared = study.results, shared_notes(study.suites)
    about = f"{printable(arena.scenario.name)}: {arena.description}."
    # Neither a full disk nor a closed pipe may cost the other copy of the results.
    try:
        write_results(results, out, overwrite=True)
        study.draw(out, [about, *arena.conditions()])
    finally:
        print_text(f"{about} {size_of(study.suites[0]).capitalize()}.", "")
        study.print()
        for suite in study.suites:
            print_notes(results, suite, shared)
        print_text(*shared, method_of(results))
    print(printable(f"Wrote {', '.join((*owners.FILES, *FILES))} to {out}"), file=sys.stderr)
