"""What it costs to keep the book private, or to do without an auctioneer."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from storage_env.auction.books import CAPACITY
from storage_env.auction.clearing import clear_books
from storage_env.auction.market import market_of
from storage_env.auction.rules import MIDPOINT
from storage_env.support.compiled import Floats
from storage_env.theory import run_dynamics
from storage_env.theory.dynamics.open_method import open_messages
from storage_env.theory.dynamics.private_method import run_private
from storage_env.theory.dynamics.private_seller import BANDWIDTH
from storage_env.theory.dynamics.schedule import make_schedule
from storage_env.theory.dynamics.trace import PRIVATE_ITERATIONS
from storage_env.theory.response import gains_of, inertia_offers, precision
from train.paper.estimates import mean, percent
from train.paper.plots import COLUMN, draw_ignoring, draw_line, legend_above, log_scale
from train.paper.study import DYNAMICS, Point, Study, both
from train.paper.tables import IGNORING, Dataset, Row

QUERIES = (2, 4, 8, 16, 32, 64, 128)
SELLERS = {"smoothed": BANDWIDTH, "best trial": 0.0}


def private(study: Study) -> Dataset:
    """Regret after one turn from full capacity against the others' equilibrium, and after a run."""
    books, rows = study.books(), []
    capacities = books.by_seller(books.sellers[:, CAPACITY])
    seats = np.arange(capacities.shape[1])
    starts = [np.where(seats == seat, capacities, study.play("nash").offers) for seat in seats]
    turn = make_schedule(len(seats), "parallel", 0.0, 1)
    run = make_schedule(len(seats), *DYNAMICS["sequential"], PRIVATE_ITERATIONS)
    for name, bandwidth in SELLERS.items():
        for queries in QUERIES:
            *responses, last = (
                run_private(
                    books, schedule, MIDPOINT, start, queries, seed=study.seed, bandwidth=bandwidth
                )[0][-1]
                for schedule, start in [*((turn, start) for start in starts), (run, capacities)]
            )
            scores = both(study, _scores, starts, responses, last)
            rows.append({"seller": name, "queries": queries, **scores})
    exact = [inertia_offers(books, start, seats, MIDPOINT, 0.0) for start in starts]
    scores = both(study, _scores, starts, exact, None)
    rows.append({"seller": "open method", "queries": 0, **scores})
    title = f"The private method, after a turn and {PRIVATE_ITERATIONS} iterations (N = 6, K = 5)"
    return Dataset(title, rows, _figure(rows))


def messages(study: Study) -> Dataset:
    rows = []
    for point in (Point(4), Point(6), Point(10)):
        books, play = study.books(point), study.play("sequential", point)
        markets = [market_of(books, int(index)) for index in np.flatnonzero(play.converged)]
        traces = [run_dynamics(market, method="direct") for market in markets]
        shown = [open_messages(*point[:2], trace.iterations) for trace in traces]
        rows.append(
            {
                "n_sellers": point.n_sellers,
                **play.counts(),
                "open": mean(np.array(shown)),
                "direct": mean(np.array([trace.messages for trace in traces])),
                "private": run_dynamics(market_of(books, 0), method="private").messages,
            }
        )
    title = f"Messages to equilibrium; private: in {PRIVATE_ITERATIONS} iterations (K = 5)"
    return Dataset(title, rows)


def _scores(
    study: Study, starts: list[Floats], responses: list[Floats], last: Floats | None
) -> Row:
    """Without `last`, the run is the open method's, whose moves depend on the knife edges too."""
    books, ignore, regrets = study.books(), study.ignore_knife_edges, []
    if last is None:
        last = study.run(books, *DYNAMICS["sequential"], limit=PRIVATE_ITERATIONS).offers
    for seat, (start, response) in enumerate(zip(starts, responses, strict=True)):
        offers = start.copy()
        offers[:, seat] = response[:, seat]
        regrets.append(gains_of(books, offers, MIDPOINT, ignore)[:, seat])
    gains, outcomes = gains_of(books, last, MIDPOINT, ignore), clear_books(books, last, MIDPOINT)
    return {
        "turn_regret": mean(np.mean(regrets, axis=0)),
        "run_regret": mean(gains.mean(axis=1)),
        "run_utility": mean(outcomes.utilities.mean(axis=1)),
        "trade_percent": percent(outcomes.volume > 0.0),
        "converged_percent": percent(gains.max(axis=1) <= precision(books)[1]),
    }


def _figure(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(COLUMN, 3.0))
    panels = {"turn_regret": "One turn", "run_regret": f"{PRIVATE_ITERATIONS} iterations"}
    grid = figure.subplots(1, 2, sharey=True)
    for axes, (column, title) in zip(grid, panels.items(), strict=True):
        for look, name in enumerate(SELLERS):
            own = [row for row in rows if row["seller"] == name]
            draw_line(axes, own, "queries", column, look, name)
            draw_ignoring(axes, own, "queries", column, look)
        axes.set(xscale="log", xlabel="Queries a turn", title=title)
        log_scale(axes)
        axes.set_xticks(QUERIES[::2], [str(count) for count in QUERIES[::2]])
        axes.xaxis.set_minor_locator(NullLocator())
    counted, ignored = (rows[-1]["run_regret" + ending].value for ending in ("", IGNORING))
    grid[1].axhline(counted, color="black", linewidth=1, label="open method")
    grid[1].axhline(ignored, color="black", linestyle=":", linewidth=1.2)
    grid[0].set_ylabel("Regret per seller ($)")
    legend_above(figure, grid[1])
    return figure
