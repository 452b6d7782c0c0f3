"""The three studies, for either game: self-play, one learner in every seat, and cross-play."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from policies import Policy
from storage_env.support.compiled import Floats, Integers
from train.benchmark.arenas.arena import Arena, Columns, Means
from train.benchmark.bootstrap import Bootstrap, Mean
from train.benchmark.entries import Entry
from train.benchmark.results import Absence, Score, Study, Window
from train.reports.terminal import printable

LONGEST_REASON = 400
NOBODY = np.arange(0)


@dataclass(frozen=True)
class Match:
    """One cell of a study: `entry` in one seat among `opponents`, or with None, in every seat."""

    study: Study
    entry: Entry
    opponents: Entry | None = None

    @property
    def among(self) -> str:
        return self.opponents.name if self.opponents else ""


def admit(arena: Arena, entries: Iterable[Entry]) -> tuple[list[Entry], list[Absence]]:
    """Try every seed on one case. An entry plays with all its seeds or with none."""
    admitted, absences = [], []
    for entry in entries:
        try:
            for policy in entry.policies if entry.name not in arena.references else ():
                arena.play(policy, np.arange(1), NOBODY)
        except Exception as error:
            absences.append(Absence(arena.name, entry.name, _reason(error)))
        else:
            admitted.append(entry)
    return admitted, absences


def matches_of(arena: Arena, entries: Sequence[Entry], studies: Sequence[Study]) -> list[Match]:
    """Every cell of `studies`."""
    among: dict[Study, Sequence[Entry | None]] = {
        "self-play": [None],
        "seats": [entry for name in arena.opponents for entry in entries if entry.name == name],
        "cross-play": entries,
    }
    return [Match(s, entry, others) for s in studies for others in among[s] for entry in entries]


def play_matches(
    arena: Arena, matches: Iterable[Match], advance: Callable[[], None]
) -> tuple[list[Score], list[Absence]]:
    """Play `matches`, and compare the policies that met the same opponents."""
    bootstrap, absences = Bootstrap(arena.n_cases, block=arena.block), []
    places: dict[tuple[Study, str, Window], dict[str, Means]] = {}
    for match in matches:
        name, (owner, pairs) = match.entry.name, _pairs(match)
        try:
            seeds = [_play(arena, match.study, *pair) for pair in pairs]
        except Exception as error:
            if name in arena.references and match.among in ("", *arena.references):
                raise
            absences.append(Absence(arena.name, name, _reason(error), match.study, match.among))
        else:
            for window, columns in seeds[0].items():
                places.setdefault((match.study, match.among, window), {})[name] = {
                    column: bootstrap.mean(np.array([s[window][column] for s in seeds]), owner)
                    for column in columns
                }
        advance()
    scores = [score for place, peers in places.items() for score in _scores(arena, *place, peers)]
    return scores, absences


def _pairs(match: Match) -> tuple[str, list[tuple[Policy, Policy | None]]]:
    """The entry whose seeds are listed and resampled, and who meets whom for each of them.

    That is the opponents where they have enough, so that rows are paired on their seeds too. Each
    seed meets the opponents' next one, so the diagonal shows play with strangers.
    """
    name, own = match.entry.name, match.entry.policies
    others: Sequence[Policy | None] = match.opponents.policies if match.opponents else [None]
    if match.opponents and len(others) >= len(own):
        return match.among, [(own[(at - 1) % len(own)], other) for at, other in enumerate(others)]
    return name, [(policy, others[(at + 1) % len(others)]) for at, policy in enumerate(own)]


def _play(arena: Arena, study: Study, policy: Policy, opponents: Policy | None) -> Columns:
    """One value for each case: the mean over the seats that `policy` took there."""
    cases = np.arange(arena.n_cases)
    if opponents is None:
        return {
            window: {name: v if v.ndim == 1 else v.mean(axis=1) for name, v in columns.items()}
            for window, columns in arena.play(policy, cases, np.arange(arena.n_seats)).items()
        }
    sums: Columns = {}
    for seat in range(arena.n_seats):
        # Cross-play has many cells, so there each case is played once, with the seat in rotation.
        played = cases if study == "seats" else cases[seat :: arena.n_seats]
        if len(played):
            players = [policy if other == seat else opponents for other in range(arena.n_seats)]
            judged = np.array([seat]) if study == "seats" else NOBODY
            _add(sums, arena.play(players, played, judged), played, seat, arena.n_cases)
    turns = arena.n_seats if study == "seats" else 1
    return {w: {name: v / turns for name, v in columns.items()} for w, columns in sums.items()}


def _add(sums: Columns, found: Columns, cases: Integers, seat: int, n_cases: int) -> None:
    for window, columns in found.items():
        for name, values in columns.items():
            if values.ndim == 2:
                total = sums.setdefault(window, {}).setdefault(name, np.zeros(n_cases))
                total[cases] += values[:, seat]


def _scores(
    arena: Arena, study: Study, opponents: str, window: Window, peers: dict[str, Means]
) -> Iterator[Score]:
    for name, own in peers.items():
        figures = {(metric, ""): mean for metric, mean in arena.metrics(study, own, peers).items()}
        for baseline, other in peers.items():
            if baseline != name:
                figures["difference", baseline] = own["utility"] - other["utility"]
        for (metric, baseline), mean in figures.items():
            place = (arena.name, study, name, opponents, window, metric, baseline)
            yield Score(*place, *_figures(mean), defined(mean.per_seed))


def _figures(mean: Mean) -> tuple[float | None, float | None, float | None]:
    value, low, high = defined(np.array([mean.value, *mean.interval()]))
    return value, low, high


def defined(values: Floats) -> list[float | None]:
    """`values` with None for NaN and the infinities, which JSON does not have."""
    return [float(value) if np.isfinite(value) else None for value in values]


def _reason(error: Exception) -> str:
    """A refusal speaks for itself. Anything else is a fault, and its author needs the place."""
    text = " ".join(str(error).split())[:LONGEST_REASON]
    if type(error) is not ValueError:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{type(error).__name__}: {text} ({Path(frame.filename).name}, line {frame.lineno})"
    return printable(text)
