import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import storage_env
from storage_env import Market
from tests import conformance
from tests.strategies import books, in_units

MARKET = Market([30, 10, 20], [90, 80, 70], [50, 60], [40, 30], wear=[0.5, 0.25, 1])


def after_one_round(market=MARKET, offers=(90, 25, 15), **options):
    env = storage_env.parallel_env(market=market, rounds=4, action="mwh", **options)
    env.reset()
    return env, env.step(dict(zip(env.agents, offers, strict=True)))[0]


def test_each_field_by_hand():
    env, observations = after_one_round()
    # The margin is (30, 50), so 30 MWh trade at 40: 20 of them are seller_1's, and 10 seller_2's.
    own = {"ask": 0.4, "capacity": 0.7, "wear": 2, "last_offer": 0.15, "last_sold": 0.1}
    shared = {"last_price": 0.8, "traded": 1, "time_left": 0.75}
    columns = {
        "ask": [0.2, 0.4, 0.6],
        "capacity": [0.8, 0.7, 0.9],
        "last_offer": [0.25, 0.15, 0.9],
        "bid": [1.2, 1.0],
        "demand": [0.3, 0.4],
    }
    expected = own | shared | {"rank": 0.5} | numbered(columns)
    assert env.observation_names == tuple(expected)
    assert_allclose(observations["seller_2"], list(expected.values()), rtol=1e-6)

    private, seen = after_one_round(observation="private")
    assert private.observation_names == (*own, *shared)
    assert_array_equal(seen["seller_2"], observations["seller_2"][:8])

    columns = {
        "ask": [0.6, 0.2, 0.4],
        "capacity": [0.9, 0.8, 0.7],
        "wear": [1, 0.5, 2],
        "last_offer": [0.9, 0.25, 0.15],
        "last_sold": [0, 0.2, 0.1],
        "bid": [1.0, 1.2],
        "demand": [0.4, 0.3],
    }
    expected = shared | numbered(columns)
    assert private.state_names == tuple(expected)
    assert_allclose(private.state(), list(expected.values()), rtol=1e-6)


def numbered(columns):
    return {f"{name}_{i}": x for name, column in columns.items() for i, x in enumerate(column)}


def test_a_private_observation_hides_the_others():
    other = Market([30, 11, 20], [95, 60, 70], [50, 59], [44, 30], wear=[0, 0, 1])
    seen = [after_one_round(market, observation="private")[1] for market in (MARKET, other)]
    assert_array_equal(seen[0]["seller_2"], seen[1]["seller_2"])


def test_observations_are_the_same_in_kwh_and_cents():
    scaled = after_one_round(in_units(MARKET, 1e3, 100), (90e3, 25e3, 15e3))[1]
    assert_allclose(scaled["seller_0"], after_one_round()[1]["seller_0"], rtol=1e-6)


@given(books, st.floats(1e-4, 1e4), st.floats(1e-3, 1e3))
def test_observations_stay_within_their_bounds(book, energy, money):
    env = storage_env.parallel_env(market=in_units(book[0], energy, money), rounds=2)
    seen = [env.reset()[0], *(step[0] for step in conformance.play(env, 2))]
    for observations in seen:
        assert all(row in env.observation_space(agent) for agent, row in observations.items())
        assert all(row.dtype == np.float32 for row in observations.values())
    assert env.state() in env.state_space


def test_a_cost_function_shows_as_the_wear_that_costs_the_same_at_capacity():
    market = Market(
        MARKET.asks, MARKET.capacities, MARKET.bids, MARKET.demands, cost=lambda q: 9 * q
    )
    assert after_one_round(market)[1]["seller_0"][2] == pytest.approx(2 * 9 / 90)
