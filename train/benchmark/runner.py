"""Run a benchmark: every policy on every suite."""

import os
import platform
from collections.abc import Iterable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from rich.markup import escape

from policies.learned.runs import Run
from storage_env import __version__
from storage_env.envs.registry import SHORT_NAMES, stored_name
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from train.benchmark.arenas import arena_of, built_in_suites
from train.benchmark.arenas.arena import Arena, Request
from train.benchmark.bootstrap import RESAMPLES
from train.benchmark.entries import Entry, entries_of, settings_of, unused
from train.benchmark.results import PolicyRecord, Results, RunRecord, Study, SuiteRecord
from train.benchmark.studies import admit, defined, matches_of, play_matches
from train.benchmark.suites import N_MARKETS, STUDIES
from train.reports.terminal import progress_bar

CURVE_POINTS = 200


def benchmark(
    policies: Any = (),
    suites: Any = None,
    *,
    game: str | None = None,
    studies: str | Iterable[str] | None = None,
    markets: int = N_MARKETS,
    days: int | None = None,
    data_folder: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Results:
    """Score policies beside the reference policies, with intervals over markets and seeds.

    Args:
        policies: One or a list of anything that `policies.evaluate` takes, or of folders that hold
            runs. Runs that differ only in their seed become one entry. A mapping gives them names,
            and a list under one name is that policy's training seeds.
        suites: One or a list of suites' names, battery scenarios or their files. Default: the
            built-in suites of `game`.
        game: The game whose suites are the default, and that scenarios are played in. Default:
            market_v0 and battery_v0, unless the policies are known to be of a later game.
        studies: Some of "self-play", "seats" and "cross-play". Default: each suite's own.
        markets: Play only the first so many of each suite.
        days: Play at most so many of a scenario's test days, evenly spaced.
        data_folder: Where the files that scenario files name are. Default: beside them.
        progress: Show a progress bar.
    """
    asked = None if studies is None else _studies(studies)
    markets = checks.whole_number("markets", markets, limit=N_MARKETS)
    days = None if days is None else checks.whole_number("days", days)
    entered = entries_of(policies)
    games = _games_of(entered) if game is None else [stored_name(game)]
    arenas = _arenas(suites, games, Request(markets, days), data_folder)
    # Now, so that a run that is still training is described as it was when its weights were read.
    described = {entry.name: _policy_record(entry) for entry in entered}
    records, scores, absences = [], [], []
    with progress_bar(shown=progress) as bar:
        for arena in arenas:
            entries = [Entry(name, [policy]) for name, policy in arena.references.items()]
            entries += [entry for entry in entered if entry.name not in arena.references]
            admitted, refused = admit(arena, entries)
            matches = matches_of(arena, admitted, asked or arena.studies)
            task = bar.add_task(escape(arena.name), total=len(matches))
            found, failed = play_matches(arena, matches, partial(bar.advance, task))
            scores += found
            absences += refused + failed
            records.append(_suite_record(arena, entries, admitted))
            described |= {e.name: _policy_record(e) for e in entries if e.name not in described}
    versions = {"storage-env": __version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in ("numpy", "numba")}
    return Results(versions, RESAMPLES, records, list(described.values()), scores, absences)


def _studies(studies: str | Iterable[str]) -> list[Study]:
    listed = [studies] if isinstance(studies, str) else list(studies)
    for study in listed or [""]:
        checks.one_of("study", study, STUDIES)
    return [study for study in STUDIES if study in listed]


def _games_of(entries: list[Entry]) -> list[str]:
    """The games to play where none is named: the first two, unless entries are of later ones."""
    first = list(SHORT_NAMES.values())
    later = [entry.games for entry in entries if entry.games and entry.games.isdisjoint(first)]
    only_later = entries and len(later) == len(entries)
    return ([] if only_later else first) + sorted(set().union(*later))


def _arenas(suites: Any, games: list[str], request: Request, data_folder: Any) -> list[Arena]:
    known = built_in_suites()
    if suites is None:
        suites = [suite for game in games for suite in known if known[suite] == game]
    listed = list(suites) if isinstance(suites, list | tuple) else [suites]
    if not listed:
        raise ValueError(f"The list of suites is empty. Give some of {', '.join(known)}.")
    arenas: list[Arena] = []
    for suite in (suite for at, suite in enumerate(listed) if suite not in listed[:at]):
        is_file = isinstance(suite, str | os.PathLike) and Path(suite).suffix.lower() == ".toml"
        if is_file or isinstance(suite, Scenario):
            scenario = load_scenario(suite, data_folder)
            if not (batteries := [game for game in games if game.startswith("battery")]):
                raise ValueError(f"{games[0]} plays no scenario. Name a battery game.")
            for game in batteries:
                # A user's scenario must not pass for a fixed suite.
                name = unused(scenario.name, {*known, *(arena.name for arena in arenas)})
                arenas.append(arena_of(game)(name, request, scenario))
        elif isinstance(suite, str) and suite in known:
            arenas.append(arena_of(known[suite])(suite, request))
        else:
            raise ValueError(
                f"Unknown suite {suite!r:.60}. Use one of {', '.join(known)}, or a battery "
                "scenario's .toml file."
            )
    return arenas


def _suite_record(arena: Arena, entries: list[Entry], admitted: list[Entry]) -> SuiteRecord:
    knowledge = {entry.name: arena.knowledge(entry.policies[0]) for entry in admitted}
    uncertified, equilibria = arena.uncertified()
    return SuiteRecord(
        name=arena.name,
        game=arena.game,
        description=arena.description,
        cases=arena.n_cases,
        full_size=arena.full_size,
        digest=arena.digest,
        policies=[entry.name for entry in entries],
        references={name: known for name, known in knowledge.items() if known is not None},
        uncertified=uncertified,
        equilibria=equilibria,
        notes=arena.notes({e.name: e.runs[0].config for e in admitted if e.runs}),
    )


def _policy_record(entry: Entry) -> PolicyRecord:
    runs = entry.runs
    return PolicyRecord(
        name=entry.name,
        seeds=len(entry.policies),
        learned_from_solver=entry.learned_from_solver,
        config=settings_of(runs[0]) if runs else {},
        runs=[_run_record(run) for run in runs],
    )


def _run_record(run: Run) -> RunRecord:
    curve = {}
    for column, values in run.curve().items():
        kept = np.linspace(0, len(values) - 1, min(len(values), CURVE_POINTS)).round().astype(int)
        curve[column] = defined(values[kept])
    return RunRecord(run.folder.name, run.seed, run.finished, curve)
