"""Each claim of the paper beside its measurement. Verdicts follow from the intervals alone.

Knife edges come from our rule for ties. So each claim has a finding with them counted and one with
them ignored, and its verdict is the kinder of the two.
"""

import math
import textwrap
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from storage_env.auction.books import ASK, BID, CAPACITY
from storage_env.auction.clearing import clear_books
from storage_env.auction.rules import MIDPOINT
from storage_env.theory.dynamics.schedule import ITERATIONS
from storage_env.theory.misreporting import audit_books
from storage_env.theory.multiplicity import RESOLUTION
from storage_env.theory.response import CLEARANCE, gains_of, inertia_offers, precision
from train.paper.audit import NOTICEABLE
from train.paper.convergence import REPORTED, weight_searches
from train.paper.counterexample import anywhere
from train.paper.estimates import Estimate, lead, mean, percent
from train.paper.outcomes import REPORTED_LEADS
from train.paper.study import SIZES, Play, Point, Study
from train.paper.sweeps import WEAR_SIZES, WEARS, iteration_columns, trading_offers
from train.paper.tables import IGNORING, Dataset, Row, lines_of

HOLDS, FAILS, UNCLEAR, COVERED = "holds", "does not hold", "unclear", "within the interval"
KINDEST_FIRST = (HOLDS, COVERED, UNCLEAR, FAILS)


def claims(study: Study) -> Dataset:
    groups = (_leads, _iterations, _trends, _shapes, _offers, _lemma, _existence, _convergence)
    rows = [
        judged(*pair)
        for group in groups
        for pair in zip(group(study), group(study.ignoring), strict=True)
    ]
    title = f"The paper's claims, on {study.markets:,} markets a point"
    return Dataset(title, rows, text="\n".join(map(_paragraph, rows)))


def judged(counted: Row, ignored: Row) -> Row:
    """One row from a claim's two findings."""
    verdict = min(counted["finding"], ignored["finding"], key=KINDEST_FIRST.index)
    second = {name + IGNORING: value for name, value in ignored.items() if name != "claim"}
    return {"claim": counted["claim"], "verdict": verdict} | counted | second


def matches(reported: float, measured: Estimate) -> str:
    if np.isnan(measured.low):
        return UNCLEAR
    return COVERED if measured.low <= reported <= measured.high else FAILS


def all_positive(differences: Sequence[Estimate]) -> str:
    if any(difference.high < 0.0 for difference in differences):
        return FAILS
    return HOLDS if all(difference.low > 0.0 for difference in differences) else UNCLEAR


def _paragraph(row: Row) -> str:
    lines = [f"{row['claim']}: {row['verdict']}"]
    for line in lines_of(row):
        text = f"{line['knife_edges'] + ':':8} {line['measured']}"
        if line["finding"] != row["verdict"]:
            text += f" (so: {line['finding']})"
        if not line["not_converged"].startswith("0 of"):
            text += f"; {line['not_converged']} unconverged"
        lines += textwrap.wrap(text, 80, initial_indent="  ", subsequent_indent=" " * 11)
    return "\n".join(lines)


def _claim(claim: str, measured: str, finding: str, *plays: Play) -> Row:
    missed = sum(int((~play.converged).sum()) for play in plays)
    runs = f"{missed} of {sum(len(play.converged) for play in plays)}"
    return {"claim": claim, "measured": measured, "not_converged": runs, "finding": finding}


def _at(point: Point) -> str:
    return f"N = {point.n_sellers}, K = {point.n_buyers}"


def _span(leads: Sequence[Estimate], more: str, less: str) -> str:
    return "from " + " to ".join(pick(leads).worded(more, less, " %") for pick in (min, max))


def _lead_at(study: Study, point: Point) -> Estimate:
    nash, greedy = study.play("nash", point), study.play("greedy", point)
    return lead(nash.utility[nash.converged], greedy.utility[nash.converged])


def _leads(study: Study) -> list[Row]:
    rows = []
    for point, reported in REPORTED_LEADS.items():
        measured, nash = _lead_at(study, point), study.play("nash", point)
        claim = f"Lead of {reported}% over greedy at {_at(point)}"
        text = measured.worded("ahead", "behind", " %")
        rows.append(_claim(claim, text, matches(reported, measured), nash))
    for k in (3, 5):
        points = [Point(n, k) for n in SIZES]
        found = [_lead_at(study, point) for point in points]
        claim, text = f"Ahead of greedy at every N, K = {k}", _span(found, "ahead", "behind")
        plays = (study.play("nash", point) for point in points)
        rows.append(_claim(claim, text, all_positive(found), *plays))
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
        text = f"{mean(extra).worded('more', 'fewer')} on average; fewer in {percent(extra < 0)} %"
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
    text = f"{growth.worded('more', 'less', ' %')} at K = {SIZES[-1]} than at 6"
    verdict = FAILS if growth.low > 0.0 else UNCLEAR
    peak = _claim("Greedy's utility peaks near K = N = 6", text, verdict, level, most)
    plays = {wear: study.play("nash", Point(wear=wear)) for wear in (WEARS[0], WEARS[-1])}
    both = np.logical_and(*(play.converged for play in plays.values()))
    light, heavy = (
        (play.utility + wear * (play.sold**2).mean(axis=1))[both] for wear, play in plays.items()
    )
    change = lead(heavy, light)
    claim = "Revenue stays the same as wear grows"
    text = f"{change.worded('more', 'less', ' %')} at τ = 1 than at 0.1"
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
        text = _span(found, "above", "below")
        rows.append(_claim(claim, text, all_positive(found), *plays))
    sequential, parallel = study.play("sequential"), study.play("parallel")
    near = RESOLUTION / CLEARANCE * precision(study.books())[0]
    alike = np.abs(sequential.sold - parallel.sold).max(axis=1) <= near
    share = percent(alike[sequential.converged & parallel.converged])
    claim, text = "Both forms end alike, in most markets", f"the same sales in {share} %"
    excess = Estimate(*(end - 50.0 for end in share))
    return [*rows, _claim(claim, text, all_positive([excess]), sequential, parallel)]


def _lemma(study: Study) -> list[Row]:
    """A lie that equals another price may owe its gain to our rule for ties, and does not count."""
    books, nash = study.books(), study.play("nash")
    lies = audit_books(books, nash.offers, MIDPOINT)
    prices = np.hstack([books.sellers[:, ASK], books.buyers[:, BID]])
    tied = (np.hstack([lies.asks, lies.bids])[:, :, None] == prices[:, None]).any(axis=2)
    paying = np.hstack([lies.seller_gains, lies.buyer_gains]) > NOTICEABLE
    liars = (paying & ~tied).any(axis=1)[nash.converged]
    text = f"someone gains in {percent(liars)} % of equilibria"
    return [_claim("Lemma 1: nobody gains by lying", text, FAILS if liars.any() else UNCLEAR, nash)]


def _existence(study: Study) -> list[Row]:
    points = {Point(n, k) for n in SIZES for k in (3, 5)} | {Point(6, k) for k in SIZES}
    found = np.concatenate([_two_suffice(study, point) for point in points])
    claim = "Theorem 1, with trade wherever it is possible"
    text = f"certified in {percent(found).value:.2f} % of markets"
    row = _claim(claim, text, HOLDS if found.all() else UNCLEAR)
    return [row | {"not_converged": f"{(~found).sum()} of {len(found)}"}]


def _two_suffice(study: Study, point: Point) -> np.ndarray:
    """Whether there is an equilibrium in which only the two cheapest sellers offer.

    The second offers all and the first responds. No other can gain, as the dearest never sells.
    Nothing can trade unless the second bid reaches the second ask.
    """
    books = study.books(point)
    places = np.argsort(books.seller_order, axis=1)
    offers = np.where(places == 1, books.by_seller(books.sellers[:, CAPACITY]), 0.0)
    responses = inertia_offers(books, offers, np.arange(point.n_sellers), MIDPOINT, 0.0)
    offers = np.where(places == 0, responses, offers)
    gains = gains_of(books, offers, MIDPOINT, study.ignore_knife_edges)
    possible = books.buyers[:, BID, 1] >= books.sellers[:, ASK, 1]
    trades = clear_books(books, offers, MIDPOINT).volume > 0.0
    return (gains.max(axis=1) <= precision(books)[1]) & (trades == possible)


def _convergence(study: Study) -> list[Row]:
    """The theorem sets no limit, so runs that we cut short cannot refute it. One market can."""
    searches = weight_searches(study, "lowering", "sequential")
    stuck = np.array([one.weight is None for one in searches])
    least = anywhere(study)["least_gain"]
    text = (
        f"in the counterexample, someone always has about ${math.floor(least)} or more to gain; "
        f"in {percent(stuck)} % of markets, no weight tried does in {ITERATIONS:,} iterations"
    )
    row = _claim("Theorem 2: some weight converges", text, FAILS if least > NOTICEABLE else UNCLEAR)
    return [row | {"not_converged": f"{stuck.sum()} of {len(stuck)}"}]
