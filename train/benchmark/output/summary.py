"""How each policy did, in plain sentences."""

from collections.abc import Iterator
from dataclasses import dataclass

from storage_env.envs.registry import GAMES, stored_name
from train.arena.results import Results, Score, SuiteRecord
from train.benchmark.output.tables import metric_of, strongest, texts_of, unit_of
from train.games.arenas import layout_of


def summary_of(results: Results) -> Iterator[tuple[str, list[tuple[SuiteRecord, str]]]]:
    """For each policy entered, or else each reference: a paragraph for each suite it played."""
    trained = [policy.name for policy in results.policies if not policy.untrained_of]
    entered = [name for name in trained if any(_own(suite, name) for suite in results.suites)]
    for name in entered or [policy.name for policy in results.policies]:
        paragraphs, games = [], set[str]()
        for suite in results.suites:
            if name in suite.policies and not results.reason(suite.name, name):
                brief = suite.game in games and not suite.changes
                text = " ".join(dict.fromkeys(_Reader(results, suite, name).sentences(brief=brief)))
                paragraphs += [(suite, f"{text} {suite.caveat}".strip())] if text else []
                games.add(suite.game)
        reasons = ((suite, results.reason(suite.name, name)) for suite in results.suites)
        yield name, paragraphs or [(s, f"It cannot play: {why}") for s, why in reasons if why][:1]


def references_of(results: Results) -> Iterator[tuple[str, str, str]]:
    """Each game's references and held-out opponents: the game, the name, and what it does."""
    listed = {(s.game, n): s for s in results.suites for n in (*s.references, *s.strangers)}
    rules = {stored_name(name): game.baselines for name, game in GAMES.items()}
    for (game, name), suite in listed.items():
        rule = rules.get(game, {}).get(name)
        written = (rule and rule.__doc__) or ""
        # A dataclass without a docstring has its signature for one.
        written = written if written.strip().endswith(".") else "A built-in rule."
        usual = " ".join(written.split("\n\n")[0].replace("`", "").split())
        yield game, name, layout_of(suite).references.get(name, usual)


def _own(suite: SuiteRecord, name: str) -> bool:
    return name in suite.policies and name not in suite.references


@dataclass(frozen=True)
class _Reader:
    results: Results
    suite: SuiteRecord
    policy: str

    def sentences(self, *, brief: bool) -> Iterator[str]:
        """`brief` leaves out all but the earnings of self-play, which an earlier suite has told."""
        per = layout_of(self.suite).utility
        if earned := self._earned("self-play", "", "" if brief else per):
            yield f"In self-play it earns {earned}."
        for twin in (p.name for p in self.results.policies if p.untrained_of == self.policy):
            if score := self._score("self-play", "", "utility", twin):
                yield f"Untrained, it earns {self._amount(score)}."
        for (study, metric), sentence in layout_of(self.suite).sentences.items():
            if not (brief and study == "self-play") and (score := self._score(study, "", metric)):
                yield sentence.format(self._amount(score))
                yield from filter(None, [metric_of(self.suite, metric).note])
        for among in self.suite.references:
            if earned := self._earned("seats", among):
                yield f"In one seat among {among} opponents it earns {earned}."
        yield from self.suite.cautions.get(self.policy, {}).values()

    def _earned(self, study: str, among: str, per: str = "") -> str:
        """Its utility, beside that of the strongest other reference in the same place."""
        if not (own := self._score(study, among, "utility")):
            return ""
        text = f"{self._amount(own)} {per}".strip()
        others = [name for name in self.suite.references if name != self.policy]
        found = (self._score(study, among, "utility", name) for name in others)
        rival = strongest(self.suite.references, found)
        best = self._score(study, among, "utility", rival)
        lead = self._score(study, among, "difference", baseline=rival)
        if not (best and lead):
            return text
        if lead.low is None or lead.high is None:
            relation = "against"
        elif lead.low > 0.0 or lead.high < 0.0:
            relation = "more than" if lead.low > 0.0 else "less than"
        else:
            relation = "not clearly different from"
        return f"{text}, {relation} the {self._amount(best)} of {best.policy}"

    def _score(
        self, study: str, among: str, metric: str, policy: str = "", baseline: str = ""
    ) -> Score | None:
        """In the first window that has it."""
        for window in layout_of(self.suite).windows:
            key = (self.suite.name, study, policy or self.policy, among, window, metric, baseline)
            if (score := self.results.index.get(key)) and score.value is not None:
                return score
        return None

    def _amount(self, score: Score) -> str:
        metric = metric_of(self.suite, score.metric)
        number, unit = texts_of(self.suite, score)[0], unit_of(self.suite, metric)
        if unit in ("$", "€", "£"):
            return f"-{unit}{number[1:]}" if number.startswith("-") else unit + number
        return number + unit if unit in ("", "%") else f"{number} {unit}".removesuffix(" money")
