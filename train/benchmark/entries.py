"""Turn what the user names into the rows of a benchmark, with one row for all seeds of a run."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from policies import Policy
from policies.learned.runs import Run, is_run, read_run, run_of
from policies.loading import FIRST_NAMES, is_built_in, resolve
from storage_env.envs.players import Baseline, baselines_named
from storage_env.support.limits import require_at_most
from train.games.batteries.arena import TUNED
from train.reports.terminal import printable

MAX_ENTRIES, MAX_FOLDERS = 200, 20_000
# No other policy may take these names. Later built-in names are free, since users had them first.
RESERVED = {*FIRST_NAMES, TUNED}
_SEED = re.compile(r"[-_.,]*seed[-_=]?\d+", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Entry:
    """One policy for each training seed."""

    name: str
    policies: Sequence[Policy]
    built_in: bool = False
    untrained_of: str = ""

    @property
    def runs(self) -> list[Run]:
        return [run for policy in self.policies if (run := run_of(policy))]

    @property
    def games(self) -> set[str]:
        """The ids of the games that it is known to be for. Empty if that is unknown."""
        named = {
            g for p in self.policies if isinstance(p, Baseline) for g in baselines_named(p.name)
        }
        return named | {run.game_version for run in self.runs}

    @property
    def learned_from_solver(self) -> bool:
        """A policy or its model declares this, with an attribute of the same name."""
        sources = [*self.policies, *(getattr(p, "model", None) for p in self.policies)]
        return any(getattr(source, "learned_from_solver", False) for source in sources)


def entries_of(players: object) -> list[Entry]:
    """`players` is one, a list, or a mapping from names. Lists may hold such mappings too."""
    unnamed, named = [], dict[str, list[object]]()
    for item in _listed(players):
        if isinstance(item, Mapping):
            for name, seeds in item.items():
                named.setdefault(_checked(name, seeds), []).extend(_listed(seeds))
        else:
            unnamed.append(item)
    entries = _entries(unnamed)
    for name, seeds in named.items():
        entries += _named(name, seeds)
    require_at_most(len(entries), MAX_ENTRIES, "The number of policies", "Benchmark fewer at once.")
    return list(_told_apart(entries))


def settings_of(run: Run) -> dict[str, Any]:
    """A run's configuration, less its seed."""
    return {key: value for key, value in run.config.items() if key != "seed"}


def _listed(players: object) -> list[object]:
    if isinstance(players, Sequence | Iterator) and not isinstance(players, str):
        return list(players)
    return [players]


def _checked(name: object, seeds: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"A policy is named {name!r}. Give it a name with some text in it.")
    if name in RESERVED and _listed(seeds) != [name]:
        raise ValueError(f"{name!r} is the name of a built-in policy. Give yours another.")
    return name


def _named(name: str, seeds: list[object]) -> list[Entry]:
    """Objects under one name are its seeds. Runs must also agree in their settings."""
    found = _entries(seeds)
    if not found:
        raise ValueError(f"The list for {name!r} is empty. Give it a policy for each seed.")
    if len(found) > 1 and any(entry.runs for entry in found):
        return [Entry(f"{name}: {entry.name}", entry.policies) for entry in found]
    built_in = all(entry.built_in and entry.name == name for entry in found)
    return [Entry(name, [policy for entry in found for policy in entry.policies], built_in)]


def _entries(players: Iterable[Any]) -> list[Entry]:
    entries, folders = dict[str | int, Entry](), dict[Path, Path]()
    for player in players:
        player = player.folder if isinstance(player, Run) else player
        spelled = isinstance(player, str | os.PathLike)
        built_in = is_built_in(player)
        if spelled and not built_in and os.fspath(player) and os.path.isdir(player):  # noqa: PTH112
            folders |= {folder.resolve(): folder for folder in _runs_in(Path(player))}
        elif spelled:
            entries[os.fspath(player)] = Entry(os.fspath(player), [resolve(player)], built_in)
        else:
            name = getattr(player, "__name__", type(player).__name__)
            entries[id(player)] = Entry(name, [resolve(player)])
    return [*entries.values(), *_grouped(map(read_run, folders.values()))]


def _runs_in(folder: Path) -> list[Path]:
    """At any depth: a sweep has a level for each setting. Hidden folders are passed over."""
    found, waiting, seen = [], [folder], set[Path]()
    while waiting:
        path = waiting.pop()
        if path.resolve() not in seen:  # A link may lead in a circle.
            seen.add(path.resolve())
            if is_run(path):
                found.append(path)
            else:
                waiting += sorted(path.glob("[!.]*/"), reverse=True)
        fix = "Name a folder nearer to the runs."
        require_at_most(len(seen), MAX_FOLDERS, f"The number of folders in {folder}", fix)
    if not found:
        raise ValueError(
            f"{folder} is not a run, and holds none. Give a folder that `storage-env train` or "
            "`storage-env sweep` made."
        )
    return found


def _grouped(runs: Iterable[Run]) -> list[Entry]:
    groups = []
    for alike in _split(runs, lambda run: json.dumps(settings_of(run), sort_keys=True)):
        # A seed that comes twice is a copy or a rerun, not a replicate. Folders tell them apart.
        for near in [alike] if _distinct(alike) else _split(alike, _without_seed):
            groups += [near] if _distinct(near) else [[run] for run in near]
    by_seed = [sorted(group, key=lambda run: run.seed) for group in groups]
    return [Entry(_group_name(group), [run.policy() for run in group]) for group in by_seed]


def _split(runs: Iterable[Run], key: Callable[[Run], str]) -> list[list[Run]]:
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return list(groups.values())


def _distinct(runs: list[Run]) -> bool:
    return len({run.seed for run in runs}) == len(runs)


def _without_seed(run: Run) -> str:
    path = run.folder.as_posix()
    return _SEED.sub("", path) if _SEED.search(path) else re.sub(rf"0*{run.seed}$", "", path)


def _group_name(runs: list[Run]) -> str:
    """What the folders have in common. Of a long path, the end and a sweep's settings remain."""
    paths = [run.folder.as_posix() for run in runs]
    if len(runs) > 1:
        paths = [_SEED.sub("", path) for path in paths]
    shared = os.path.commonprefix(paths)  # noqa: RUF071 (a name's stem, not a folder)
    if len(set(paths)) > 1:  # Such as ppo-10 and ppo-11, or ppo/s0 and ppo/s1.
        shared = re.sub(r"([-_/.=]s)?\d*$", "", shared)
    parts = [name for part in shared.split("/") if (name := part.strip("-_.,="))]
    kept = [part for at, part in enumerate(parts) if "=" in part or at >= len(parts) - 2]
    return "/".join(kept) or str(runs[0].config.get("algorithm", "runs"))


def _told_apart(entries: list[Entry]) -> Iterator[Entry]:
    """Distinct, printable names. A built-in policy keeps its own."""
    taken = {*RESERVED, *(entry.name for entry in entries if entry.built_in)}
    yield from {entry.name: entry for entry in entries if entry.built_in}.values()
    for entry in entries:
        if not entry.built_in:
            taken.add(name := unused(entry.name, taken))
            yield Entry(name, entry.policies)


def unused(name: str, taken: set[str]) -> str:
    """`name` made printable, with a number after it if it is `taken`."""
    stem = printable(name)
    candidates = (stem, *(f"{stem} #{count}" for count in range(2, len(taken) + 2)))
    return next(candidate for candidate in candidates if candidate not in taken)
