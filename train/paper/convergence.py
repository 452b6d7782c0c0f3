"""Theorem 2 measured: how runs end, when they are stopped, and whether a good weight exists."""

from functools import lru_cache

import numpy as np

from storage_env.auction.market import market_of
from storage_env.theory import WeightSearch, choose_weight
from storage_env.theory.dynamics.schedule import FORMS, ITERATIONS
from storage_env.theory.dynamics.weights import SEARCHES
from train.paper.estimates import mean, percent
from train.paper.study import DYNAMICS, Point, Study, both, play_of
from train.paper.sweeps import iteration_columns
from train.paper.tables import Dataset, Row

WEIGHTS: tuple[float | str, ...] = (0.0, 0.1, 0.5, 0.9, "random")
SMALL_STEPS = (10.0, 1.0, 0.1, 0.01)  # MWh
# The iterations that the paper reports, by method and N.
REPORTED = {
    ("sequential", 6): 7.7,
    ("sequential", 7): 8.2,
    ("parallel", 4): 25.8,
    ("parallel", 10): 32.5,
}


def endings(study: Study) -> Dataset:
    usual = [(form, weight, ITERATIONS) for form in FORMS for weight in WEIGHTS]
    patient = [("sequential", weight, 10 * ITERATIONS) for weight in (0.0, 0.5)]
    rows = [
        {"form": form, "weight": str(weight), "limit": limit}
        | both(study, _ends, form, weight, limit)
        for form, weight, limit in [*usual, *patient]
    ]
    return Dataset("How runs end (N = 6, K = 5)", rows)


def _ends(study: Study, form: str, weight: float | str, limit: int) -> Row:
    books, tradable = study.books(), study.play("nash").sold.any(axis=1)
    play = play_of(books, study.run(books, form, weight, limit=limit))
    collapsed = play.converged & tradable & ~play.sold.any(axis=1)
    return play.counts() | {"lost_all_trade": int(collapsed.sum())} | iteration_columns(play)


def stopping(study: Study) -> Dataset:
    rows = [
        {"method": method, "n_sellers": n, "step_mwh": step, "paper": reported}
        | both(study, _stops, method, n, step)
        for (method, n), reported in REPORTED.items()
        for step in SMALL_STEPS
    ]
    return Dataset("The paper's stopping rule: no offer moved by a step (K = 5)", rows)


def _stops(study: Study, method: str, n_sellers: int, step: float) -> Row:
    runs = study.run(study.books(Point(n_sellers)), *DYNAMICS[method], step)
    return {
        "iterations": mean(runs.iterations[runs.stopped]),
        "never_stopped": int((~runs.stopped).sum()),
        "stops_at_equilibrium_percent": percent(runs.certified[runs.stopped]),
    }


@lru_cache(maxsize=8)
def weight_searches(study: Study, search: str, form: str) -> list[WeightSearch]:
    books, ignore = study.books(), study.ignore_knife_edges
    return [
        choose_weight(market_of(books, m), search, form, ignore_knife_edges=ignore)
        for m in range(study.markets)
    ]


def weights(study: Study) -> Dataset:
    rows = [
        {"form": form, "search": search} | both(study, _searched, search, form)
        for form in ("sequential", "parallel")
        for search in SEARCHES
    ]
    return Dataset("Choosing the weight (N = 6, K = 5)", rows)


def _searched(study: Study, search: str, form: str) -> Row:
    searches = weight_searches(study, search, form)
    found = [one for one in searches if one.weight is not None]
    lengths = [one.iterations[one.weights.index(one.weight)] for one in found]
    return {
        "found": len(found),
        "not_found": len(searches) - len(found),
        "runs": mean(np.array([len(one.weights) for one in searches])),
        "weight": mean(np.array([one.weight for one in found])),
        "iterations": mean(np.array(lengths)),
    }
