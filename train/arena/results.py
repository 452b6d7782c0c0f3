"""What a benchmark found. Every output is written from these records alone."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from storage_env.networks.map import NetworkMap
from storage_env.support import checks

if TYPE_CHECKING:
    import pandas as pd

Study = Literal["self-play", "seats", "cross-play", "exploit", "collusion"]
Window = Literal["last", "episode"]
STUDIES: tuple[Study, ...] = ("self-play", "seats", "cross-play")
# Studies that make one seat deviate. They are slower, and run only when asked for.
PROBES: tuple[Study, ...] = ("exploit", "collusion")
KEY = ("suite", "study", "policy", "opponents", "window", "metric", "baseline")
FIGURES = ("value", "low", "high")
# What a reference knows that no policy can.
FORESIGHT = "knows the future"
# Ends the name of a metric that is the difference between two suites.
CHANGE = "_change"


@dataclass(frozen=True)
class Score:
    """One figure with its 95% interval. None stands for undefined.

    Attributes:
        opponents: Who plays the other seats; empty in self-play, and in a summary of strangers.
        window: The last round, or the whole episode.
        baseline: For the metric "difference", the policy whose utility is subtracted. For one
            that ends in "_change", the suite whose figure is.
        per_seed: The figure for each training seed. In cross-play these are the opponents' seeds,
            unless the policy has more.
    """

    suite: str
    study: Study
    policy: str
    opponents: str
    window: Window
    metric: str
    baseline: str
    value: float | None
    low: float | None
    high: float | None
    per_seed: list[float | None]


@dataclass(frozen=True)
class Absence:
    """A policy that could not play a suite, or with `study`, one part of it."""

    suite: str
    policy: str
    reason: str
    study: Study | None = None
    opponents: str = ""


@dataclass(frozen=True)
class RunRecord:
    """One training seed. `curve` has the columns of its log, with None for gaps."""

    folder: str
    seed: int
    finished: bool
    curve: dict[str, list[float | None]]


@dataclass(frozen=True)
class PolicyRecord:
    """A row of the tables: one policy, or several that differ only in their training seed.

    Attributes:
        untrained_of: The policy whose networks this is, with first weights.
        money: The currency of its runs' logs, if that is known.
    """

    name: str
    seeds: int
    learned_from_solver: bool
    config: dict[str, Any]
    runs: list[RunRecord]
    untrained_of: str = ""
    money: str = ""


@dataclass(frozen=True)
class Example:
    """The start of one policy's self-play on a suite's first case: `steps` are [steps, agents].

    Attributes:
        times: In a scenario, when each step starts and the last one ends, in ISO form.
        maps: Its network in one step, by title.
    """

    policy: str
    agents: list[str]
    steps: dict[str, list[list[float | None]]]
    times: list[str] = field(default_factory=list)
    maps: dict[str, NetworkMap] = field(default_factory=dict)


@dataclass(frozen=True)
class SuiteRecord:
    """A suite as it was played.

    Attributes:
        cases, full_size: How many markets or days were played, and how many the suite has.
        digest: Identifies the markets or days played.
        policies: Who was entered, references first.
        references: For each reference, what it knows that a learner may not; else empty.
        uncertified, equilibria: How many of the reference's equilibria have no certificate, and
            how many it played.
        notes: What a reader must know, such as whose data this is.
        rules, changes: The game's options as played, and those that the caller set.
        compared_with: The suite that it is set beside, and that its "_change" metrics subtract.
        units: What "money" and "energy" are counted in.
        cautions: For each policy that has any, a warning's label and its explanation.
        strangers: Its held-out opponents, and whether each settles.
        impact: In `battery_v1`, the price impact's "source", its "mean", and an estimate's
            "interval".
        caveat: What is said beside each of its tables and figures.
    """

    name: str
    game: str
    description: str
    cases: int
    full_size: int
    digest: str
    policies: list[str]
    references: dict[str, str]
    uncertified: int
    equilibria: int
    notes: list[str]
    rules: dict[str, Any] = field(default_factory=dict)
    changes: dict[str, Any] = field(default_factory=dict)
    compared_with: str = ""
    units: dict[str, str] = field(default_factory=dict)
    cautions: dict[str, dict[str, str]] = field(default_factory=dict)
    strangers: dict[str, bool] = field(default_factory=dict)
    examples: list[Example] = field(default_factory=list)
    impact: dict[str, Any] = field(default_factory=dict)
    caveat: str = ""


@dataclass(frozen=True, repr=False)
class Results:
    """Everything that `benchmark` measured."""

    versions: dict[str, str]
    resamples: int
    suites: list[SuiteRecord]
    policies: list[PolicyRecord]
    scores: list[Score]
    absences: list[Absence]

    def score(
        self,
        policy: str,
        metric: str,
        suite: str | None = None,
        *,
        study: str = "self-play",
        opponents: str = "",
        window: str | None = None,
        baseline: str = "",
    ) -> Score:
        """One figure; by default from the first suite, and its headline window."""
        known = {record.name: record for record in self.suites}
        suite = checks.one_of("suite", self.suites[0].name if suite is None else suite, known)
        windows = (s.window for s in self.scores if (s.suite, s.study) == (suite, study))
        window = window or next(windows, "episode")
        key = (suite, study, policy, opponents, window, metric, baseline)
        if reason := self.reason(suite, policy, study, opponents):
            raise ValueError(f"{policy!r} could not play {suite}: {reason}")
        near = list(self.index)
        for depth, part in enumerate(KEY):
            checks.one_of(part, key[depth], dict.fromkeys(other[depth] for other in near))
            near = [other for other in near if other[depth] == key[depth]]
        return self.index[key]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each score, with a column for each option that was set or varied.

        A setting in which the runs differ, as a sweep's do, has one too, such as "run.gamma".
        Shares are fractions, `money` is the suite's currency, and what is undefined is NaN.
        """
        import pandas as pd

        configs = {p.name: p.config for p in self.policies if p.config}
        trained = pd.json_normalize(list(configs.values())).set_axis(list(configs))
        swept = trained.loc[:, trained.astype(str).nunique(dropna=False) > 1].add_prefix("run.")
        settings, rows = swept.to_dict("index"), []
        policies = {policy.name: policy for policy in self.policies}
        suites = {suite.name: suite for suite in self.suites}
        for score in self.scores:
            suite, policy = suites[score.suite], policies[score.policy]
            row = {name: getattr(score, name) for name in (*KEY, *FIGURES)}
            row |= {"game": suite.game, "money": suite.units.get("money"), "cases": suite.cases}
            row |= {"seeds": policy.seeds, "reference": policy.name in suite.references}
            row |= {"env." * (n in row) + n: v for n, v in suite.changes.items()}
            rows.append(row | settings.get(policy.untrained_of or policy.name, {}))
        return pd.DataFrame(rows).astype(dict.fromkeys(FIGURES if rows else (), float))

    def reason(self, suite: str, policy: str, study: str = "", opponents: str = "") -> str:
        """Why `policy` could not play there; empty if it could."""
        for absent in self.absences:
            here = absent.study is None or (absent.study, absent.opponents) == (study, opponents)
            if (absent.suite, absent.policy) == (suite, policy) and here:
                return absent.reason
        return ""

    @cached_property
    def index(self) -> dict[tuple[str, ...], Score]:
        """The scores by (suite, study, policy, opponents, window, metric, baseline)."""
        return {tuple(getattr(score, part) for part in KEY): score for score in self.scores}

    def __repr__(self) -> str:
        suites, policies = ([r.name for r in records] for records in (self.suites, self.policies))
        return f"Results(suites={suites}, policies={policies}, {len(self.scores)} scores)"
