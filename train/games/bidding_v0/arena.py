"""The suites of `bidding_v0`, ready to play."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from policies import Policy, evaluate
from policies.bidding_v0.scoring import BiddingV0Evaluation, figures
from storage_env import MarketDistribution
from storage_env.auction.market import books_of
from storage_env.bidding_v0.baselines import BASELINES
from storage_env.envs.players import Baseline, is_baseline
from storage_env.support.compiled import Integers
from storage_env.theory.orders import require_answerable
from train.arena.base import Arena, Columns, Means, Options, Players, Request, digest_of
from train.arena.metrics import MONEY, Layout, Metric, columns
from train.arena.results import STUDIES, Study
from train.games.market_v0.private import Blindfolded
from train.games.market_v0.suites import DRAWN, PAPER_RANGES, changed, markets_of

# Spelled out, so that a change to the library's defaults cannot change a suite.
PAPER: dict[str, object] = PAPER_RANGES | {
    **{"n_sellers": 6, "n_buyers": 5, "rounds": 32, "pricing": "pay_as_clear"},
    **{"buyers": "truthful", "observation": "open", "action": "continuous"},
}
BILATERAL: dict[str, object] = {
    **{"asks": (0, 1), "capacities": (1, 1), "bids": (0, 1), "demands": (1, 1), "wear": 0},
    **{"n_sellers": 1, "n_buyers": 1, "rounds": 1, "pricing": "uniform"},
    **{"buyers": "strategic", "observation": "private", "action": "continuous"},
}
SUITES = {
    "bidding-v1": ("The markets of paper-v1, with price bids, paid as cleared", PAPER),
    "two-sided-v1": ("bidding-v1 with strategic buyers", PAPER | {"buyers": "strategic"}),
    "bilateral-v1": ("One seller and one buyer, with private values from 0 to 1", BILATERAL),
}
METRICS = {
    "regret_to_utility": Metric(
        "Regret / utility",
        "Regret is what one agent could gain by changing only its own price and quantity, found "
        "exactly and in hindsight. This is its mean, over the mean utility.",
        percent=True,
        otherwise="regret",
    ),
    "trade_where_possible": Metric(
        "Trade where possible",
        "The share with trade, of the markets in which some trade would add to welfare.",
        percent=True,
    ),
    "certified": Metric(
        "Certified",
        "The share of markets in which no agent can gain more than the solvers' tolerance, and "
        "there is trade if any would add to welfare.",
        percent=True,
    ),
    "markup": Metric(
        "Markup",
        "What sellers get for a unit, less the price at which welfare is greatest.",
        digits=2,
        signed=True,
        unit="{money}/{energy}",
    ),
    "efficiency": Metric("Efficiency", "Welfare, over the most that is possible.", percent=True),
    "seller_surplus": Metric("Sellers' surplus", "The sum of the sellers' utilities.", unit=MONEY),
    "auctioneer_surplus": Metric(
        "Auctioneer's surplus", "What buyers pay, less what sellers get.", unit=MONEY
    ),
}


class BiddingV0Arena(Arena):
    game, suites = "bidding_v0", tuple(SUITES)
    layout = Layout(
        cases="markets",
        windows={"last": "last round", "episode": "mean over the episode"},
        self_play={
            "Self-play": columns(
                "utility", "regret_to_utility", "trade_where_possible", "efficiency", "certified"
            ),
            "The market": columns(
                "price", "markup", "seller_surplus", "buyer_surplus", "auctioneer_surplus"
            ),
        },
        seats=columns("utility", "regret_to_utility", "difference"),
        metrics=METRICS,
        utility="for one agent in one round",
        compared=("price", "seller_surplus", "buyer_surplus", "efficiency", "regret_to_utility"),
    )
    opponents = ("truthful", "inertia")
    references: Mapping[str, Policy] = {name: Baseline(name) for name in BASELINES}

    def __init__(self, name: str, request: Request) -> None:
        super().__init__(name, request)
        self.description, own = SUITES[name]
        self.studies = STUDIES[:2] if own is PAPER else STUDIES[:1]
        self.options = changed(own, request.env)
        self._options = {k: v for k, v in self.options.items() if k not in (*DRAWN, "market")}
        self._markets = markets_of(self.options, request.markets)
        if "market" in self.options:
            self.full_size, self.takes = 1, ()
        else:
            self._options["distribution"] = MarketDistribution(
                **{n: self.options[n] for n in DRAWN}
            )
            self.units = {} if own is BILATERAL else {"money": "$", "energy": "MWh"}
        game, books = self.make(markets=self._markets, **self._options), books_of(self._markets)
        self.n_cases, self.n_seats, self._rounds = game.n_markets, len(game.agents), game.length
        require_answerable(books)
        self.digest = digest_of(books.sellers[:, :3], books.buyers[:, :2])
        self._private = self._options["observation"] == "private"

    def trained_under(self, env: Options) -> Options:
        return changed(PAPER, env)

    def knowledge(self, policy: Policy) -> str | None:
        if not is_baseline(policy):
            return None
        sighted = policy.name in ("truthful", "inertia")
        return "knows the whole book" if self._private and sighted else ""

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        found = self.played(players, cases)
        return {"last": found.last, "episode": found.episode}

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        if study != "self-play":
            return {**own, "regret_to_utility": own["regret"] / own["utility"]}
        found = figures(own, operator.truediv)
        for name in ("efficiency", "trade_where_possible"):  # No interval may pass 100%.
            found[name] = replace(found[name], resampled=np.minimum(found[name].resampled, 1.0))
        return found

    def notes(self) -> list[str]:
        notes = [
            "No reference is an equilibrium, except in the markets that are counted as certified.",
            f"roth_erev needs hundreds of rounds to learn, and an episode has {self._rounds}.",
        ]
        hindsight = (
            "With private values, regret in hindsight is not zero even at an equilibrium. "
            "storage_env.private_gains estimates what a trader could gain from its own values."
        )
        return notes + [hindsight] * self._private

    def played(self, players: Players, cases: Integers) -> BiddingV0Evaluation:
        listed = players if isinstance(players, list) else [players] * self.n_seats
        hidden = {
            id(p): Blindfolded(p) for p in listed if self._private and self.knowledge(p) is None
        }
        lineup, markets = [hidden.get(id(p), p) for p in listed], [self._markets[c] for c in cases]
        # The seed differs between slices, so that random policies do not repeat their choices.
        found = evaluate(lineup, markets, game=self.game, seed=int(cases[0]), **self._options)
        return cast(BiddingV0Evaluation, found)
