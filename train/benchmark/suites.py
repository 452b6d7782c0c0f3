"""The fixed suites. A released suite never changes: a different one gets a new version."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from storage_env import Market, MarketDistribution
from train.benchmark.results import Study

STUDIES: tuple[Study, ...] = ("self-play", "seats", "cross-play")
# Studies that make one seat deviate. They are slower, and run only when asked for.
PROBES: tuple[Study, ...] = ("exploit", "collusion")
N_MARKETS = 1000
# Training seeds its generators with bare integers, and `evaluate` with a spawn key of its own.
# Neither gives this stream, so no agent is trained or tuned on a suite's markets.
SUITE_STREAM = (0xBE7C_4A2C, 1)
# Spelled out, so that a change to the library's defaults cannot change a suite.
PAPER_RANGES: dict[str, Any] = {
    "asks": (10.0, 50.0),
    "capacities": (75.0, 220.0),
    "bids": (15.0, 60.0),
    "demands": (20.0, 60.0),
    "wear": 0.5,
}
PAPER_OPTIONS: dict[str, Any] = {"rounds": 32, "pricing": "midpoint", "action": "cubic"}
BATTERY_OPTIONS: dict[str, Any] = {"hours": 24, "pricing": "midpoint", "action": "share"}
TUNED = "tuned_threshold"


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

    def markets(self, count: int = N_MARKETS, **changes: Any) -> list[Market]:
        """The first `count`. Suites of one size share their draws, whatever the ranges."""
        drawn = MarketDistribution(**self.distribution | changes)
        stream = np.random.SeedSequence([drawn.n_sellers, drawn.n_buyers], spawn_key=SUITE_STREAM)
        return drawn.sample(count, stream)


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
}
# The scenario of each. Training draws only days before a scenario's `test_from`.
BATTERY_SUITES = {"battery-v1": "solar"}
