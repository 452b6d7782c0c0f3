import gc
import pickle
import types

import numpy as np
import pytest

from storage_env import Market, MarketDistribution, clear
from storage_env.auction.books import CAPACITY
from storage_env.auction.market import books_of
from storage_env.auction.rules import QUANTITY_PRICINGS, pricing_code
from storage_env.theory import run_dynamics
from storage_env.theory.dynamics.isolation import OwnProcess
from storage_env.theory.dynamics.private_method import make_parties, run_private
from storage_env.theory.dynamics.private_seller import BANDWIDTH, smoothed
from storage_env.theory.dynamics.schedule import make_schedule
from storage_env.theory.response import gains_of

BOOK = {
    "asks": [21.37, 11.73, 33.19],
    "capacities": [91.11, 83.33, 77.77],
    "bids": [61.23, 52.34],
    "demands": [31.45, 43.56],
}
WEAR = [0.511, 0.433, 0.677]


def parties_of(market, pricing="midpoint", start=(9.0, 9.0, 9.0)):
    return make_parties(books_of(market), pricing_code(pricing), np.array([start]), 8, BANDWIDTH, 0)


def numbers_within_reach(root):
    """Every float that can be reached from an object's state, the bases of views included."""
    found, seen, waiting = set(), set(), [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            found.update(item.ravel().tolist())
            waiting.append(item.base)
        elif isinstance(item, float):
            found.add(item)
        waiting.extend(gc.get_referents(item))
    return found


def test_each_party_can_reach_its_own_numbers_and_no_others():
    auctioneer, *sellers = parties_of(Market(**BOOK, wear=WEAR))
    for seat, seller in enumerate(sellers):
        auctioneer.record(seat, seller.respond(auctioneer.answer(seat, seller.propose()), 0.5))
    secrets = {*WEAR, *(number for column in BOOK.values() for number in column)}
    public = {*BOOK["asks"], *BOOK["bids"], *BOOK["demands"]}
    assert numbers_within_reach(auctioneer) & secrets == public
    for seat, seller in enumerate(sellers):
        own = {BOOK["asks"][seat], BOOK["capacities"][seat], WEAR[seat]}
        assert numbers_within_reach(seller) & secrets == own


def test_no_byte_of_a_party_depends_on_what_it_must_not_know():
    def cubic(quantity):
        return 0.01 * quantity**3

    first = parties_of(Market(**BOOK, cost=[lambda q: q**2, cubic, lambda q: 3 * q]))
    other_costs = parties_of(Market(**BOOK, cost=[lambda q: q**1.5, cubic, lambda q: q**2]))
    other_book = parties_of(Market([5, 11.73, 7], [10, 83.33, 20], [99, 98], [1, 2], cost=cubic))
    assert pickle.dumps(first[0]) == pickle.dumps(other_costs[0])
    assert pickle.dumps(first[2]) == pickle.dumps(other_costs[2]) == pickle.dumps(other_book[2])
    assert pickle.dumps(first[1]) != pickle.dumps(other_costs[1])


def test_separate_processes_give_the_same_trace():
    market = Market([10, 20], [90, 80], [60, 50], [30, 40])
    together = run_dynamics(market, method="private", iterations=4)
    apart = run_dynamics(market, method="private", iterations=4, isolated=True)
    assert np.array_equal(together.offers, apart.offers)
    assert together.messages == apart.messages
    assert not np.array_equal(apart.offers[0], apart.offers[-1])


def test_a_process_is_a_fresh_one_and_its_end_is_reported(capfd):
    kept_here = [1.0, 2.0]
    with OwnProcess(kept_here) as remote:
        remote.append(3.0)
        assert remote.copy().tolist() == [1.0, 2.0, 3.0]
        with pytest.raises(ChildProcessError, match="ended during index"):
            remote.index(9.0)
    assert kept_here == [1.0, 2.0]
    assert "ValueError" in capfd.readouterr().err


@pytest.mark.parametrize("pricing", QUANTITY_PRICINGS)
def test_the_answers_are_the_auctions(markets, pricing):
    rng = np.random.default_rng(0)
    for market in markets:
        offers = 0.3 * rng.random(4) * market.capacities
        auctioneer, *sellers = parties_of(market, pricing, offers)
        for seat, seller in enumerate(sellers):
            trials = seller.propose()
            assert offers[seat] in trials and trials.shape == (1, 8)
            for trial, price, sale in zip(
                trials[0], *auctioneer.answer(seat, trials)[:, 0], strict=True
            ):
                outcome = clear(market, np.where(np.arange(4) == seat, trial, offers), pricing)
                assert sale == pytest.approx(outcome.sold[seat], abs=1e-9)
                assert price == outcome.sell_price if outcome.volume else np.isnan(price)


def test_smoothing_is_a_gaussian_weighted_mean():
    values = np.array([0.0, 10.0, 4.0, 8.0])
    weights = np.exp(-0.5 * ((np.arange(4) - 1.25) / 0.5) ** 2)
    assert smoothed(values, 1.25, 0.5) == pytest.approx(weights @ values / weights.sum())
    assert smoothed(values, 2.0, 0.0) == 4.0


def test_a_response_gets_better_with_more_queries():
    books = books_of(MarketDistribution().sample(300, seed=5))
    start = 0.1 * books.by_seller(books.sellers[:, CAPACITY])
    regrets = []
    for queries in (2, 8, 32, 128):
        history, _ = run_private(books, make_schedule(6, "parallel", 0.0, 1), 0, start, queries)
        offers = np.column_stack([history[1, :, 0], start[:, 1:]])
        regrets.append(gains_of(books, offers, 0)[:, 0].mean())
    assert regrets == sorted(regrets, reverse=True)
    assert regrets[-1] < 0.05 * gains_of(books, start, 0)[:, 0].mean()


def test_private_sellers_find_an_interior_equilibrium_under_any_cost():
    # At the price 40, a cost of Q³/75 makes the best sales 5√(40 − ask).
    market = Market([4, 15, 30], [90, 80, 70], [60, 50], [100, 100], cost=lambda q: q**3 / 75)
    trace = run_dynamics(market, method="private", start=[40, 40, 70])
    assert trace.end == "equilibrium"
    assert trace.offers[-1] == pytest.approx([30, 25, 70], abs=0.3)


@pytest.mark.parametrize("queries", [2, 3, 16])
def test_private_offers_stay_within_capacity(markets, queries):
    for market in markets[::2]:
        trace = run_dynamics(market, "shuffled", 0, method="private", queries=queries, iterations=5)
        assert ((trace.offers >= 0) & (trace.offers <= market.capacities)).all()
