"""The studies of any game: self-play, one learner in every seat, cross-play, and deviations."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from policies import Policy
from storage_env.envs.players import Baseline
from storage_env.support.compiled import Floats, Integers
from train.arena.base import Arena, Columns, Means
from train.arena.bootstrap import Bootstrap, Mean, across, rank
from train.arena.results import CHANGE, PROBES, Absence, Score, Study, Window
from train.benchmark.entries import Entry
from train.reports.terminal import printable

LONGEST_REASON = 400
NOBODY = np.arange(0)
Figures = dict[tuple[Study, str, str, Window, str, str], Mean]
"""A suite's figures, by study, policy, opponents, window, metric and baseline."""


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
    admitted, absences = [], list[Absence]()
    for entry in entries:
        if entry.untrained_of in {absence.policy for absence in absences}:
            continue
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
    mixing = [entry for entry in entries if entry.name not in arena.alone]
    strangers = [Entry(name, [Baseline(name)]) for name in arena.strangers]
    rivals = [entry for name in arena.opponents for entry in entries if entry.name == name]
    trained = [entry for entry in mixing if not entry.untrained_of]
    among: dict[Study, Sequence[Entry | None]] = {
        "seats": strangers or rivals,
        "cross-play": trained,
    }
    matches = []
    for study in studies:
        rows = {"self-play": entries, "seats": mixing}.get(study, trained)
        matches += [
            Match(study, row, others) for others in among.get(study, [None]) for row in rows
        ]
    return matches


def play_matches(
    arena: Arena, matches: Iterable[Match], advance: Callable[[], None]
) -> tuple[Figures, list[Absence]]:
    """Play `matches`, and compare the policies that met the same opponents."""
    bootstrap, absences = Bootstrap(arena.n_cases, block=arena.block), []
    places: dict[tuple[Study, str, Window], dict[str, Means]] = {}
    for match in matches:
        name, (owner, pairs) = match.entry.name, _pairs(match)
        try:
            seeds = [_play(arena, match.study, *pair) for pair in pairs]
        except Exception as error:
            known = ("", *arena.references, *arena.strangers)
            if name in arena.references and match.among in known:
                raise
            absences.append(Absence(arena.name, name, _reason(error), match.study, match.among))
        else:
            for window, columns in seeds[0].items():
                places.setdefault((match.study, match.among, window), {})[name] = {
                    column: bootstrap.mean(np.array([s[window][column] for s in seeds]), owner)
                    for column in columns
                }
        advance()
    figures = dict(f for place, peers in places.items() for f in _figures(arena, *place, peers))
    return figures | _summaries(figures, arena.strangers), absences


def changes(figures: Figures, before: Figures, baseline: str) -> Figures:
    """Each figure less the same in the suite `baseline`, whose cases were resampled alike."""
    return {
        (*key[:4], key[4] + CHANGE, baseline): mean - before[key]
        for key, mean in figures.items()
        if key in before and not key[5]
    }


def scores_of(suite: str, figures: Figures) -> list[Score]:
    scores = []
    for key, mean in figures.items():
        value, low, high = defined(np.array([mean.value, *mean.interval()]))
        scores.append(Score(suite, *key, value, low, high, defined(mean.per_seed)))
    return scores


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
        if study in PROBES:
            found = arena.probe(study, policy)
        else:
            found = arena.play(policy, cases, np.arange(arena.n_seats))
        return {
            window: {name: v if v.ndim == 1 else v.mean(axis=1) for name, v in columns.items()}
            for window, columns in found.items()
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


def _figures(
    arena: Arena, study: Study, opponents: str, window: Window, peers: dict[str, Means]
) -> Iterator[tuple[tuple[Study, str, str, Window, str, str], Mean]]:
    for name, own in peers.items():
        place = (study, name, opponents, window)
        for metric, mean in arena.metrics(study, own, peers).items():
            yield (*place, metric, ""), mean
        for baseline, other in peers.items():
            if baseline != name and study not in PROBES:
                yield (*place, "difference", baseline), own["utility"] - other["utility"]


def _summaries(figures: Figures, strangers: Mapping[str, bool]) -> Figures:
    """The mean, the worst case and the rank of each policy that could play among all strangers."""
    settling = [name for name, settles in strangers.items() if settles]
    wanted: list[tuple[str, str, Iterable[str], Callable[..., Floats]]] = [
        ("mean_utility", "utility", strangers, np.mean),
        ("worst_utility", "utility", strangers, np.min),
        ("mean_regret", "regret_to_nash", strangers, np.mean),
        ("worst_regret", "regret_to_nash", strangers, np.max),
        ("worst_settled_regret", "regret_to_nash", settling, np.max),
    ]
    found: Figures = {}
    for policy, window in dict.fromkeys((key[1], key[3]) for key in figures):
        for summary, metric, among, reduce in wanted:
            means = [figures.get(("seats", policy, name, window, metric, "")) for name in among]
            if means and None not in means:
                found["seats", policy, "", window, summary, ""] = across(
                    list(filter(None, means)), reduce
                )
    ranked = {key[:4]: mean for key, mean in found.items() if key[4] == "mean_utility"}
    for place, own in ranked.items():
        others = {p[1]: mean for p, mean in ranked.items() if p != place and p[3] == place[3]}
        found[*place, "rank", ""] = rank(own, list(others.values()))
        found |= {(*place, "difference", name): own - mean for name, mean in others.items()}
    return found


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
