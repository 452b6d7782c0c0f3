"""Each claim of the paper beside its measurement. Verdicts follow from the intervals alone."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from storage_env.auction.rules import MIDPOINT
from storage_env.theory.dynamics.schedule import ITERATIONS
from storage_env.theory.misreporting import audit_books
from storage_env.theory.multiplicity import RESOLUTION
from storage_env.theory.response import CLEARANCE, precision
from train.paper.audit import NOTICEABLE
from train.paper.convergence import REPORTED, weight_searches
from train.paper.estimates import Estimate, lead, mean, percent
from train.paper.outcomes import REPORTED_LEADS
from train.paper.study import SIZES, Play, Point, Study
from train.paper.sweeps import WEAR_SIZES, WEARS, iteration_columns, trading_offers
from train.paper.tables import Row, Table

HOLDS, FAILS, UNCLEAR, COVERED = "holds", "does not hold", "unclear", "within the interval"


def claims(study: Study) -> Table:
    groups = (_leads, _iterations, _trends, _shapes, _offers, _proofs)
    rows = [row for group in groups for row in group(study)]
    return Table(f"The paper's claims, on {study.markets:,} markets a point", rows)


def matches(reported: float, measured: Estimate) -> str:
    if np.isnan(measured.low):
        return UNCLEAR
    return COVERED if measured.low <= reported <= measured.high else FAILS


def all_positive(differences: Sequence[Estimate]) -> str:
    if any(difference.high < 0.0 for difference in differences):
        return FAILS
    return HOLDS if all(difference.low > 0.0 for difference in differences) else UNCLEAR


def _claim(claim: str, measured: str, verdict: str, *plays: Play) -> Row:
    missed = sum(int((~play.converged).sum()) for play in plays)
    runs = f"{missed} of {sum(len(play.converged) for play in plays)}"
    return {"claim": claim, "verdict": verdict, "measured": measured, "not_converged": runs}


def _at(point: Point) -> str:
    return f"N = {point.n_sellers}, K = {point.n_buyers}"


def _lead_at(study: Study, point: Point) -> Estimate:
    nash, greedy = study.play("nash", point), study.play("greedy", point)
    return lead(nash.utility[nash.converged], greedy.utility[nash.converged])


def _leads(study: Study) -> list[Row]:
    rows = []
    for point, reported in REPORTED_LEADS.items():
        measured, nash = _lead_at(study, point), study.play("nash", point)
        claim = f"Lead of {reported}% over greedy at {_at(point)}"
        rows.append(_claim(claim, f"{measured} %", matches(reported, measured), nash))
    for k in (3, 5):
        points = [Point(n, k) for n in SIZES]
        found = [_lead_at(study, point) for point in points]
        text = f"from {min(found)} to {max(found)} %"
        plays = (study.play("nash", point) for point in points)
        rows.append(
            _claim(f"Ahead of greedy at every N, K = {k}", text, all_positive(found), *plays)
        )
    return rows


def _iterations(study: Study) -> list[Row]:
    rows = []
    for (method, n), reported in REPORTED.items():
        play = study.play(method, Point(n))
        measured, median = iteration_columns(play).values()
        claim, text = f"{reported} {method} iterations at N = {n}", f"{measured}, median {median:g}"
        rows.append(_claim(claim, text, matches(reported, measured), play))
    sequential = study.play("sequential")
    for method, claim in (("parallel", "needs more iterations"), ("classical", "needs as many")):
        other = study.play(method)
        both = sequential.converged & other.converged
        extra = (np.asarray(other.iterations) - np.asarray(sequential.iterations))[both]
        text = f"{mean(extra)} more on average; fewer in {percent(extra < 0)} %"
        verdict = all_positive([mean(extra)]) if method == "parallel" else matches(0.0, mean(extra))
        rows.append(_claim(f"{method.title()} {claim}, N = 6", text, verdict, sequential, other))
    return rows


def _trends(study: Study) -> list[Row]:
    """A trend holds if every step of it does, on the same markets."""
    by_buyers = [Point(6, k) for k in SIZES]
    trends = [
        *((f"Utility falls with N, K = {k}", -1, [Point(n, k) for n in SIZES]) for k in (3, 5)),
        ("Utility rises with K, N = 6", 1, by_buyers),
        *(
            (f"Utility falls with wear, N = {n}, K = {k}", -1, [Point(n, k, w) for w in WEARS])
            for n, k in WEAR_SIZES
        ),
    ]
    rows = []
    for claim, sign, points in trends:
        plays = [study.play("nash", point) for point in points]
        steps = [
            mean(sign * (after.utility - before.utility)[before.converged & after.converged])
            for before, after in pairwise(plays)
        ]
        levels = ", ".join(f"{mean(play.utility[play.converged]).value:.0f}" for play in plays)
        rows.append(_claim(claim, f"$ {levels}", all_positive(steps), *plays))
    return rows


def _shapes(study: Study) -> list[Row]:
    level, most = (study.play("greedy", point) for point in (Point(6, 6), Point(6, SIZES[-1])))
    growth = lead(most.utility, level.utility)
    text = f"{growth} % more at K = {SIZES[-1]} than at 6"
    verdict = FAILS if growth.low > 0.0 else UNCLEAR
    peak = _claim("Greedy's utility peaks near K = N = 6", text, verdict, level, most)
    plays = {wear: study.play("nash", Point(wear=wear)) for wear in (WEARS[0], WEARS[-1])}
    both = np.logical_and(*(play.converged for play in plays.values()))
    light, heavy = (
        (play.utility + wear * (play.sold**2).mean(axis=1))[both] for wear, play in plays.items()
    )
    change = lead(heavy, light)
    claim, text = "Revenue stays the same as wear grows", f"{change} % from τ = 0.1 to 1"
    return [peak, _claim(claim, text, matches(0.0, change), *plays.values())]


def _offers(study: Study) -> list[Row]:
    points, rows = [Point(n) for n in SIZES], []
    greedy = [study.play("greedy", point) for point in points]
    measures = {"offers": trading_offers, "sales": lambda play: play.sold.mean(axis=1)}
    for (name, measure), method in product(measures.items(), ("sequential", "parallel")):
        plays = [study.play(method, point) for point in points]
        found = [
            lead(measure(play)[play.converged], measure(baseline)[play.converged])
            for play, baseline in zip(plays, greedy, strict=True)
        ]
        claim = f"{method.title()} {name} are above greedy's at every N"
        text = f"from {min(found)} to {max(found)} %"
        rows.append(_claim(claim, text, all_positive(found), *plays))
    sequential, parallel = study.play("sequential"), study.play("parallel")
    near = RESOLUTION / CLEARANCE * precision(study.books())[0]
    alike = np.abs(sequential.sold - parallel.sold).max(axis=1) <= near
    share = percent(alike[sequential.converged & parallel.converged])
    claim, text = "Both forms end alike, in most markets", f"the same sales in {share} %"
    excess = Estimate(*(end - 50.0 for end in share))
    return [*rows, _claim(claim, text, all_positive([excess]), sequential, parallel)]


def _proofs(study: Study) -> list[Row]:
    """A sample can refute a theorem, but not prove one."""
    nash = study.play("nash")
    lies = audit_books(study.books(), nash.offers, MIDPOINT)
    best = np.hstack([lies.seller_gains, lies.buyer_gains]).max(axis=1)[nash.converged]
    liars = best > NOTICEABLE
    lemma = f"someone gains in {percent(liars)} % of equilibria"
    points = {Point(n, k) for n in SIZES for k in (3, 5)} | {Point(6, k) for k in SIZES}
    plays = [study.play("nash", point) for point in points]
    solved = percent(np.concatenate([play.converged for play in plays]))
    stuck = np.array(
        [one.weight is None for one in weight_searches(study, "lowering", "sequential")]
    )
    return [
        _claim("Lemma 1: nobody gains by lying", lemma, FAILS if liars.any() else UNCLEAR, nash),
        _claim(
            "Theorem 1, with trade wherever it is possible",
            f"certified in {solved.value:.2f} % of markets",
            UNCLEAR,
            *plays,
        ),
        _claim(
            f"Theorem 2: some weight converges, in {ITERATIONS:,} iterations",
            f"lowering finds none in {percent(stuck)} % of markets",
            FAILS if stuck.any() else UNCLEAR,
        )
        | {"not_converged": f"{stuck.sum()} of {len(stuck)}"},
    ]
