"""Run a benchmark: every policy on every suite."""

import dataclasses
import itertools
import os
import platform
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from importlib.metadata import version

import numpy as np
from rich.markup import escape
from rich.progress import Progress

from policies.learned.runs import Run
from policies.scoring import PANELS
from policies.scoring.played import times_of
from storage_env import __version__
from storage_env.envs.registry import GameName, game_named, stored_name
from storage_env.support import checks
from train.arena.base import N_MARKETS, Arena, Options, Request, digest_of
from train.arena.bootstrap import RESAMPLES
from train.arena.results import (
    PROBES,
    STUDIES,
    Example,
    PolicyRecord,
    Results,
    RunRecord,
    Score,
    Study,
    SuiteRecord,
)
from train.benchmark.cautions import cautions_of, explained, spelled, stated, with_trade_checked
from train.benchmark.choosing import Suite, groups_for, warn_unused
from train.benchmark.entries import Entry, entries_of, settings_of, unused
from train.benchmark.output.tables import strongest
from train.benchmark.studies import (
    Figures,
    admit,
    changes,
    defined,
    matches_of,
    play_matches,
    scores_of,
)
from train.benchmark.untrained import with_untrained
from train.benchmark.variants import variants_of
from train.reports.terminal import progress_bar

CURVE_POINTS = 200
UNTRAINED = (
    "An untrained row has its runs' encoding and layers, with weights drawn anew from each seed as "
    "training draws its first ones. What it earns was built in, and not learned."
)
# An example is at most four days of hours, for a few policies and agents.
EXAMPLE_STEPS, EXAMPLE_AGENTS, EXAMPLE_POLICIES = 96, 16, 5


def benchmark(
    policies: object = (),
    suites: Suite | Sequence[Suite] | None = None,
    *,
    game: GameName | None = None,
    studies: str | Iterable[str] | None = None,
    markets: int | None = None,
    days: int | None = None,
    data_folder: str | os.PathLike[str] | None = None,
    env: Options | None = None,
    vary: Mapping[str, Iterable[object]] | None = None,
    progress: bool = False,
    untrained: bool = True,
) -> Results:
    """Score policies beside the reference policies, with intervals over markets and seeds.

    Args:
        policies: One or a list of anything that `policies.evaluate` takes, or of folders that hold
            runs. Runs that differ only in their seed become one entry. A mapping gives them names,
            and a list under one name is that policy's training seeds.
        suites: One or a list of suites' names, battery scenarios or their files. Default: the
            built-in suites of `game`; with `env`, `vary`, "exploit" or "collusion", the first.
        game: The game whose suites are the default, and that scenarios are played in. Default:
            market_v0 and battery_v0, unless the policies, a scenario or `env` need a later one.
        studies: Some of "self-play", "seats", "cross-play", "exploit" and "collusion". Default:
            each suite's own; with `vary`, self-play.
        markets: Play only the first so many of each suite.
        days: Play at most so many of a scenario's test days: in battery_v0 evenly spaced, and
            in battery_v1, which carries charge from day to day, the first.
        data_folder: Where the files that scenario files name are. Default: beside them.
        env: Options of the game, in place of each suite's own, such as {"pricing": "uniform"}.
        vary: Options and their values. Each combination is played, and compared with the first.
            The values of "scenario" are played in place of `suites`.
        progress: Show a progress bar.
        untrained: Add a row for each run's network with first weights, in self-play and seats.
    """
    asked = None if studies is None else _studies(studies)
    markets = None if markets is None else checks.whole_number("markets", markets, limit=N_MARKETS)
    days = None if days is None else checks.whole_number("days", days)
    entered, variants = entries_of(policies), variants_of(env, vary)
    request = Request(
        markets or N_MARKETS, days, game=None if game is None else game_named(game).name
    )
    # Made before anything is played, so that a bad option costs no time.
    groups = groups_for(suites, variants, entered, asked or [], request, data_folder)
    warn_unused(
        groups, request.game, {"markets": markets, "days": days, "data_folder": data_folder}
    )
    if not untrained and not any(entry.runs for entry in entered):
        warnings.warn("untrained has no effect: none of the policies is a run.", stacklevel=2)
    entered = list(with_untrained(entered)) if untrained else entered
    return play_suites(groups, variants, [entered] * len(variants), asked, progress)


def play_suites(
    groups: Sequence[Sequence[Arena]],
    variants: Sequence[Options],
    lineups: Sequence[list[Entry]],
    asked: Sequence[Study] | None,
    progress: bool,
) -> Results:
    """A group has an arena for each variant, and each variant has a list of who is entered."""
    arenas = [arena for group in groups for arena in group]
    # Now, so that a run that is still training is described as it was when its weights were read.
    described: dict[str, PolicyRecord] = {}
    for entry in dict.fromkeys(itertools.chain(*lineups)):
        record = _policy_record(entry, arenas)
        # A row that has other runs in each variant has no one set of learning curves.
        again = entry.name in described
        described[entry.name] = dataclasses.replace(record, runs=[]) if again else record
    found = Results(_versions(), RESAMPLES, [], [], [], [])
    with progress_bar(shown=progress) as bar:
        for group in groups:
            studied = asked or (group[0].studies if len(group) == 1 else STUDIES[:1])
            first = None
            for arena, variant, entered in zip(group, variants, lineups, strict=True):
                entries = [Entry(name, [policy]) for name, policy in arena.references.items()]
                entries += [entry for entry in entered if entry.name not in arena.references]
                played = _play_suite(found, arena, variant, entries, studied, first, bar)
                first = first or played
                described |= {e.name: _policy_record(e, []) for e in entries if e not in entered}
    listed = {name for suite in found.suites for name in suite.policies}
    found.policies.extend(record for name, record in described.items() if name in listed)
    return with_trade_checked(found)


def _versions() -> dict[str, str]:
    versions = {"storage-env": __version__, "python": platform.python_version()}
    return versions | {library: version(library) for library in ("numpy", "numba")}


def _play_suite(
    found: Results,
    arena: Arena,
    env: Options,
    entries: list[Entry],
    studies: Sequence[Study],
    first: tuple[SuiteRecord, Figures] | None,
    bar: Progress,
) -> tuple[SuiteRecord, Figures]:
    """Add one suite to `found`, with its changes from the `first` of those set side by side."""
    name = f"{arena.name}[{spelled(stated(env))}]" if env else arena.name
    name = unused(name, {suite.name for suite in found.suites})
    admitted, refused = admit(arena, entries)
    entries = [entry for entry in entries if entry in admitted or not entry.untrained_of]
    matches = matches_of(arena, admitted, studies)
    task = bar.add_task(escape(name), total=len(matches))
    figures, failed = play_matches(arena, matches, partial(bar.advance, task))
    record = _suite_record(arena, name, env, entries, admitted)
    found.scores.extend(scores := scores_of(name, figures))
    if all(suite.game != record.game for suite in found.suites):
        record.examples.extend(_examples(arena, record, admitted, scores))
    if first and first[0].units == record.units:
        record = dataclasses.replace(record, compared_with=first[0].name)
        if first[0].cases == record.cases:  # Only then can they be resampled alike.
            found.scores.extend(scores_of(name, changes(figures, first[1], first[0].name)))
    elif first:
        record.notes.append(f"It is not set beside {first[0].name}, which has other units.")
    found.absences.extend(dataclasses.replace(absence, suite=name) for absence in refused + failed)
    found.suites.append(record)
    return record, figures


def _studies(studies: str | Iterable[str]) -> list[Study]:
    listed = [studies] if isinstance(studies, str) else list(studies)
    for study in listed or [""]:
        checks.one_of("study", study, STUDIES + PROBES)
    return [study for study in STUDIES + PROBES if study in listed]


def _suite_record(
    arena: Arena, name: str, env: Options, entries: list[Entry], admitted: list[Entry]
) -> SuiteRecord:
    knowledge = {entry.name: arena.knowledge(entry.policies[0]) for entry in admitted}
    uncertified, equilibria = arena.uncertified()
    cautions = {e.name: found for e in admitted if (found := cautions_of(arena, e, env))}
    description, digest = arena.description, arena.digest
    if env:
        description = f"{description}; but changed to {spelled(stated(env))}"
        digest = digest_of(np.frombuffer(f"{digest} {sorted(stated(env).items())}".encode(), "u1"))
    return SuiteRecord(
        name=name,
        game=stored_name(arena.game),
        description=description,
        cases=arena.n_cases,
        full_size=arena.full_size,
        digest=digest,
        policies=[entry.name for entry in entries],
        references={name: known for name, known in knowledge.items() if known is not None},
        uncertified=uncertified,
        equilibria=equilibria,
        notes=arena.notes()
        + _why_undefined(arena, admitted)
        + [UNTRAINED] * any(e.untrained_of for e in admitted)
        + explained(cautions),
        rules=stated(arena.options),
        changes=stated(env),
        units=dict(arena.units),
        cautions=cautions,
        strangers=dict(arena.strangers),
        impact=dict(arena.impact),
        caveat=arena.caveat,
    )


def _why_undefined(arena: Arena, entries: list[Entry]) -> list[str]:
    """A policy's figure is undefined if that of any of its seeds is."""
    names: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        found = {m: why for seed in entry.policies for m, why in arena.undefined(seed).items()}
        for reason in found.items():
            names.setdefault(reason, []).append(entry.name)
    return [
        f"{arena.layout.metric(metric).label} is n/a for {', '.join(listed)}: {why}."
        for (metric, why), listed in names.items()
    ]


def _examples(
    arena: Arena, suite: SuiteRecord, entries: list[Entry], scores: list[Score]
) -> Iterator[Example]:
    """Of the first reference, the strongest, and the first seed of those who are not references."""
    window = next(iter(arena.layout.windows))
    earned = [
        s for s in scores if (s.study, s.window, s.metric) == ("self-play", window, "utility")
    ]
    own = {score.policy for score in earned} - arena.references.keys()
    wanted = {entries[0].name, strongest(suite.references, earned), *own} if entries else set()
    for entry in [e for e in entries if e.name in wanted and not e.untrained_of][:EXAMPLE_POLICIES]:
        found = arena.example(entry.policies[0])
        drawn = (*PANELS, "volume", "reference_price")
        names = [name for name in drawn if name in found.steps and name != "regret"]
        steps = {
            name: [defined(row) for row in found.steps[name][0, :EXAMPLE_STEPS, :EXAMPLE_AGENTS]]
            for name in names or ["reward"]
        }
        times = [time.isoformat() for time in times_of(found, most=EXAMPLE_STEPS)]
        example = Example(entry.name, list(found.agents[:EXAMPLE_AGENTS]), steps, times)
        yield arena.pictured(example, found)


def _policy_record(entry: Entry, arenas: list[Arena]) -> PolicyRecord:
    runs = entry.runs
    same = (a for a in arenas if runs and a.game in entry.games and all(map(a.same_money, runs)))
    return PolicyRecord(
        name=entry.name,
        seeds=len(entry.policies),
        learned_from_solver=entry.learned_from_solver,
        config=settings_of(runs[0]) if runs else {},
        runs=[_run_record(run) for run in runs],
        untrained_of=entry.untrained_of,
        money=next((arena.units.get("money", "") for arena in same), ""),
    )


def _run_record(run: Run) -> RunRecord:
    curve = {}
    for column, values in run.curve().items():
        kept = np.linspace(0, len(values) - 1, min(len(values), CURVE_POINTS)).round().astype(int)
        curve[column] = defined(values[kept])
    return RunRecord(run.folder.name, run.seed, run.finished, curve)
