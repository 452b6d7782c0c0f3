"""Which suites a benchmark plays, and in which games."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from storage_env import Scenario, load_scenario
from train.arena.base import Arena, Options, Request
from train.benchmark.entries import Entry, unused
from train.games.arenas import ARENAS, arena_for, arena_of, built_in_suites, suites_of

Suite = str | os.PathLike[str] | Scenario


def games_for(entries: list[Entry]) -> list[str]:
    """The games to play where none is named: the usual ones, unless entries are of others."""
    usual = [game for game, arena in ARENAS.items() if arena.by_default]
    others = [entry.games for entry in entries if entry.games and entry.games.isdisjoint(usual)]
    only_others = entries and len(others) == len(entries)
    return ([] if only_others else usual) + sorted(set().union(*others))


def first_suite(games: list[str], entries: list[Entry]) -> str:
    """That of the first game which all the entries may play."""
    suited = [game for game in games if all(game in e.games for e in entries if e.games)]
    return suites_of((suited or games)[0])[0]


def scenarios_of(
    variants: list[Options], suites: object, data_folder: str | os.PathLike[str] | None
) -> list[Scenario]:
    """That of each variant, if "scenario" is among their options."""
    if "scenario" not in variants[0]:
        return []
    if suites is not None:
        raise ValueError("A scenario is played in place of a suite. Leave out one of the two.")
    return [load_scenario(variant["scenario"], data_folder) for variant in variants]


def arenas_for(
    suites: Suite | Sequence[Suite] | None,
    games: list[str],
    request: Request,
    data_folder: str | os.PathLike[str] | None,
) -> list[Arena]:
    known = built_in_suites()
    if suites is None:
        suites = [suite for game in games for suite in suites_of(game)]
        suites = [s for s in suites if not any(s in arena.by_name for arena in ARENAS.values())]
    listed = cast(list[Suite], list(suites) if isinstance(suites, list | tuple) else [suites])
    if not listed:
        raise ValueError(f"The list of suites is empty. Give some of {', '.join(known)}.")
    arenas: list[Arena] = []
    for suite in (suite for at, suite in enumerate(listed) if suite not in listed[:at]):
        is_file = isinstance(suite, str | os.PathLike) and Path(suite).suffix.lower() == ".toml"
        if is_file or isinstance(suite, Scenario):
            scenario = load_scenario(suite, data_folder)
            if not (able := [game for game in games if "scenario" in arena_of(game).takes]):
                raise ValueError(f"{games[0]} plays no scenario. Name a battery game.")
            for game in able:
                # A user's scenario must not pass for a fixed suite.
                name = unused(scenario.name, {*known, *(arena.name for arena in arenas)})
                arenas.append(arena_for(game, name, replace(request, scenario=scenario)))
                arenas[-1].takes += ("data_folder",) * is_file
        elif isinstance(suite, str) and suite in known:
            able = [game for game in games if suite in suites_of(game)]
            if not able and ARENAS.keys().isdisjoint(games):
                raise ValueError(f"{suite} is for {known[suite]}, not {games[0]}. Leave one out.")
            for game in able or [known[suite]]:
                arenas.append(arena_for(game, suite, request))
        else:
            raise ValueError(
                f"Unknown suite {suite!r:.60}. Use one of {', '.join(known)}, or a battery "
                "scenario's .toml file."
            )
    return arenas


def warn_unused(arenas: list[Arena], game: str | None, given: Options) -> None:
    """Of each option `given` that none of the suites reads, and each suite not of `game`."""
    unread = [
        n for n, v in given.items() if v is not None and not any(n in a.takes for a in arenas)
    ]
    names = ", ".join(dict.fromkeys(arena.name for arena in arenas))
    messages = [f"{name} has no effect on {names}. Leave it out." for name in unread]
    for arena in (arena for arena in arenas if game not in (None, arena.game)):
        messages.append(f"game has no effect on {arena.name}, which is played in {arena.game}.")
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=3)
