"""Results laid out as tables of plain text, which the terminal, LaTeX and HTML all show."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from train.arena.metrics import Column, Metric
from train.arena.results import CHANGE, FORESIGHT, Results, Score, SuiteRecord, Window
from train.benchmark.cautions import NOT_COMPARED, explained, spelled
from train.games.arenas import layout_of

UNDEFINED, ABSENT = "n/a", "cannot play"
ROTATION = (
    "Each market or day is played once, with the row's seat in rotation, so the diagonal is a "
    "smaller sample than self-play."
)
PAIRED = "A change is from the first column, with a paired interval."


@dataclass(frozen=True)
class Cell:
    text: str
    interval: str = ""
    score: Score | None = None


@dataclass(frozen=True)
class Row:
    """`cells` is empty, and `reason` says why, for a policy that could not play."""

    policy: str
    tags: list[str]
    cells: list[Cell]
    reason: str


@dataclass(frozen=True)
class Listing:
    title: str
    study: str
    header: list[str]
    rows: list[Row]
    headline: bool
    notes: list[str]


class Place(NamedTuple):
    """Where one column's figures are. Without a `heading`, it has its metric's."""

    suite: SuiteRecord
    study: str
    opponents: str
    column: Column
    heading: str = ""


def metric_of(suite: SuiteRecord, name: str) -> Metric:
    return layout_of(suite).metric(name)


def texts_of(suite: SuiteRecord, score: Score) -> list[str]:
    """The figure, and its interval's ends if it has any, rounded."""
    ends = [] if score.low is None or score.high is None else [score.low, score.high]
    signed = score.metric.endswith(CHANGE)
    return metric_of(suite, score.metric).format(score.value or 0.0, *ends, signed=signed)


def tags_of(results: Results, suite: SuiteRecord | None, name: str) -> list[str]:
    """What must be said wherever the policy is named."""
    policy = next(policy for policy in results.policies if policy.name == name)
    tags = []
    if suite and name in suite.references:
        tags.append(f"reference, {suite.references[name]}".rstrip(", "))
    if policy.learned_from_solver:
        tags.append("learned from the solver")
    if policy.runs or policy.seeds > 1:
        tags.append(f"{policy.seeds} seed{'s' * (policy.seeds != 1)}")
    if unfinished := sum(not run.finished for run in policy.runs):
        tags.append(f"{unfinished} unfinished")
    return tags + list(suite.cautions.get(name, ()) if suite else ())


def strongest(references: Mapping[str, str], utilities: Iterable[Score | None]) -> str:
    """The reference that earns most, of those that do not know the future."""
    rivals = [s for s in utilities if s and references.get(s.policy, FORESIGHT) != FORESIGHT]
    best = max(rivals, key=lambda score: round(score.value or 0.0, 9), default=None)
    return best.policy if best else ""


def size_of(suite: SuiteRecord) -> str:
    """Such as "1,000 markets". A part of a suite is not the suite, and says so."""
    part = f"only {suite.cases:,} of its " if suite.cases < suite.full_size else ""
    cases = layout_of(suite).cases
    return f"{part}{suite.full_size:,} {cases.removesuffix('s') if suite.full_size == 1 else cases}"


def unit_of(suite: SuiteRecord, metric: Metric) -> str:
    if metric.percent or not metric.unit:
        return "%" * metric.percent
    units = {"money": "money", "energy": "energy"} | suite.units
    return metric.unit.format_map(units | {"power": units["energy"].removesuffix("h")})


def notes_of(suite: SuiteRecord) -> list[str]:
    layout, notes = layout_of(suite), []
    if suite.changes:
        notes.append(f"This is a changed suite: {spelled(suite.changes)}.")
    shown = {n: v for n, v in suite.rules.items() if n not in NOT_COMPARED[2:]}
    if shown.keys() - suite.changes.keys():
        notes.append(f"Rules: {spelled(shown)}.")
    if layout.equilibrium:
        reference, solved = layout.equilibrium
        notes.append(
            f"The {reference} is uncertified in {suite.uncertified:,} of {suite.equilibria:,} "
            f"{solved}{', which are kept' if suite.uncertified else ''}."
        )
    return list(dict.fromkeys(notes + suite.notes + explained(suite.cautions)))


def method_of(results: Results) -> str:
    return (
        f"Brackets hold 95% intervals from {results.resamples:,} bootstrap resamples of the "
        "markets or days and of the training seeds. With one seed, an interval says nothing about "
        "another training run."
    )


def tables_of(results: Results, suite: SuiteRecord) -> Iterator[Listing]:
    """The tables of the studies that were run. Those of the headline window come first."""
    played = {
        (s.study, s.opponents, s.window): None for s in results.scores if s.suite == suite.name
    }
    layout = layout_of(suite)
    for later, (window, when) in enumerate(layout.windows.items()):
        grid = _Grid(results, window)
        if summed_up := ("seats", "", window) in played:
            yield from _stranger_tables(grid, suite, when, not later)
        if ("self-play", "", window) in played:
            for at, (title, columns) in enumerate(layout.self_play.items()):
                places = [Place(suite, "self-play", "", c) for c in _all(results, columns)]
                top = at < layout.headlines and not (later or summed_up)
                yield from grid.table(f"{title}, {when}", places, top)
        for name in (among for study, among, w in played if (study, w) == ("seats", window)):
            if name and name not in suite.strangers:
                title = f"One learner among {name} opponents, over all seats, {when}"
                places = [Place(suite, "seats", name, column) for column in layout.seats]
                yield from grid.table(title, places, not later)
        if rivals := [among for study, among, w in played if (study, w) == ("cross-play", window)]:
            unit = unit_of(suite, metric_of(suite, "utility"))
            title = f"Cross-play: the row's utility ({unit}) in one seat among the column's, {when}"
            places = [
                Place(suite, "cross-play", name, Column("utility"), _rival(results, name))
                for name in rivals
            ]
            yield from grid.table(title, places, not later, ROTATION)
        for study, (title, columns) in layout.probes.items():
            if (study, "", window) in played:
                yield from grid.table(title, [Place(suite, study, "", c) for c in columns], True)


def _all(results: Results, columns: Iterable[Column]) -> Iterator[Column]:
    """With one for each metric that a column such as "income[]" stands for."""
    for column in columns:
        if column.metric.endswith("[]"):
            kind = (s.metric for s in results.scores if s.metric.startswith(column.metric[:-1]))
            yield from (Column(name) for name in dict.fromkeys(kind) if name.endswith("]"))
        else:
            yield column


def comparisons_of(results: Results) -> Iterator[tuple[list[SuiteRecord], list[Listing]]]:
    """Each group of suites that were compared with its first, and tables of them side by side."""
    for first in results.suites:
        if others := [suite for suite in results.suites if suite.compared_with == first.name]:
            yield [first, *others], list(_side_by_side(results, first, others))


def varied_in(suites: Sequence[SuiteRecord]) -> list[str]:
    """The options in which they differ."""
    return [n for n, v in suites[0].changes.items() if any(s.changes.get(n) != v for s in suites)]


def _side_by_side(
    results: Results, first: SuiteRecord, others: list[SuiteRecord]
) -> Iterator[Listing]:
    layout = layout_of(first)
    window, when = next(iter(layout.windows.items()))
    usual = [c.metric for c in next(iter(layout.self_play.values())) if c.metric != "difference"]
    compared = _all(results, map(Column, layout.compared or usual))
    wanted = [("self-play", "", column.metric, "in self-play") for column in compared]
    among = {s.opponents: None for s in results.scores if s.suite == first.name}
    wanted += [("seats", "", "mean_utility", "in one seat")]
    wanted += [("seats", name, "utility", f"in one seat among {name}") for name in among if name]
    varied = varied_in([first, *others])
    for study, opponents, metric, where in wanted:
        grid, places = _Grid(results, window), []
        shown = (grid.shown(Place(s, study, opponents, Column(metric))) for s in (first, *others))
        metric = next((column.metric for column in shown if column.metric != metric), metric)
        for suite in (first, *others):
            label = spelled({name: suite.changes.get(name) for name in varied}) or suite.name
            places.append(Place(suite, study, opponents, Column(metric), label))
            if suite is not first:
                change = Column(metric + CHANGE, first.name)
                # A terminal may part a change from its figure, so among several it is named.
                heading = f"Change at {label}" if len(others) > 1 else "Change"
                places.append(Place(suite, study, opponents, change, heading))
        title = f"{heading_of(first, Column(metric))} {where}, {when}"
        paired = any(place.column.baseline for place in grid.present(places))
        yield from grid.table(title, places, True, PAIRED * paired)


def _stranger_tables(grid: "_Grid", suite: SuiteRecord, when: str, top: bool) -> Iterator[Listing]:
    def summaries(*metrics: str) -> list[Place]:
        return [Place(suite, "seats", "", Column(metric)) for metric in metrics]

    def alone(metric: str, heading: str = "") -> Place:
        return Place(suite, "self-play", "", Column(metric), heading)

    money = unit_of(suite, metric_of(suite, "utility"))
    places = [
        alone("utility", f"In self-play ({money})"),
        *summaries("mean_utility", "worst_utility", "rank"),
        alone("equilibrium_share", "Self-play at equilibrium (%)"),
    ]
    yield from grid.table(f"Utility in self-play and among strangers, {when}", places, top)
    if regrets := grid.present(summaries("mean_regret", "worst_settled_regret", "worst_regret")):
        places = [alone("regret_to_nash", "In self-play (%)"), *regrets]
        yield from grid.table(
            f"Regret / Nash in self-play and among strangers, {when}", places, top
        )
    for column in (Column("utility"), Column("regret_to_nash")):
        places = [
            Place(suite, "seats", name, column, f"{name} ({'settles' if settles else 'restless'})")
            for name, settles in suite.strangers.items()
        ]
        title = f"{heading_of(suite, column)} in one seat among each kind of stranger, {when}"
        yield from grid.table(title, places, False)


@dataclass(frozen=True)
class _Grid:
    results: Results
    window: Window

    def table(self, title: str, places: list[Place], top: bool, *notes: str) -> Iterator[Listing]:
        """The table, less the columns and rows that were not played. With none, there is none."""
        if not (places := self.present(places)):
            return
        header = [place.heading or heading_of(place.suite, place.column) for place in places]
        rows, suites = [], {place.suite.name: place.suite for place in places}.values()
        said = [*notes, *(metric_of(place.suite, place.column.metric).note for place in places)]
        for name in dict.fromkeys(name for suite in suites for name in suite.policies):
            tags = list({t: None for suite in suites for t in tags_of(self.results, suite, name)})
            why = [self.results.reason(p.suite.name, name, p.study, p.opponents) for p in places]
            if all(why):
                rows.append(Row(name, tags, [], why[0]))
            elif any(why) or any(self._score(name, place) for place in places):
                pairs = list(zip(places, why, strict=True))
                cells = [Cell(ABSENT) if reason else self._cell(name, p) for p, reason in pairs]
                rows.append(Row(name, tags, cells, ""))
                said += [f"{name}{_among(p.opponents)}: {reason}" for p, reason in pairs if reason]
        study, said = places[0].study, said + [suite.caveat for suite in suites]
        yield Listing(title, study, header, rows, top, list(filter(None, dict.fromkeys(said))))

    def present(self, places: list[Place]) -> list[Place]:
        """Those that have a figure, or else that have one for their metric's stand-in."""
        found: list[Place] = []
        for place in places:
            place = place if place.heading else place._replace(column=self.shown(place))
            if place not in found and any(self._score(n, place) for n in place.suite.policies):
                found.append(place)
        return found

    def shown(self, place: Place) -> Column:
        def defined(column: Column) -> bool:
            scores = (self._score(n, place._replace(column=column)) for n in place.suite.policies)
            return any(score and score.value is not None for score in scores)

        if place.column == Column("difference"):
            earned = place._replace(column=Column("utility"))
            scores = (self._score(name, earned) for name in place.suite.references)
            return Column("difference", strongest(place.suite.references, scores))
        metric = metric_of(place.suite, place.column.metric)
        if metric.formerly and not any(self._score(name, place) for name in place.suite.policies):
            return Column(metric.formerly)
        other = Column(metric.otherwise)
        return other if defined(other) and not defined(place.column) else place.column

    def _score(self, name: str, place: Place) -> Score | None:
        key = (place.suite.name, place.study, name, place.opponents, self.window, *place.column)
        return self.results.index.get(key)

    def _cell(self, name: str, place: Place) -> Cell:
        if (score := self._score(name, place)) is None:
            return Cell("")
        if score.value is None:
            return Cell(UNDEFINED)
        value, *ends = texts_of(place.suite, score)
        return Cell(value, f"[{', '.join(ends)}]" if ends else "", score)


def _among(opponents: str) -> str:
    return f" among {opponents}" if opponents else ""


def heading_of(suite: SuiteRecord, column: Column) -> str:
    unit = unit_of(suite, metric := metric_of(suite, column.metric))
    return f"{metric.label} {column.baseline}".strip() + (f" ({unit})" if unit else "")


def _rival(results: Results, name: str) -> str:
    tags = [tag for tag in tags_of(results, None, name) if "solver" in tag]
    return f"{name} ({tags[0]})" if tags else name
