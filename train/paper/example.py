"""The paper's figures 3 and 4: how offers converge at w = 0.3, and the auction that follows."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from storage_env import Market, clear
from storage_env.auction.books import CAPACITY
from storage_env.auction.market import market_of
from storage_env.rendering.curves import Curves, draw_curves
from storage_env.rendering.style import COLOURS, MARKERS
from storage_env.theory import run_dynamics
from train.paper.estimates import mean, percent
from train.paper.plots import COLUMN, draw_ignoring, draw_line, legend_above, log_scale
from train.paper.study import Study, both, play_of
from train.paper.tables import Dataset, Row

WEIGHT, SHOWN_ITERATIONS = 0.3, 20
LINES = {"sequential": "-", "parallel": "--"}
TRADING_IN_THE_PAPER = 4


def convergence(study: Study) -> Dataset:
    index, market = _example(study)
    figure = Figure(figsize=(COLUMN, 3.5))
    axes, rows = figure.add_subplot(), []
    for form, line in LINES.items():
        trace = run_dynamics(market, form, WEIGHT)
        for look, seller in enumerate(np.argsort(market.asks)):
            own = [
                {"market": index, "form": form, "end": trace.end, "seller": look + 1}
                | {"ask": market.asks[seller], "iteration": now, "offer": offers[seller]}
                | {"sold": trace.sold[now, seller], "gain": trace.gains[now, seller]}
                for now, offers in enumerate(trace.offers)
            ]
            draw_line(axes, own, "iteration", "offer", look, line=line)
            rows += own
    keys = [
        Line2D([], [], color=COLOURS[at], marker=MARKERS[at], markersize=3, label=f"ask ${ask:.1f}")
        for at, ask in enumerate(np.sort(market.asks))
    ]
    keys += [axes.plot([], [], line, color="black", label=form)[0] for form, line in LINES.items()]
    figure.legend(
        handles=keys, loc="outside upper center", ncols=4, columnspacing=0.7, handletextpad=0.4
    )
    size = f"{market.n_sellers} sellers and {market.n_buyers} buyers"
    title = f"Offers in one market of {size},\nat the inertia weight w = {WEIGHT}"
    axes.set(xlabel="Iteration", ylabel="Offer (MWh)", title=title)
    log_scale(axes)
    axes.locator_params(axis="x", integer=True)
    return Dataset("Figure 3: the offers in one market", rows, figure)


def mean_convergence(study: Study) -> Dataset:
    rows = []
    figure = Figure(figsize=(COLUMN, 3.5))
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    for look, (form, line) in enumerate(LINES.items()):
        own = [
            {"iteration": now} | both(study, _after, form, now)
            for now in range(SHOWN_ITERATIONS + 1)
        ]
        draw_line(top, own, "iteration", "offer", look, f"{form}, w = {WEIGHT}", line)
        draw_line(bottom, own, "iteration", "converged_percent", look, line=line)
        draw_ignoring(bottom, own, "iteration", "converged_percent", look)
        rows += [{"form": form, "markets": study.markets, **row} for row in own]
    top.set(
        ylabel="Mean offer, all runs (MWh)", ylim=(0, None), title="N = 6 sellers, K = 5 buyers"
    )
    legend_above(figure, top)
    bottom.set(xlabel="Iteration", ylabel="Converged (%)", ylim=(0, 100))
    bottom.locator_params(axis="x", integer=True)
    return Dataset("Figure 3, over all markets: the mean offer", rows, figure)


def _after(study: Study, form: str, iterations: int) -> Row:
    books = study.books()
    runs = study.run(books, form, WEIGHT, limit=max(iterations, 1))
    offers = runs.offers if iterations else books.sellers[:, CAPACITY]
    reached = runs.certified & (runs.iterations <= iterations)
    return {"offer": mean(offers.mean(axis=1)), "converged_percent": percent(reached)}


def auction(study: Study) -> Dataset:
    index, market = _example(study)
    trace = run_dynamics(market, "sequential", WEIGHT)
    offers, outcome = trace.offers[-1], clear(market, trace.offers[-1])
    sides = {
        "seller": (market.asks, offers, outcome.sold),
        "buyer": (market.bids, market.demands, outcome.bought),
    }
    rows = [
        {"market": index, "end": trace.end, "side": side, "price": price, "quantity": quantity}
        | {"traded": traded, "trading_price": outcome.sell_price}
        for side, columns in sides.items()
        for price, quantity, traded in sorted(zip(*columns, strict=True), reverse=side == "buyer")
    ]
    end = trace.end.replace("_", " ")
    title = f"After {trace.iterations} sequential iterations\nat w = {WEIGHT}: {end}"
    curves = Curves(market.asks, offers, market.bids, market.demands, "midpoint", title)
    figure = Figure(figsize=(COLUMN, 3.2))
    axes = figure.add_subplot()
    draw_curves(axes, curves, ("MWh", "$/MWh"))
    axes.legend(loc="upper center", bbox_to_anchor=(0.45, -0.2), ncols=2)
    return Dataset("Figure 4: the final auction", rows, figure)


def _example(study: Study) -> tuple[int, Market]:
    """The first market like the paper's: both forms converge, and four sellers trade."""
    books = study.books()
    sequential, parallel = (play_of(books, study.run(books, form, WEIGHT)) for form in LINES)
    unlike = np.abs((sequential.sold > 0.0).sum(axis=1) - TRADING_IN_THE_PAPER)
    index = int(np.lexsort((unlike, ~(sequential.converged & parallel.converged)))[0])
    return index, market_of(books, index)
