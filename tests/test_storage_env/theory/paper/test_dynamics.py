import numpy as np
import pytest

import policies
from storage_env import (
    Market,
    MarketDistribution,
    best_response,
    clear,
    deviation_gains,
    env,
    parallel_env,
)
from storage_env.auction.market import books_of
from storage_env.auction.rules import QUANTITY_PRICINGS
from storage_env.theory import choose_weight, run_dynamics
from storage_env.theory.dynamics.open_method import run_open
from storage_env.theory.dynamics.schedule import FORMS, make_schedule

PAPER = MarketDistribution().sample(40, seed=3)
SIMPLE = Market(asks=[10, 20, 30], capacities=[90, 80, 70], bids=[60, 50], demands=[30, 40])


def moved(market, offers, seller, weight, pricing="midpoint"):
    response = best_response(market, offers, seller, pricing)
    return response + weight * (offers[seller] - response)


def test_one_iteration_by_hand():
    # Each buyer is served in full and the price stays 40, so the best responses are 40 − ask.
    market = Market([10, 20, 30], [90, 80, 70], [60, 50], [100, 100])
    trace = run_dynamics(market, "parallel", 0.25, start=[38, 36, 70], iterations=1)
    assert trace.offers[1] == pytest.approx([0.25 * 38 + 0.75 * 30, 0.25 * 36 + 0.75 * 20, 70])
    assert trace.end == "out_of_iterations"
    classical = run_dynamics(market, weight=0, start=[38, 36, 70])
    assert (classical.end, classical.iterations) == ("equilibrium", 1)
    assert classical.utilities[-1] == pytest.approx([450, 200, 0])


@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
@pytest.mark.parametrize("weight", [0.0, 0.5])
def test_the_aec_environment_replays_the_sequential_trace(markets, weight, pricing):
    for market in [*PAPER[:6], *markets[::5]]:
        trace = run_dynamics(market, "sequential", weight, iterations=25, pricing=pricing)
        game = env(market=market, action="mwh", rounds=25, pricing=pricing)
        game.reset(seed=0)
        for offers, utilities in zip(trace.offers[1:], trace.utilities[1:], strict=True):
            for seller in range(market.n_sellers):
                game.step(np.array([moved(market, game.game.offers[0], seller, weight, pricing)]))
            assert [info["offer"] for info in game.infos.values()] == offers.tolist()
            assert list(game.rewards.values()) == utilities.tolist()


@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
@pytest.mark.parametrize("weight", [0.0, 0.1])
def test_the_parallel_environment_replays_the_parallel_trace(markets, weight, pricing):
    for market in [*PAPER[:6], *markets[::5]]:
        trace = run_dynamics(market, "parallel", weight, iterations=25, pricing=pricing)
        game = parallel_env(market=market, action="mwh", rounds=25, pricing=pricing)
        game.reset(seed=0)
        standing = market.capacities
        for offers, utilities in zip(trace.offers[1:], trace.utilities[1:], strict=True):
            actions = {
                agent: np.array([moved(market, standing, seller, weight, pricing)])
                for seller, agent in enumerate(game.agents)
            }
            _, rewards, _, _, infos = game.step(actions)
            standing = [info["offer"] for info in infos.values()]
            assert standing == offers.tolist()
            assert list(rewards.values()) == utilities.tolist()


def test_the_inertia_policy_plays_the_parallel_form():
    for market in PAPER[:5]:
        trace = run_dynamics(market, "parallel", iterations=12)
        if trace.iterations:
            played = policies.evaluate("inertia", markets=[market], rounds=trace.iterations)
            assert played.offers[0] == pytest.approx(trace.offers[-1])


def test_a_shuffled_run_follows_its_orders_and_its_seed():
    market = PAPER[0]
    trace = run_dynamics(market, "shuffled", "random", iterations=5, seed=4)
    schedule, offers = make_schedule(6, "shuffled", "random", 5, seed=4), market.capacities.copy()
    assert len({tuple(turns) for turns in schedule.turns}) > 1
    for row, turns, weights in zip(trace.offers[1:], *schedule[:2], strict=True):
        assert sorted(turns) == list(range(6))
        for seller, weight in zip(turns, weights, strict=True):
            offers[seller] = moved(market, offers, seller, weight)
        assert np.array_equal(row, offers)
    longer = run_dynamics(market, "shuffled", "random", iterations=9, seed=4)
    assert np.array_equal(longer.offers[:6], trace.offers)
    other = run_dynamics(market, "shuffled", "random", iterations=5, seed=5)
    assert not np.array_equal(other.offers, trace.offers)


@pytest.mark.parametrize("form", FORMS)
def test_a_trace_stops_at_its_first_equilibrium(markets, form):
    for market in [*PAPER[:10], *markets]:
        trace = run_dynamics(market, form, iterations=60)
        assert np.array_equal(trace.offers[0], market.capacities)
        assert np.array_equal(trace.gains[-1], deviation_gains(market, trace.offers[-1]))
        assert np.array_equal(trace.sold[-1], clear(market, trace.offers[-1]).sold)
        certified = trace.gains.max(axis=1) <= trace.tolerance
        assert not certified[:-1].any()
        assert certified[-1] == (trace.end == "equilibrium")
        assert trace.end != "out_of_iterations" or trace.iterations == 60


def test_what_is_called_a_cycle_goes_on_repeating():
    traces = [
        (market, weight, run_dynamics(market, "parallel", weight))
        for market in PAPER
        for weight in (0.0, 0.1)
    ]
    cycles = [case for case in traces if case[2].end == "cycle"]
    assert len(cycles) > 5
    for market, weight, trace in cycles:
        offers = trace.offers[-1]
        for _ in range(3 * trace.period):
            offers = [moved(market, offers, seller, weight) for seller in range(6)]
            assert deviation_gains(market, offers).max() > trace.tolerance
        assert offers == pytest.approx(trace.offers[-1], abs=1e-9)


def test_slow_progress_is_no_cycle_but_a_standstill_is():
    assert run_dynamics(SIMPLE, weight=1 - 1e-13, iterations=50).end == "out_of_iterations"
    frozen = run_dynamics(SIMPLE, weight=1)
    assert (frozen.end, frozen.period, frozen.iterations) == ("cycle", 1, 1)


def test_an_equilibrium_without_trade_says_so():
    trace = run_dynamics(SIMPLE, start=[0, 0, 0])
    assert (trace.end, trace.iterations, trace.has_trade) == ("equilibrium", 0, False)
    assert np.isnan(trace.prices).all()
    assert run_dynamics(SIMPLE).has_trade


def test_a_batch_equals_its_single_runs():
    runs = run_open(books_of(PAPER), make_schedule(6, "parallel", 0.1, 200), 0)
    for m, market in enumerate(PAPER):
        trace = run_dynamics(market, "parallel", 0.1, iterations=200)
        assert np.array_equal(runs.offers[m], trace.offers[-1])
        assert (runs.iterations[m], runs.period[m]) == (trace.iterations, trace.period)
        assert runs.certified[m] == (trace.end == "equilibrium")


def test_the_papers_stopping_rule_stops_at_the_first_small_step():
    runs = run_open(books_of(PAPER), make_schedule(6, "sequential", 0.5), 0, small_step=1.0)
    for market, stopped_at in zip(PAPER, runs.iterations, strict=True):
        steps = np.abs(np.diff(run_dynamics(market, iterations=40).offers, axis=0)).max(axis=1)
        if (steps < 1).any():
            assert stopped_at == 1 + np.argmax(steps < 1)


@pytest.mark.parametrize("form", FORMS)
def test_without_an_auctioneer_the_trace_is_the_same(markets, form):
    for market in [*PAPER[:10], *markets[::3], *markets[-2:]]:
        told = run_dynamics(market, form, 0.1, method="direct", iterations=70)
        shown = run_dynamics(market, form, 0.1, iterations=70)
        assert np.array_equal(told.offers, shown.offers)
        assert (told.end, told.period) == (shown.end, shown.period)
        n, k = market.n_sellers, market.n_buyers
        changes = np.count_nonzero(np.diff(told.offers, axis=0))
        assert told.messages == n * (n - 1) + k * n + changes * (n - 1)


def test_messages_by_hand():
    market, start = Market([10, 20, 30], [90, 80, 70], [60, 50], [100, 100]), [38, 36, 70]

    def messages(method):
        return run_dynamics(market, weight=0, method=method, start=start, iterations=1).messages

    assert messages("open") == 5 + 3 + 3 * 2
    assert messages("direct") == 6 + 6 + 2 * 2  # The marginal seller keeps its offer.
    assert messages("private") == 5 + 3 * 3


def test_the_dynamics_follow_the_units():
    for market in PAPER[:10]:
        scaled = Market(
            market.asks / 1024,
            market.capacities * 1024,
            market.bids / 1024,
            market.demands * 1024,
            market.wear / 1024**2,
        )
        for method in ("open", "private"):
            big, small = (run_dynamics(m, method=method, iterations=20) for m in (scaled, market))
            assert big.offers == pytest.approx(1024 * small.offers)


def test_lowering_stops_at_the_first_weight_that_works():
    lengths = set()
    for market in PAPER[:15]:
        found = choose_weight(market, "lowering", resolution=0.1, iterations=300)
        assert found.weights == (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)[: len(found.weights)]
        ends = [run_dynamics(market, weight=w, iterations=300).end for w in found.weights]
        assert list(found.ends) == ends and "equilibrium" not in ends[:-1]
        assert found.weight == (found.weights[-1] if ends[-1] == "equilibrium" else None)
        lengths.add(len(ends))
    assert {1, 9} <= lengths


def test_bisection_goes_down_after_a_success_and_up_after_a_failure():
    easy = Market([10, 20, 30], [40, 40, 70], [60, 50], [100, 100])
    assert choose_weight(easy, "bisection", resolution=0.2).weights == (0.5, 0.25, 0.125)
    for market in PAPER[:15]:
        found = choose_weight(market, "bisection", "parallel", iterations=300)
        worked = np.array(found.ends) == "equilibrium"
        assert np.array_equal(np.diff(found.weights), np.where(worked, -1, 1)[:-1] / [4, 8, 16, 32])
        assert found.weight == min(np.array(found.weights)[worked], default=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"form": "serial"}, "Unknown form 'serial'"),
        ({"weight": 1.5}, "weight is 1.5"),
        ({"weight": float("nan")}, "weight is nan"),
        ({"weight": "best"}, "or 'random'"),
        ({"iterations": 0}, "iterations is 0"),
        ({"iterations": 10**9}, "past the limit"),
        ({"iterations": 10**6}, "iterations × traders"),
        ({"start": [1, 2]}, "length 2"),
        ({"start": [1, 2, 300]}, "above that seller's capacity"),
        ({"method": "secret"}, "Unknown method"),
        ({"queries": 8}, "method='private'"),
        ({"method": "private", "queries": 1}, "at least 2"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        run_dynamics(SIMPLE, **options)


def test_bad_searches_are_named():
    with pytest.raises(ValueError, match="Unknown search"):
        choose_weight(SIMPLE, "golden")
    with pytest.raises(ValueError, match="resolution is 0"):
        choose_weight(SIMPLE, resolution=0)
    for function in (choose_weight, run_dynamics):
        with pytest.raises(ValueError, match="Market"):
            function([SIMPLE, SIMPLE])
