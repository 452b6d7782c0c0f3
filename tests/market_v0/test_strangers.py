import numpy as np
import pytest

import policies
from storage_env import Market, MarketDistribution, market_v0
from storage_env.market_v0.strangers import RESTLESS, SETTLING
from storage_env.theory.optima import joint_profit_offers

MARKETS = MarketDistribution().sample(40, seed=0)
# With offers of 10 each, the third seller and the second buyer set a price of 35.
SMALL = Market([10, 20, 30], [100, 100, 100], [50, 40], [25, 35], wear=[0.5, 1.0, 0.5])


def offers_of(policy, markets=SMALL, **options):
    return policies.evaluate(policy, markets, **options).steps["offer"]


@pytest.mark.parametrize("name", [*SETTLING, *RESTLESS])
def test_only_the_settling_hold_their_offers_beside_a_seller_that_never_does(name):
    late = offers_of(["erratic", *[name] * 5], MARKETS)[:, 22:, 1:]
    assert (late == late[:, :1]).all() == (name in SETTLING)


def test_first_moves_by_hand():
    assert offers_of("even_split")[0, 0] == pytest.approx([10, 10, 10])
    assert offers_of("cartel")[0, 5] == pytest.approx(joint_profit_offers(SMALL))
    # The first price expected lies midway between the mean ask, 20, and the mean bid, 45.
    assert offers_of("price_taker")[0, 0] == pytest.approx([22.5, 6.25, 2.5])
    assert offers_of(["cobweb", "even_split", "even_split"])[0, :2, 0] == pytest.approx([22.5, 25])


def test_a_hill_climber_turns_when_it_earns_less():
    first, second, third = offers_of(["hill_climber", "even_split", "even_split"])[0, :3, 0]
    assert first == 10 and second < first and third > second


def test_an_imitator_copies_the_seller_that_earned_most():
    copied = offers_of(["price_taker", "imitator", "even_split"], [SMALL] * 50, rounds=2)[:, 1, 1]
    assert copied.min() < 22.5 < copied.max() and copied == pytest.approx([22.5] * 50, rel=0.1)


@pytest.mark.parametrize("name", [*SETTLING, *RESTLESS])
def test_the_units_of_a_market_do_not_matter(name):
    scaled = Market(
        SMALL.asks / 1e3, SMALL.capacities * 1e3, SMALL.bids / 1e3, SMALL.demands * 1e3,
        wear=SMALL.wear / 1e6,
    )  # fmt: skip
    assert offers_of(name, scaled, rounds=6) == pytest.approx(1e3 * offers_of(name, rounds=6), 1e-5)


@pytest.mark.parametrize("name", [*SETTLING, *RESTLESS])
def test_odd_markets_get_offers_and_asking_twice_changes_nothing(name):
    odd = Market([-5, 0, 0, 3], [10, 0, 4, 4], [9, 8, 0], [3, 9, 0], wear=0.0)
    env = market_v0.vector_env(markets=[odd], rounds=3, action="mwh")
    env.reset(seed=0)
    for _ in range(3):
        actions = policies.act(name, env)
        assert np.array_equal(actions, policies.act(name, env))
        assert (actions >= 0).all() and (actions[:, 0] <= odd.capacities).all()
        env.step(actions)


def test_sequential_inertia_is_inertia_in_turns():
    in_turns = offers_of("inertia", MARKETS, sequential=True)
    assert np.array_equal(offers_of("sequential_inertia", MARKETS), in_turns)
    assert not np.array_equal(offers_of("inertia", MARKETS), in_turns)
