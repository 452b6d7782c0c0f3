"""Mistakes get an error that names the cause and the fix, and change nothing."""

from functools import partial

import numpy as np
import pytest

import storage_env
from storage_env import Market, MarketDistribution, NoTradeWarning
from storage_env.auction.rules import find_margin
from tests import conformance

FORMS = [
    storage_env.parallel_env,
    storage_env.env,
    storage_env.seller_env,
    partial(storage_env.vector_env, 2),
]
MARKET = Market.sample(seed=0)


@pytest.mark.parametrize("make", FORMS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"round": 3}, "Unknown option 'round'. Did you mean 'rounds'"),
        ({"observation": "full"}, "Unknown observation 'full'. Use one of 'open', 'private'"),
        ({"action": "linear"}, "Unknown action 'linear'. Use one of 'cubic'"),
        ({"pricing": None}, "Unknown pricing None"),
        ({"render_mode": "png"}, "Unknown render_mode 'png'"),
        ({"rounds": 0}, "rounds is 0. Give a whole number of at least 1"),
        ({"rounds": 2, "max_cycles": 3}, "Give only one"),
        ({"n_sellers": "6"}, "n_sellers is '6'"),
        ({"levels": 1}, "levels is 1"),
        ({"market": "market.csv"}, "Expected a Market.*read_market"),
        ({"markets": "market.csv"}, "Expected a Market, not the str 'market.csv'"),
        ({"markets": []}, "at least one market"),
        ({"market": MARKET, "n_sellers": 3}, "the market has 6. Leave n_sellers out"),
        ({"market": MARKET, "distribution": MarketDistribution()}, "Give only one"),
        ({"markets": [MARKET] * 3}, "There are 3 markets"),
        ({"distribution": {}}, "Give a MarketDistribution"),
    ],
)
def test_bad_options(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_markets": 0}, "n_markets is 0"),
        ({"threads": 0}, "threads is 0"),
        ({"autoreset_mode": "never"}, "Unknown autoreset_mode"),
        ({"autoreset_mode": [1]}, "Unknown autoreset_mode"),
        ({"seat": 6}, "seat is 6. Give an index from 0 to 5"),
        ({"opponents": ["nash"] * 6}, "6 policies for 5 seats"),
        ({"opponents": 3}, "3 is not a policy"),
        ({"markets": [MARKET, Market.sample(4, seed=0)]}, "markets of one size"),
    ],
)
def test_bad_vector_options(options, message):
    with pytest.raises(ValueError, match=message):
        storage_env.vector_env(**options)


def test_an_unknown_opponent_is_refused_before_the_first_step():
    with pytest.raises(
        ValueError, match=r"Unknown opponent 'nsah'. Use one of 'inertia', .*policies.load"
    ):
        storage_env.seller_env(opponents="nsah")


@pytest.mark.parametrize("make", FORMS)
def test_use_before_reset(make):
    env = make(render_mode="ansi")
    for use in (lambda: env.step(0), env.state, env.render, lambda: env.market):
        with pytest.raises(ValueError, match=r"Call reset\(\) first"):
            use()


@pytest.mark.parametrize(("make", "steps"), list(zip(FORMS[:3], (1, 6, 1), strict=True)))
def test_a_step_after_the_end(make, steps):
    env = make(rounds=1)
    env.reset()
    actions = conformance.random_actions(env)
    for _ in range(steps):
        env.step(actions)
    with pytest.raises(ValueError, match=r"episode has ended.*reset\(\)"):
        env.step(actions)


BAD_ACTIONS = [
    (np.nan, "is NaN"),
    (np.array([np.nan], np.float32), "is NaN"),
    (np.zeros(2, np.float32), r"has shape \(2,\). Give shape \(1,\)"),
    (np.zeros((1, 1)), r"has shape \(1, 1\)"),
    ([[1], [1, 2]], "is .* Give a number"),
    ("0.5", "is '0.5'. Give a number"),
    (None, "is None"),
]


@pytest.mark.parametrize(("action", "message"), BAD_ACTIONS)
@pytest.mark.parametrize(
    ("make", "whose"),
    list(
        zip(
            FORMS,
            ("seller_4", "seller_0", "seller_0", r"seller_4 of market 1 \(slot 10\)"),
            strict=True,
        )
    ),
)
def test_a_bad_action_names_its_agent_and_changes_nothing(make, whose, action, message):
    env, twin = make(), make()
    env.reset(seed=0), twin.reset(seed=0)
    good = conformance.random_actions(env)
    if isinstance(good, dict):
        action = good | {"seller_4": action}
    elif good.ndim == 2:
        action = [*good[:10], action, good[11]]
    with pytest.raises(ValueError, match=f"The action of {whose} {message}"):
        env.step(action)
    np.testing.assert_equal(conformance.play(env, 6), conformance.play(twin, 6))


@pytest.mark.parametrize("make", FORMS)
@pytest.mark.parametrize("fault", ["NaN", "shape"])
def test_the_game_itself_refuses_bad_moves_and_changes_nothing(make, fault):
    env, twin = make(), make()
    env.reset(seed=0), twin.reset(seed=0)
    game = env.game
    moves = np.ones((game.n_markets, len(game.agents) + (fault == "shape")))
    moves[-1, -1] = np.nan if fault == "NaN" else 1.0
    for use in (game.play, lambda moves: game.announce(moves, game.seats)):
        with pytest.raises(ValueError, match=f"The game was given {fault}"):
            use(moves)
    np.testing.assert_equal(conformance.play(env, 6), conformance.play(twin, 6))


@pytest.mark.parametrize("column", range(4))
def test_matching_ends_even_on_nan(column):
    book = np.array([[1.0, 2, 3], [5, 5, 5], [9, 8, 7], [4, 4, 4]])
    book[column, 1] = np.nan
    seller, buyer = find_margin(*book, 0.0)
    assert 0 <= seller < 3 and 0 <= buyer < 3


def test_actions_for_the_wrong_agents():
    env = storage_env.parallel_env(n_sellers=2, action="discrete")
    env.reset()
    for actions, message in [
        ({"seller_0": 0}, "no action for seller_1"),
        ({"seller_0": 0, "seller_1": 0, "buyer_0": 0}, "'buyer_0' is not an agent"),
        ([0, 0], "Give a dict"),
        (np.zeros(2), "Give a dict"),
        ({"seller_0": 0, "seller_1": 1.5}, "seller_1 is 1.5. Give a whole number"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(actions)


def test_vector_actions_of_the_wrong_shape_or_with_nan():
    env = storage_env.vector_env(2)
    env.reset()
    with pytest.raises(
        ValueError, match=r"shape \(2, 6\). Give one for each slot, shaped \(12, 1\)"
    ):
        env.step(np.zeros((2, 6)))
    with pytest.raises(ValueError, match=r"seller_1 of market 1 \(slot 7\) is NaN"):
        env.step(np.where(np.arange(12) == 7, np.nan, 0).astype(np.float32)[:, None])


def test_bad_resets():
    env = storage_env.parallel_env()
    with pytest.raises(ValueError, match="seed is -1"):
        env.reset(seed=-1)
    with pytest.raises(ValueError, match=r"made for \(6, 5\)"):
        env.reset(options={"market": Market.sample(4, seed=0)})
    with pytest.raises(ValueError, match="lockstep"):
        storage_env.vector_env(1).reset(options={"reset_mask": np.arange(6) > 2})


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"n_sellers": 1}, "all sellers have the same ask"),
        ({"n_buyers": 1}, "all buyers have the same bid"),
        ({"distribution": MarketDistribution(asks=(20, 20))}, "all sellers have the same ask"),
        (
            {"distribution": MarketDistribution(asks=(70, 80))},
            "lowest ask is above the highest bid",
        ),
        ({"distribution": MarketDistribution(capacities=(1, 2))}, "can take all the supply"),
    ],
)
def test_an_environment_whose_markets_can_never_trade_says_why(options, why):
    with pytest.warns(NoTradeWarning, match=why):
        storage_env.parallel_env(**options)
