"""The suites of `market_v0`. A released one never changes: a different one gets a new version."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from storage_env import Market, MarketDistribution, read_market
from storage_env.support import checks
from train.arena.base import N_MARKETS, SUITE_STREAM, Options
from train.arena.results import STUDIES, Study

DRAWN = ("n_sellers", "n_buyers", "asks", "capacities", "bids", "demands", "wear")
# Spelled out, so that a change to the library's defaults cannot change a suite.
PAPER_RANGES: dict[str, Any] = {
    "asks": (10.0, 50.0),
    "capacities": (75.0, 220.0),
    "bids": (15.0, 60.0),
    "demands": (20.0, 60.0),
    "wear": 0.5,
}
PAPER_OPTIONS: dict[str, Any] = {"rounds": 32, "pricing": "midpoint", "action": "cubic"}


@dataclass(frozen=True)
class MarketSuite:
    """Markets of `market_v0`.

    Attributes:
        studies: The ones run unless others are asked for.
        settling, restless: The rules that it holds out, as the opponents of its seat study.
    """

    description: str
    n_sellers: int = 6
    n_buyers: int = 5
    shift: float = 0.0
    observation: str = "open"
    studies: tuple[Study, ...] = ("self-play",)
    settling: tuple[str, ...] = ()
    restless: tuple[str, ...] = ()

    @property
    def distribution(self) -> dict[str, Any]:
        """The fields of its `MarketDistribution`."""
        ranges = dict(PAPER_RANGES)
        for prices in ("asks", "bids"):
            ranges[prices] = tuple(end + self.shift for end in ranges[prices])
        return {"n_sellers": self.n_sellers, "n_buyers": self.n_buyers, **ranges}

    @property
    def options(self) -> Options:
        return PAPER_OPTIONS | {"observation": self.observation} | self.distribution

    def markets(self, count: int = N_MARKETS, **changes: object) -> list[Market]:
        return markets_of(self.distribution | changes, count)


MARKET_SUITES = {
    "paper-v1": MarketSuite("The paper's markets: 6 sellers, 5 buyers", studies=STUDIES),
    "size-4x3-v1": MarketSuite("The paper's ranges with 4 sellers, 3 buyers", 4, 3),
    "size-12x10-v1": MarketSuite("The paper's ranges with 12 sellers, 10 buyers", 12, 10),
    "shifted-v1": MarketSuite("paper-v1 with every ask and bid $20 higher", shift=20.0),
    "private-v1": MarketSuite("paper-v1 with private observations", observation="private"),
    "strangers-v1": MarketSuite(
        "paper-v1 among seven kinds of opponent that are held out of training",
        studies=("self-play", "seats"),
        settling=("even_split", "cartel", "price_taker", "hill_climber"),
        restless=("cobweb", "imitator", "erratic"),
    ),
    "reactive-v1": MarketSuite(
        "paper-v1 among four held-out kinds of opponent that answer the others' offers",
        studies=("self-play", "seats"),
        restless=("fictitious", "trigger", "shadow", "residual"),
    ),
}


def changed(options: Options, env: Options) -> Options:
    """A suite's `options` under `env`, with either a "market" or the fields of a distribution."""
    given = {("rounds" if name == "max_cycles" else name): value for name, value in env.items()}
    ranges = given.pop("distribution", {})
    if isinstance(ranges, MarketDistribution) and ranges.cost is None:
        ranges = {name: value for name in DRAWN if (value := getattr(ranges, name)) is not None}
    if not isinstance(ranges, Mapping):
        raise ValueError(
            f"distribution is {ranges!r:.40}. Give ranges, such as {{asks=[10, 40], wear=0.2}}."
        )
    given = {checks.one_of("range", name, DRAWN): ranges[name] for name in ranges} | given
    if "markets" in given:
        raise ValueError("A suite has its own markets. Give one market, or a distribution.")
    unused = DRAWN if "market" in given else ()
    return {name: value for name, value in options.items() if name not in unused} | given


def markets_of(options: Options, count: int) -> list[Market]:
    """The first `count`, or the one "market". Suites of one size share their draws."""
    ranges = {name: options[name] for name in DRAWN if name in options}
    if "market" not in options:
        drawn = MarketDistribution(**ranges)
        stream = np.random.SeedSequence([drawn.n_sellers, drawn.n_buyers], spawn_key=SUITE_STREAM)
        return drawn.sample(count, stream)
    if ranges:
        raise ValueError(f"A market has its own {next(iter(ranges))}. Leave one of them out.")
    if not isinstance(given := options["market"], str | os.PathLike | Market):
        raise ValueError(f"market is {given!r:.40}. Give a market's file, or a Market.")
    return [given if isinstance(given, Market) else read_market(given)]
