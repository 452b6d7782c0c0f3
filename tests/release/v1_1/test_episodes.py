"""Seeded episodes of `battery_v1` and `bidding_v0`, in every form and mode, are what they were."""

from functools import partial

import pytest

import storage_env
from tests.release.pins import STORED, assert_kept, plain, released
from tests.release.test_episodes import PRICINGS, cases_of, episodes
from tests.release.v1_1.scenarios import FILE, sites, tariffs

FORMS = {
    "parallel": "parallel_env",
    "aec": "env",
    "single": "single_env",
    "vector": "vector_env",
    "sb3": "sb3_env",
}
ORDER_PRICINGS = (*PRICINGS, "pay_as_clear", "pay_as_bid")
BIDDERS = ("truthful", "markup", "inertia", "random", "roth_erev")


def maker(game, form):
    return getattr(getattr(storage_env, game), FORMS[form])


def battery_cases():
    modes = {"action": ("share", "discrete"), "reward": ("cash", "marked")}
    ids = ("storage_env/Battery-v1", "storage_env/BatteryUnit-v1")
    short = {"scenario": sites(), "hours": 5}
    for name, form, options in cases_of(short, modes, ("idle", "random"), ids, "threshold"):
        # Its opponents are `threshold`, whose play on "solar" rounding decided. See `sites`.
        if (name, form) != ("defaults", "single"):
            yield name, form, options
    yield "defaults", "single", {"scenario": "crowded"}
    yield "tariffs", "parallel", {"scenario": tariffs(), "split": "test", "policy": "threshold"}
    for name, options in {
        "file": {"scenario": FILE, "split": "all"},
        "first file": {"scenario": STORED / "scenario.toml", "split": "test"},
        "impact": {"scenario": "deep", "hours": 6, "impact": 0.7, "forecast_noise": 0.1},
        "yesterday": {"hours": 6, "forecasts": "yesterday", "random_start": False},
        "random start": {"hours": 6, "split": "test", "random_start": True},
        "day": {"hours": 30, "reset": {"day": "2002-01-31"}},
    }.items():
        yield name, "parallel", options
    days = {"days": ["2001-06-01", "2002-01-31"]}
    yield "days", "vector", {"n_markets": 2, "hours": 6, "reset": days}


def bidding_cases():
    modes = {"action": ("continuous", "discrete"), "observation": ("open", "private")}
    modes["buyers"] = ("truthful", "strategic")
    ids, short = ("storage_env/Bidding-v0", "storage_env/Bidder-v0"), {"rounds": 4}
    yield from cases_of(short, modes, BIDDERS, ids, "inertia")
    drawn = storage_env.MarketDistribution(3, 4, asks=(-20, 130), bids=(50, 400), wear=0.1)
    markets = drawn.sample(2, seed=3)
    for pricing in ORDER_PRICINGS:
        yield pricing, "vector", short | {"n_markets": 8, "pricing": pricing, "buyers": "strategic"}
    yield "size", "parallel", short | {"n_sellers": 9, "n_buyers": 3}
    yield "distribution", "parallel", short | {"distribution": drawn}
    yield "markets", "vector", short | {"markets": markets, "distribution": drawn}
    yield "range", "parallel", short | {"market": markets[0], "price_range": (-50, 500)}


def probes():
    for game, cases in (("battery_v1", battery_cases()), ("bidding_v0", bidding_cases())):
        for name, form, options in cases:
            options = {"make": maker(game, form)} | options
            yield f"{game} {form} {name}", partial(episodes, game, form, **options)
    for form in FORMS:
        options = {"make": maker("market_v0", form), "rounds": 4, "pricing": "pay_as_clear"}
        yield f"market_v0 {form} pay_as_clear", partial(episodes, "market", form, **options)


PROBES = dict(probes())


def answers():
    return {name: plain(probe()) for name, probe in PROBES.items()}


@pytest.mark.parametrize("name", PROBES)
def test_episodes_are_as_released(name):
    assert_kept(PROBES[name](), released("1.1.0/episodes")[name])
