"""Every named policy, and every kind of a user's own, scores what it scored."""

from functools import partial

import numpy as np
import pytest

import policies
from tests.release.pins import NETWORKS, RULES, STORED, assert_kept, attributes, plain, released

MARKET = ("nash", "inertia", "greedy", "greedy_auction", "sell_all", "random", "pretrained")
BATTERY = ("idle", "greedy", "threshold", "myopic", "foresight", "random", "pretrained_battery")
SCORES = (
    "offers sold utilities regrets prices volumes buyer_surpluses welfares traded "
    "utility regret nash_conv price volume trade_share"
)
THRESHOLDS = {"sell_above": 0.2, "buy_below": 0.1, "ramp": 1, "follow": 0.5, "closing_hours": 3}
SCENARIO = STORED / "scenario.toml"


def market_scores(policy, *arguments, **options):
    played = policies.evaluate(policy, *arguments, **options)
    return {
        "last": attributes(played, SCORES + " uncertified"),
        "episode": attributes(played.episode, SCORES),
        "summary": played.summary(),
        "asks": np.array([market.asks for market in played.markets]),
    }


def steps_of(played):
    """Where an offer is next to nothing, rounding decides its side, and so its prices."""
    offered = np.abs(played.steps["offer"]) > 1e-3
    prices = {name: np.where(offered, played.steps[name], 0.0) for name in ("price", "limit_price")}
    return dict(played.steps) | prices


def battery_scores(policy, *arguments, **options):
    played = policies.evaluate_battery(policy, *arguments, **options)
    names = "days starts initial_charges uncertified rewards foresight regrets reward regret"
    more = {"steps": steps_of(played), "summary": played.summary(), "one": played.foresight_of(1)}
    return attributes(played, names) | more


def with_options(scores, name, settings, *arguments):
    return scores(policies.load(name, **settings), *arguments)


def tuned(**options):
    rule = policies.tune_threshold(SCENARIO, **options)
    settings = attributes(rule, " ".join(THRESHOLDS))
    return settings | {"rewards": policies.evaluate_battery(rule, SCENARIO).rewards}


def by_default():
    market, battery = policies.evaluate("sell_all"), policies.evaluate_battery("threshold")
    return {"utilities": market.utilities, "rewards": battery.rewards}


def cautious(observation):
    return 0.2 - 0.5 * float(observation[0])


class Model:
    def predict(self, observations, deterministic=False):
        assert deterministic
        return 0.2 - 0.5 * observations[:, :1].astype(float), None


class Watcher:
    """Reads all that docs/own-agent.md promises of `game`."""

    def __init__(self, static):
        self.static, self.seen = static, []

    def decide(self, game, seats):
        seen = attributes(game, "n_markets time length")
        seen |= {name: " ".join(getattr(game, name)) for name in ("agents", "observation_names")}
        seen |= {"seats": np.array(seats), "observations": game.observe(seats).copy()}
        if self.static:
            seen |= {"offers": game.offers.copy(), "capacities": game.capacities.copy()}
            seen["bids"] = np.array([market.bids for market in game.markets])
        self.seen.append(seen)
        return game.rng.uniform(0.0 if self.static else -5.0, 20.0, (game.n_markets, len(seats)))


def watched(static):
    watcher = Watcher(static)
    lineup = ["greedy", watcher, "greedy", "random", watcher, "greedy"]
    if static:
        return {"scores": market_scores(lineup, 3, rounds=3), "seen": watcher.seen}
    return {"scores": battery_scores(lineup, days=2, hours=3), "seen": watcher.seen}


def probes():
    for name in MARKET:
        yield f"market {name}", partial(market_scores, name, 8, seed=1)
        other = {"n_sellers": 4, "n_buyers": 3, "rounds": 5, "sequential": True}
        yield f"market {name} in turns", partial(market_scores, name, 6, seed=2, **other)
        for pricing in ("two_price", "uniform"):
            yield f"market {name} {pricing}", partial(market_scores, name, 4, pricing=pricing)
    for name in BATTERY:
        yield f"battery {name}", partial(battery_scores, name, "solar", 2, seed=1)
        other = {"pricing": "two_price", "split": "train", "days": ["2024-06-02"]}
        yield f"battery {name} file", partial(battery_scores, name, SCENARIO, **other)
    yield "market lineup", partial(market_scores, list(MARKET[:6]), 8, rounds=6)
    yield "battery lineup", partial(battery_scores, list(BATTERY[:6]), days=1)
    yield "battery paper", partial(battery_scores, "myopic", "paper")
    yield "battery limits", partial(battery_scores, "random", SCENARIO, action="limit_price")
    yield "weight", partial(with_options, market_scores, "inertia", {"weight": 0.3}, 4)
    yield "seed", partial(with_options, market_scores, "nash", {"seed": 5}, 4)
    yield "thresholds", partial(with_options, battery_scores, "threshold", THRESHOLDS, SCENARIO)
    private = policies.Agent(lambda seen: 20.0 * float(seen[-1]), "private", "mwh")
    for name, own in (("function", cautious), ("model", Model()), ("agent", private)):
        yield f"market {name}", partial(market_scores, own, 4, rounds=3)
    for name, own in (("function", cautious), ("model", Model())):
        yield f"battery {name}", partial(battery_scores, own, SCENARIO)
    yield "market decide", partial(watched, True)
    yield "battery decide", partial(watched, False)
    yield "defaults", by_default
    yield "tuned", tuned
    yield "tuned in a seat", partial(tuned, seat=1, opponents="greedy", seed=3)


PROBES = dict(probes())


def answers():
    return {name: plain(probe()) for name, probe in PROBES.items()}


@pytest.mark.parametrize("name", PROBES)
def test_scores_are_as_released(name):
    tolerance = NETWORKS if "pretrained" in name else RULES
    assert_kept(PROBES[name](), released("policies")[name], tolerance)
