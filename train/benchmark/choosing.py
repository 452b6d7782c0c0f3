"""Which suites a benchmark plays, and in which games."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from storage_env import Scenario, load_scenario
from train.arena.base import Arena, Options, Request
from train.arena.results import PROBES, Study
from train.benchmark.cautions import stated
from train.benchmark.entries import Entry, unused
from train.games.arenas import ARENAS, arena_for, arena_of, built_in_suites, suites_of
from train.games.simulations import game_for

Suite = str | os.PathLike[str] | Scenario
Folder = str | os.PathLike[str] | None


def groups_for(
    suites: Suite | Sequence[Suite] | None,
    variants: list[dict[str, Any]],
    entries: list[Entry],
    studies: list[Study],
    request: Request,
    data_folder: Folder,
) -> list[tuple[Arena, ...]]:
    """For each suite, its arena under each variant. A variant's scenario gives way to a name."""
    games = [request.game] if request.game else _games_for(entries)
    given = [variant["scenario"] for variant in variants if "scenario" in variant]
    if given and suites is not None:
        raise ValueError("A scenario is played in place of a suite. Leave out one of the two.")
    loaded = [load_scenario(each, data_folder) for each in given]
    if given and not request.game:
        games = [game_for(loaded, (entry.games for entry in entries))]
    if suites is None and (any(variants) or set(PROBES).intersection(studies)):
        suited = [game for game in games if all(game in e.games for e in entries if e.games)]
        suites = suites_of((suited or games)[0])[0]
    each, names = [], dict[object, str]()
    for at, variant in enumerate(variants):
        env = {name: value for name, value in variant.items() if name != "scenario"}
        if given:
            name = unused(stated(variant)["scenario"], {*names.values()})
            variant["scenario"], suites = names.setdefault(given[at], name), loaded[at]
        each.append(arenas_for(suites, games, replace(request, env=env), data_folder))
        each[-1][0].takes += ("data_folder",) * any(map(_is_file, given))
    for arena in each[0]:
        require_able(arena, studies, entries)
    return list(zip(*each, strict=True))


def _games_for(entries: list[Entry]) -> list[str]:
    """The games to play where none is named: the usual ones, unless entries are of others."""
    usual = [game for game, arena in ARENAS.items() if arena.by_default]
    others = [entry.games for entry in entries if entry.games and entry.games.isdisjoint(usual)]
    only_others = entries and len(others) == len(entries)
    return ([] if only_others else usual) + sorted(set().union(*others))


def _is_file(suite: object) -> bool:
    return isinstance(suite, str | os.PathLike) and Path(suite).suffix.lower() == ".toml"


def _games_playing(scenario: Scenario, games: list[str], request: Request) -> list[str]:
    """Those of `games` that play scenarios. Unless one was named, any that it needs instead."""
    for among in () if request.game else (games, ARENAS):
        if needed := [g for g in among if arena_of(g).needed_for(scenario, request.env)]:
            return needed
    if not (able := [game for game in games if "scenario" in arena_of(game).takes]):
        raise ValueError(f"{games[0]} plays no scenario. Name a battery game.")
    return able


def arenas_for(
    suites: Suite | Sequence[Suite] | None,
    games: list[str],
    request: Request,
    data_folder: Folder,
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
        if _is_file(suite) or isinstance(suite, Scenario):
            scenario = load_scenario(suite, data_folder)
            for game in _games_playing(scenario, games, request):
                # A user's scenario must not pass for a fixed suite.
                name = unused(scenario.name, {*known, *(arena.name for arena in arenas)})
                arenas.append(arena_for(game, name, replace(request, scenario=scenario)))
                arenas[-1].takes += ("data_folder",) * _is_file(suite)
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


def require_able(arena: Arena, studies: list[Study], entries: list[Entry]) -> None:
    for study in studies:
        if study in PROBES and study not in arena.layout.probes:
            able = " or ".join(game for game, a in ARENAS.items() if study in a.layout.probes)
            raise ValueError(f"{arena.name} has no study {study!r}. Use a suite of {able}.")
    for entry in entries:
        if entry.name in arena.references and not entry.built_in:
            raise ValueError(f"{entry.name!r} is a reference of {arena.name}. Rename yours.")


def warn_unused(groups: list[tuple[Arena, ...]], game: str | None, given: Options) -> None:
    """Of each option `given` that none of the suites reads, and each suite not of `game`."""
    arenas = [arena for group in groups for arena in group]
    unread = [
        n for n, v in given.items() if v is not None and not any(n in a.takes for a in arenas)
    ]
    names = ", ".join(dict.fromkeys(arena.name for arena in arenas))
    messages = [f"{name} has no effect on {names}. Leave it out." for name in unread]
    for arena in (arena for arena in arenas if game not in (None, arena.game)):
        messages.append(f"game has no effect on {arena.name}, which is played in {arena.game}.")
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=3)
