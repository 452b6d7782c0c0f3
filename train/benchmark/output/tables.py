"""Results laid out as tables of plain text, which the terminal, LaTeX and HTML all show."""

from collections.abc import Iterator
from dataclasses import dataclass

from train.benchmark.arenas import METRICS, layout_of
from train.benchmark.metrics import Column
from train.benchmark.results import Results, Score, SuiteRecord, Window

UNDEFINED, ABSENT = "n/a", "cannot play"
ROTATION = (
    "Each market or day is played once, with the row's seat in rotation, so the diagonal is a "
    "smaller sample than self-play."
)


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

    @property
    def label(self) -> str:
        return _label(self.policy, self.tags)


@dataclass(frozen=True)
class Table:
    title: str
    study: str
    header: list[str]
    rows: list[Row]
    headline: bool
    notes: list[str]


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
    return tags


def size_of(suite: SuiteRecord) -> str:
    """Such as "1,000 markets". A part of a suite is not the suite, and says so."""
    part = f"only {suite.cases:,} of its " if suite.cases < suite.full_size else ""
    return f"{part}{suite.full_size:,} {layout_of(suite.game).cases}"


def notes_of(suite: SuiteRecord) -> list[str]:
    if (equilibrium := layout_of(suite.game).equilibrium) is None:
        return suite.notes
    reference, solved = equilibrium
    uncertified = (
        f"The {reference} is uncertified in {suite.uncertified:,} of {suite.equilibria:,} "
        f"{solved}{', which are kept' if suite.uncertified else ''}."
    )
    return [uncertified, *suite.notes]


def method_of(results: Results) -> str:
    return (
        f"Brackets hold 95% intervals from {results.resamples:,} bootstrap resamples of the "
        "markets or days and of the training seeds. With one seed, an interval says nothing about "
        "another training run."
    )


def tables_of(results: Results, suite: SuiteRecord) -> Iterator[Table]:
    """The tables of the studies that were run. Those of the headline window come first."""
    played = {
        (s.study, s.opponents, s.window): None for s in results.scores if s.suite == suite.name
    }
    layout = layout_of(suite.game)
    for later, (window, when) in enumerate(layout.windows.items()):
        grid = _Grid(results, suite, window)
        if ("self-play", "", window) in played:
            for minor, (title, columns) in enumerate(layout.self_play.items()):
                places = [("", column) for column in columns]
                yield grid.table(f"{title}, {when}", "self-play", places, not (later or minor))
        for name in (among for study, among, w in played if (study, w) == ("seats", window)):
            title = f"One learner among {name} opponents, over all seats, {when}"
            places = [(name, column) for column in layout.seats]
            yield grid.table(title, "seats", places, not later)
        if rivals := [among for study, among, w in played if (study, w) == ("cross-play", window)]:
            title = f"Cross-play: the row's utility in one seat among the column's, {when}"
            places = [(name, Column("utility")) for name in rivals]
            yield grid.table(title, "cross-play", places, not later)


@dataclass(frozen=True)
class _Grid:
    results: Results
    suite: SuiteRecord
    window: Window

    def table(self, title: str, study: str, places: list[tuple[str, Column]], top: bool) -> Table:
        header = [_heading(column) for _, column in places]
        rows, notes = [], []
        if study == "cross-play":
            header = [_label(name, self._tags(name, brief=True)) for name, _ in places]
            notes.append(ROTATION)
        for name in self.suite.policies:
            why = [self.results.reason(self.suite.name, name, study, among) for among, _ in places]
            if all(why):
                rows.append(Row(name, self._tags(name), [], why[0]))
                continue
            cells = [
                Cell(ABSENT) if reason else self._cell(name, study, *place)
                for place, reason in zip(places, why, strict=True)
            ]
            rows.append(Row(name, self._tags(name), cells, ""))
            notes += [
                f"{name} among {among}: {reason}"
                for (among, _), reason in zip(places, why, strict=True)
                if reason
            ]
        return Table(title, study, header, rows, top, notes)

    def _tags(self, name: str, *, brief: bool = False) -> list[str]:
        tags = tags_of(self.results, self.suite, name)
        return [tag for tag in tags if "solver" in tag] if brief else tags

    def _cell(self, name: str, study: str, opponents: str, column: Column) -> Cell:
        if column.baseline == name:
            return Cell("")
        key = (self.suite.name, study, name, opponents, self.window, *column)
        score, shown = self.results.index.get(key), METRICS[column.metric].format
        if score is None or score.value is None:
            return Cell(UNDEFINED)
        if score.low is None or score.high is None:
            return Cell(shown(score.value), "", score)
        return Cell(shown(score.value), f"[{shown(score.low)}, {shown(score.high)}]", score)


def _heading(column: Column) -> str:
    metric = METRICS[column.metric]
    return f"{metric.label} {column.baseline}".strip() + (" (%)" if metric.percent else "")


def _label(name: str, tags: list[str]) -> str:
    return f"{name} ({'; '.join(tags)})" if tags else name
