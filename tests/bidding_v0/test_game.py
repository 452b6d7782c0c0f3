"""`bidding_v0` in its five forms: rewards, observations, privacy and bad input."""

import copy
import re
from functools import partial
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from storage_env import Market, MarketDistribution, NoTradeWarning, bidding_v0, clear
from storage_env.auction.rules import ORDER_PRICINGS
from tests import conformance
from tests.strategies import kinked_cubic, quiet_market

MARKET = Market([30, 10, 20], [70, 90, 80], [50, 60], [40, 30], wear=[0.1, 0.5, 0.25])
ORDERS = np.array([[45, 70], [15, 18], [20, 20], [48, 40], [55, 15]], float)
MODES = [*product(("truthful", "strategic"), ("open", "private"), ("continuous", "discrete"))]


def played(market=MARKET, orders=ORDERS, **options):
    env = bidding_v0.parallel_env(market=market, buyers="strategic", **options)
    first, _ = env.reset(seed=0)
    return env, first, *env.step(env.actions_for(orders))


@pytest.mark.parametrize(("buyers", "observation", "action"), MODES)
def test_every_combination_of_modes_conforms(buyers, observation, action):
    pricing = ORDER_PRICINGS[MODES.index((buyers, observation, action)) % 5]
    options = {"buyers": buyers, "observation": observation, "action": action, "pricing": pricing}
    forms = (bidding_v0.parallel_env, bidding_v0.env)
    conformance.check_pettingzoo(*(partial(f, rounds=3, **options) for f in forms), cycles=4)


@pytest.mark.parametrize("pricing", ORDER_PRICINGS)
@pytest.mark.parametrize("buyers", ["truthful", "strategic"])
@pytest.mark.parametrize(("n", "k"), [(4, 3), (20, 18)])
def test_rewards_are_true_utilities_in_the_auction_of_clear(pricing, buyers, n, k):
    source = MarketDistribution(n, k, asks=(-20, 50), demands=(50, 200), cost=kinked_cubic)
    env = bidding_v0.vector_env(40, distribution=source, pricing=pricing, buyers=buyers)
    env.reset(seed=0)
    env.action_space.seed(0)
    observations, rewards, _, _, infos = env.step(env.action_space.sample().round(1))
    assert env.observation_space.contains(observations) and infos["volume"].any()
    for m, (market, orders) in enumerate(zip(env.markets, env.orders, strict=True)):
        (asks, offers), (bids, demands) = orders[:n].T, orders[n:].T
        assert (buyers == "truthful") == np.array_equal(bids, market.bids)
        outcome = clear(market, offers, pricing, asks=asks, bids=bids, demands=demands)
        utilities = [*outcome.utilities, *market.bids * outcome.bought - outcome.buyer_payments]
        own = rewards.reshape(40, -1)[m]
        assert_allclose(own, utilities[: len(own)], atol=1e-9)
        paid = (infos["price"] * infos["filled"]).reshape(40, -1)[m]
        assert_allclose(paid, [*outcome.seller_payments, *outcome.buyer_payments][: len(own)])


def test_all_forms_agree():
    options = {"market": MARKET, "buyers": "strategic", "pricing": "pay_as_bid"}
    env, _, observations, rewards, *_ = played(pricing="pay_as_bid")
    actions, expected = env.actions_for(ORDERS), np.array([*rewards.values()])
    assert_allclose(expected, [17 * 15 - 28.9, 18 * 5 - 162, -100, 2 * 40, 5 * 15], atol=1e-3)
    turns = bidding_v0.env(**options)
    turns.reset(seed=0)
    for agent, action in actions.items():
        assert turns.agent_selection == agent
        turns.step(action)
    assert turns.rewards == rewards
    assert_array_equal(turns.observe("buyer_1"), observations["buyer_1"])
    batch = np.tile([*actions.values()], (3, 1))
    for threads in (1, 2, 5):
        vector = bidding_v0.vector_env(3, threads=threads, **options)
        vector.reset(seed=0)
        seen, earned, *_ = vector.step(batch)
        assert_array_equal(earned, np.tile(expected, 3))
        assert_array_equal(seen[-5:], [*observations.values()])
    sb3 = bidding_v0.sb3_env(3, **options)
    sb3.reset()
    assert_allclose(sb3.step(batch)[1], np.tile(expected, 3), rtol=1e-6)
    others = [lambda _, action=action: action for action in actions.values()]
    single = bidding_v0.single_env(seat=4, opponents=others[:4], **options)
    single.reset(seed=0)
    assert single.step(single.action_for(ORDERS[4]))[1] == expected[4]


def test_observations_by_hand():
    env, _, observations, *_ = played()
    seller, buyer = (
        dict(zip(env.observation_names, observations[agent], strict=True))
        for agent in ("seller_0", "buyer_1")
    )
    own = {"value": 0.3, "capacity": np.arcsinh(0.7), "wear": np.arcsinh(0.1), "rank": 1}
    own |= {"last_limit": 0.45, "last_offer": 1, "last_filled": 17 / 70, "last_price": 0.45}
    book = {"ask_0": 0.1, "last_ask_0": 0.15, "last_offer_0": 0.2, "capacity_1": np.arcsinh(0.8)}
    book |= {"bid_0": 0.6, "last_bid_1": 0.48, "last_demand_0": 0.5, "side_price": 0.45}
    other = {"value": 0.6, "is_buyer": 1, "rank": 0, "last_filled": 0.5, "time_left": 31 / 32}
    for seen, expected in ((seller, own | book | {"is_buyer": 0}), (buyer, other | book)):
        assert {name: seen[name] for name in expected} == pytest.approx(expected, abs=1e-6)
    state = dict(zip(env.state_names, env.state(), strict=True))
    assert (state["value_1"], state["last_limit_4"]) == pytest.approx((0.1, 0.55))


def test_the_manual_lists_every_field():
    rows = re.findall(r"^\| ([\w, ]+) \| (?:both|open) ", bidding_v0.__doc__, re.MULTILINE)
    names = bidding_v0.parallel_env().observation_names
    assert set(", ".join(rows).split(", ")) == {re.sub(r"\d+$", "i", name) for name in names}


def test_nothing_private_depends_on_the_others_values():
    other = quiet_market([30, 0.1, 99], [70, 9e5, 20], [1, 100], [4e4, 15], wear=[0.1, 9, 0])
    views = []
    for market in (MARKET, other):
        env = bidding_v0.parallel_env(market=market, buyers="strategic", observation="private")
        first = env.reset(seed=0)[0]["seller_0"]
        env.game.play(ORDERS[None])
        spaces = env.observation_space("seller_0"), env.action_space("seller_0")
        views.append([*first, *env.game.observe([0])[0, 0], env.price_range, *spaces])
    assert views[0] == views[1]


def test_a_trader_without_a_trade_is_not_told_the_price():
    env, _, observations, *_ = played(orders=[[99, 70], *ORDERS[1:]], observation="private")
    at = env.observation_names.index("last_price")
    assert observations["seller_0"][at] == 0 < observations["seller_1"][at]


@pytest.mark.parametrize(
    ("ranges", "expected"),
    [
        ({}, (0, 100)),
        ({"asks": (0, 1), "bids": (0, 1)}, (0, 1)),
        ({"asks": (-3, 101)}, (-10, 1000)),
    ],
)
def test_the_usual_range_follows_the_distribution(ranges, expected):
    assert (
        bidding_v0.parallel_env(distribution=MarketDistribution(**ranges)).price_range == expected
    )


def test_given_markets_look_as_drawn_ones_do_beside_their_distribution():
    source = MarketDistribution(3, 2, (0, 5), (1, 2), (2, 9), (1, 2))
    drawn = bidding_v0.vector_env(4, distribution=source)
    seen, _ = drawn.reset(seed=0)
    given = bidding_v0.vector_env(markets=drawn.markets, distribution=source)
    assert_array_equal(given.reset()[0], seen)


def test_actions_mean_what_the_manual_says():
    for options, action, order in (
        ({}, [0.0, 0.0], [50, 70 / 8]),
        ({"price_range": (-20, 80)}, [-7.0, np.inf], [-20, 70]),
        ({"action": "discrete", "levels": 5}, 3 * 5 + 2, [75, 70 / 8]),
        ({"action": "discrete", "levels": 5}, 99, [100, 70]),
    ):
        env = bidding_v0.single_env(market=MARKET, **options)
        env.reset(seed=0)
        info = env.step(action)[4]
        assert [info["limit"], info["offer"]] == order
        assert_allclose(
            env.action_for(order), np.clip(action, -1, 24 if "levels" in options else 1), atol=1e-7
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"buyers": "both"}, "Unknown buyers 'both'"),
        ({"pricing": "vcg"}, "Unknown pricing 'vcg'.*'pay_as_bid'"),
        ({"action": "cubic"}, "Unknown action 'cubic'"),
        ({"price_range": (20, 100)}, r"run from 10 to 60, but price_range is \(20, 100\)"),
        ({"market": quiet_market([5], [1], [150], [1])}, "Give a price_range that holds them"),
        ({"price_range": (5, 5)}, "a low and then a higher price"),
        ({"levels": 5000}, "past the limit of 4,096"),
        ({"n_sellers": 2500}, 'limit of 2,500. Use observation="private"'),
        ({"market": MARKET, "distribution": "paper"}, "Give a MarketDistribution"),
        ({"price_rang": (0, 1)}, "Did you mean 'price_range'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        bidding_v0.parallel_env(**options)


def test_bad_orders_change_nothing():
    env, *_ = played()
    untouched, good = copy.deepcopy(env), env.actions_for(ORDERS)
    dear = quiet_market([1, 2, 300], [1, 1, 1], [5, 6], [1, 1])
    for attempt, message in (
        (lambda: env.step(good | {"buyer_1": [0.0, np.nan]}), "buyer_1 is NaN"),
        (lambda: env.step(good | {"seller_2": [0.5]}), r"seller_2 has shape \(1,\)"),
        (lambda: env.game.play(ORDERS), r"Give numbers shaped \(1, 5, 2\)"),
        (lambda: env.actions_for(ORDERS[:, 1]), "a price and then a quantity"),
        (lambda: env.actions_for(ORDERS.T), r"Give \(price, quantity\) pairs"),
        (lambda: env.reset(options={"market": dear}), "Give a price_range"),
    ):
        with pytest.raises(ValueError, match=message):
            attempt()
    np.testing.assert_equal(env.step(good), untouched.step(good))


def test_a_lone_seller_is_warned_where_the_margin_is_left_out():
    with pytest.warns(NoTradeWarning, match="can never trade"):
        bidding_v0.parallel_env(n_sellers=1, pricing="midpoint")


def test_the_picture_shows_the_stated_book():
    env, *_ = played(pricing="pay_as_bid", render_mode="ansi")
    mean_ask, mean_bid = (15 * 18 + 20 * 20 + 45 * 17) / 55, (55 * 15 + 48 * 40) / 55
    assert f"sellers get {mean_ask:.6g}, buyers pay {mean_bid:.6g} on average" in env.render()
