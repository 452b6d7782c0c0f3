"""Where equilibria lie: against each other, the optima, and each reading of greedy."""

from functools import lru_cache

import numpy as np

from storage_env.auction.clearing import Outcomes, clear_books
from storage_env.auction.rules import MIDPOINT
from storage_env.support.compiled import Floats
from storage_env.theory.greedy import READINGS, greedy_trades
from storage_env.theory.multiplicity import STARTS, survey
from storage_env.theory.optima import collusive_offers, competitive_trades
from train.paper.estimates import lead, mean, percent
from train.paper.study import Point, Study, both
from train.paper.tables import Dataset, Row

# The leads over greedy that the paper reports, in percent.
REPORTED_LEADS = {Point(4, 5): 130.2, Point(6, 4): 72.3, Point(6, 10): 234.4}


def leads(study: Study) -> Dataset:
    rows = []
    for point, reported in REPORTED_LEADS.items():
        for reading in READINGS:
            greedy = study.play(reading, point).utility
            row = {"reading": reading, "n_sellers": point.n_sellers, "n_buyers": point.n_buyers}
            row |= {"greedy_utility": mean(greedy), "paper_percent": reported}
            rows.append(row | both(study, _leads_over, greedy, point))
    return Dataset("The equilibrium's lead over each reading of greedy", rows)


def _leads_over(study: Study, greedy: Floats, point: Point) -> Row:
    row: Row = {}
    for name in ("nash", "sequential"):
        play = study.play(name, point)
        row[f"{name}_lead_percent"] = lead(play.utility[play.converged], greedy[play.converged])
        row[f"{name}_not_converged"] = int((~play.converged).sum())
    return row


def multiplicity(study: Study) -> Dataset:
    _, found, utilities = _surveyed(study)
    kept, rows = found[0], []
    for starts in (2, 4, 8, 16, STARTS):
        counts = found[:starts, kept].sum(axis=0)
        worst, best = (pick(utilities[:starts, kept], axis=0) for pick in (np.nanmin, np.nanmax))
        rows.append(
            {
                "starts": starts,
                "uncertified": int((~kept).sum()),
                "distinct": mean(counts),
                "several_percent": percent(counts > 1),
                "best_over_worst_percent": lead(best, worst),
            }
        )
    return Dataset("Distinct equilibria of a market (N = 6, K = 5)", rows)


def bounds(study: Study) -> Dataset:
    books, markets = study.books(), np.arange(study.markets)
    offers, found, utilities = _surveyed(study)
    played = {
        "worst equilibrium": offers[np.where(found, utilities, np.inf).argmin(axis=0), markets],
        "nash_equilibrium": offers[0],
        "best equilibrium": offers[np.where(found, utilities, -np.inf).argmax(axis=0), markets],
        "joint-profit maximum": collusive_offers(books, MIDPOINT),
    }
    compared = {
        "greedy": greedy_trades(books),
        **{name: clear_books(books, chosen, MIDPOINT) for name, chosen in played.items()},
        "welfare maximum": competitive_trades(books),
    }
    kept, nash = found[0], compared["nash_equilibrium"]
    rows = [
        {"outcome": name, "uncertified": int((~kept).sum()), **_scores(outcomes, nash, kept)}
        for name, outcomes in compared.items()
    ]
    return Dataset("From competition to collusion (N = 6, K = 5)", rows)


@lru_cache(maxsize=1)
def _surveyed(study: Study) -> tuple[Floats, np.ndarray, Floats]:
    """By start and market: the offers, whether they are a new equilibrium, and if so, utility."""
    solved, cleared, new = zip(*survey(study.books(), STARTS, study.seed, MIDPOINT), strict=True)
    utilities = np.array([outcomes.utilities.mean(axis=1) for outcomes in cleared])
    return np.array([one.offers for one in solved]), np.array(new), np.where(new, utilities, np.nan)


def _scores(outcomes: Outcomes, nash: Outcomes, kept: np.ndarray) -> Row:
    utility = outcomes.utilities[kept].mean(axis=1)
    return {
        "utility": mean(utility),
        "over_nash_percent": lead(utility, nash.utilities[kept].mean(axis=1)),
        "volume": mean(outcomes.volume[kept]),
        "buyer_surplus": mean(outcomes.buyer_surplus[kept]),
        "welfare": mean(outcomes.welfare[kept]),
    }
