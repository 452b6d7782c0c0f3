"""Every policy that 1.1.0 added scores what it scored, and the measures of bids are the same."""

import dataclasses
from functools import partial

import numpy as np
import pytest

import policies
import storage_env
from tests.release.pins import NETWORKS, RULES, STORED, assert_kept, attributes, plain, released
from tests.release.test_policies import Model, cautious, market_scores, with_options
from tests.release.v1_1.scenarios import FILE, sites, tariffs
from tests.release.v1_1.test_episodes import BIDDERS, ORDER_PRICINGS

SELLERS = (
    *("generalist", "sequential_inertia", "even_split", "cartel", "price_taker"),
    *("hill_climber", "cobweb", "imitator", "erratic"),
)
THRESHOLDS = {"sell_above": 0.2, "buy_below": 0.1, "ramp": 2, "tilt": 1.0, "memory_hours": 3}
SPANS = {
    "crowded": {"scenario": "crowded", "hours": 72, "seed": 1},
    "deep": {"scenario": "deep", "day": "2002-09-03", "forecasts": "yesterday"},
    "file": {"scenario": FILE, "split": "all", "sequential": True},
    "sites": {"scenario": sites()},
}


def recorded(played):
    frame = played.to_frame()
    columns = {name: frame[name].to_numpy() for name in frame if name in ("step", *played.steps)}
    return {"agents": played.agents, "steps": played.steps, "frame": columns}


def battery_scores(policy, **options):
    played = policies.evaluate(policy, game="battery_v1", **options)
    names = "starts initial_charges uncertified profits cycles"
    return attributes(played, names) | recorded(played)


def buyer_savings():
    """Only of a scenario that states its demand."""
    return policies.evaluate("threshold", game="battery_v1", scenario=FILE).buyer_savings


def bidding_scores(policy, markets, **options):
    played = policies.evaluate(policy, markets, game="bidding_v0", **options)
    more = {"summary": played.summary(), "asks": np.array([m.asks for m in played.markets])}
    return attributes(played, "last episode") | recorded(played) | more


def tuned(scenario, **options):
    rule = policies.tune_threshold(scenario, game="battery_v1", **options)
    return attributes(rule, " ".join(THRESHOLDS)) | battery_scores(rule, scenario=scenario)


def bidder(observation):
    return np.array([2.0 * float(observation[0]) - 0.9, 0.2])


def orders(pricing):
    market = storage_env.read_market(STORED / "market.csv")
    offers, stated = 0.4 * market.capacities, {"asks": market.asks + 3, "bids": market.bids - 2}
    outcome = storage_env.clear(market, offers, pricing, **stated)
    gains = storage_env.order_gains(market, offers, pricing, price_range=(0, 100), **stated)
    names = "sold sell_price buy_price seller_payments auctioneer_surplus"
    return attributes(outcome, names) | attributes(gains, "sellers buyers")


def private_gains():
    options = {"n_sellers": 2, "n_buyers": 2, "pricing": "uniform", "buyers": "strategic"}
    policy = policies.load("markup", markup=2)
    return dataclasses.asdict(storage_env.private_gains(policy, samples=30, draws=20, **options))


def exploited():
    found = policies.exploit("inertia", 3, rounds=4, trials=20, seed=1)
    return attributes(found, "gains offers utilities") | found.summary()


def deviated():
    found = policies.deviation_test("inertia", 6, rounds=8, seed=1)
    return attributes(found, "paths tempted at") | found.effects() | {"summary": found.summary()}


def probes():
    for name in SELLERS:
        yield f"market_v0 {name}", partial(market_scores, name, 6, seed=1, rounds=8)
    other = {"n_sellers": 4, "n_buyers": 3, "rounds": 5, "sequential": True}
    yield "market_v0 generalist in turns", partial(market_scores, "generalist", 6, **other)
    for name in ("nash", "inertia"):
        yield (
            f"market_v0 {name} as cleared",
            partial(market_scores, name, 4, pricing="pay_as_clear"),
        )
    for name in ("idle", "threshold", "random", "battery_generalist"):
        for span, options in SPANS.items():
            yield f"battery_v1 {name} {span}", partial(battery_scores, name, **options)
    for name, policy in {"function": cautious, "model": Model()}.items():
        yield f"battery_v1 {name}", partial(battery_scores, policy, scenario=FILE)
    yield "battery_v1 tariffs", partial(battery_scores, "threshold", scenario=tariffs())
    yield "battery_v1 defaults", partial(battery_scores, "random")
    lineup = ["random", "threshold", "idle"]
    yield "battery_v1 lineup", partial(battery_scores, lineup, scenario=FILE)
    on_file = partial(battery_scores, scenario=FILE)
    yield "battery_v1 thresholds", partial(with_options, on_file, "threshold", THRESHOLDS)
    yield "battery_v1 savings", buyer_savings
    yield "battery_v1 tuned", partial(tuned, FILE, hours=8)
    seated = {"seat": 1, "opponents": "idle", "seed": 3, "hours": 2}
    yield "battery_v1 tuned in a seat", partial(tuned, sites(), **seated)
    for name in BIDDERS:
        for pricing in ORDER_PRICINGS:
            options = {"pricing": pricing, "rounds": 4, "seed": 1}
            yield f"bidding_v0 {name} {pricing}", partial(bidding_scores, name, 4, **options)
        turns = other | {"buyers": "strategic"}
        yield f"bidding_v0 {name} in turns", partial(bidding_scores, name, 3, **turns)
    yield "bidding_v0 lineup", partial(bidding_scores, [*BIDDERS, bidder], 3)
    for name, settings in {
        "markup": {"markup": 4},
        "inertia": {"weight": 0.3},
        "truthful": {"seed": 5},
        "roth_erev": {"recency": 0.3, "experimentation": 0.4},
    }.items():
        yield f"bidding_v0 {name} set", partial(with_options, bidding_scores, name, settings, 2)
    for pricing in ORDER_PRICINGS:
        yield f"orders {pricing}", partial(orders, pricing)
    yield "private_gains", private_gains
    yield "exploit", exploited
    yield "deviation_test", deviated


PROBES = dict(probes())


def answers():
    return {name: plain(probe()) for name, probe in PROBES.items()}


@pytest.mark.parametrize("name", PROBES)
def test_scores_are_as_released(name):
    tolerance = NETWORKS if "generalist" in name else RULES
    assert_kept(PROBES[name](), released("1.1.0/policies")[name], tolerance)
