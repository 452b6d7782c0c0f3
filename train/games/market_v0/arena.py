"""A suite of `market_v0`, ready to play."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from policies import Evaluation, Policy, Run, Scores, deviation_test, evaluate, exploit
from policies.learned.provenance import data_of
from policies.market_v0.scoring import NO_REGRET
from policies.scoring.played import start
from storage_env import Market, MarketDistribution, read_market
from storage_env.auction.clearing import clear_books
from storage_env.auction.rules import pricing_code
from storage_env.envs.game import Game
from storage_env.envs.players import Baseline, is_baseline, played_as
from storage_env.market_v0.baselines import (
    BASELINES,
    Greedy,
    GreedyInAuction,
    Inertia,
    Nash,
    SequentialInertia,
)
from storage_env.market_v0.game import MarketV0
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.equilibrium import Equilibria, solve_books
from storage_env.theory.optima import collusive_offers
from storage_env.theory.response import precision
from train.benchmark.arena import Columns, Means, Request, digest_of
from train.benchmark.metrics import MONEY, Layout, Metric, columns
from train.benchmark.results import Study
from train.benchmark.suites import MARKET_SUITES, N_MARKETS, PAPER_OPTIONS, MarketSuite
from train.games.market_v0.private import BLIND_BASELINES, Blindfolded

NASH = Nash(seed=0)
DRAWN = ("n_sellers", "n_buyers", "asks", "capacities", "bids", "demands", "wear")
DEVIATION_METRICS = {
    "exploit_gain": Metric(
        "Deviator's gain", "A lower bound, for one round.", digits=2, unit=MONEY
    ),
    "exploit_to_nash": Metric(
        "Deviator's gain / Nash",
        "What one seller gains in a round, over a whole episode in which the others react to it, "
        "over the mean Nash utility.",
        percent=True,
        note="The deviator's gain is a lower bound: a better search may find more.",
    ),
    "tempted_share": Metric(
        "Tempted", "The share of sellers whose best response pays in its round.", percent=True
    ),
    "deviation_gain": Metric(
        "Gain in that round", "A tempted seller's, in the mean.", digits=2, signed=True, unit=MONEY
    ),
    "deviation_later": Metric(
        "Change afterwards",
        "What that deviation adds to its utility over all later rounds.",
        digits=2,
        signed=True,
        unit=MONEY,
        note="Collusion shows as a loss afterwards that outweighs the gain, and that does not "
        "follow a deviation in the other direction.",
    ),
    "deviation_later_opposite": Metric(
        "After the other direction",
        "The same, after a deviation as large in the other direction.",
        digits=2,
        signed=True,
        unit=MONEY,
    ),
}


@dataclass(frozen=True, eq=False)
class Solved:
    """Equilibrium offers found earlier: solving costs far more than playing."""

    offers: Floats

    def decide(self, game: Game, seats: Integers) -> Floats:
        return self.offers[:, seats]


class MarketV0Arena:
    """See `Arena`."""

    game, suites = "market", tuple(MARKET_SUITES)
    layout = Layout(
        cases="markets",
        windows={"last": "last round", "episode": "mean over the episode"},
        self_play={
            "Self-play": columns(
                *("utility", "utility_to_nash", "regret_to_nash", "trade_share"),
                *("equilibrium_share", "difference greedy"),
            ),
            "Equilibrium and collusion": columns(
                "utility_to_greedy", "difference nash", "collusion_index"
            ),
            "The market": columns("price", "volume", "buyer_surplus", "welfare"),
        },
        seats=columns("utility", "utility_to_nash", "regret_to_nash", "difference greedy"),
        equilibrium=("Nash reference", "markets"),
        utility="for one seller in one round",
        references={
            "nash": "Plays one of the market's Nash equilibria, where no seller gains by changing "
            "its offer. Most markets have several, so a policy can earn more without any regret.",
            "inertia": "The paper's update, with all sellers moving at once: each goes halfway "
            "from its last offer to its best response.",
            "sequential_inertia": "The same update with sellers moving in turn, the form that "
            "the paper leads with. It plays only in self-play: in a single seat it is inertia.",
            "greedy": "The paper's baseline. In self-play, sellers and buyers trade in pairs "
            "outside the auction. Among others, it offers those quantities in the auction.",
        },
        compared=("utility", "regret_to_nash", "trade_share", "price", "welfare"),
        metrics=DEVIATION_METRICS,
        probes={
            "exploit": (
                "One deviator, in the auction, as means over the episode",
                columns("utility", "regret_to_nash", "exploit_to_nash"),
            ),
            "collusion": (
                "One seller forced to its best response for one round, in mid-episode",
                columns(
                    "tempted_share", "deviation_gain", "deviation_later", "deviation_later_opposite"
                ),
            ),
        },
    )
    block, alone = 1, ("sequential_inertia",)
    opponents: Sequence[str] = ("nash", "inertia", "greedy")
    references: Mapping[str, Policy] = {
        "nash": NASH,
        "inertia": Inertia(0.5),
        "sequential_inertia": SequentialInertia(0.5),
        "greedy": Greedy(),
    }

    def __init__(self, name: str, request: Request) -> None:
        suite = MARKET_SUITES[name]
        self.name, self.description, self.studies = name, suite.description, suite.studies
        self.rules = _rules(suite, request.env)
        drawn = {key: value for key, value in self.rules.items() if key in DRAWN}
        self._options = {k: v for k, v in self.rules.items() if k not in (*DRAWN, "market")}
        if "market" in self.rules:
            if drawn:
                raise ValueError(
                    f"A market has its own {next(iter(drawn))}. Leave one of them out."
                )
            given = self.rules["market"]
            self._markets = [read_market(given) if isinstance(given, str | os.PathLike) else given]
            self.full_size, self.units = 1, {"money": "money", "energy": "energy"}
        else:
            self._markets = suite.markets(request.markets, **drawn)
            self.full_size, self.units = N_MARKETS, {"money": "$", "energy": "MWh"}
        self._game = MarketV0(markets=self._markets, **self._options)
        self._game.reset(np.random.default_rng(0))
        self._books, self._pricing = self._game.books, pricing_code(self._game.pricing)
        self.n_cases, self.n_seats = len(self._markets), len(self._game.agents)
        self.digest = digest_of(self._books.sellers[:, :3], self._books.buyers[:, :2])
        self.strangers = {
            rule: (Baseline(rule), rule in suite.settling)
            for rule in suite.settling + suite.restless
        }
        # Ten cents means nothing in other units, where the solver's own tolerance takes its place.
        self._usual_units = all(
            np.array_equal(drawn.get(key, ()), suite.distribution[key]) for key in DRAWN[2:6]
        )
        self._no_regret = NO_REGRET if self._usual_units else precision(self._books)[1]

    def trained_under(self, config: Mapping[str, Any]) -> dict[str, Any]:
        return _rules(MARKET_SUITES["paper-v1"], config.get("env", {}))

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        """A market's file can change under its name."""
        if "market" not in self.rules:
            return {}
        digest = data_of(self._markets[0])["digest"]
        if all(run.data.get("digest", digest) == digest or "drawn" in run.data for run in runs):
            return {}
        return {"trained on other data": "It was trained on other numbers than this market's."}

    def knowledge(self, policy: Policy) -> str | None:
        if not is_baseline(policy) and type(policy) not in BASELINES.values():
            return None
        blind = isinstance(policy, Baseline) and policy.name in BLIND_BASELINES
        private = self._options["observation"] == "private"
        return "knows the whole book" if private and not blind else ""

    def play(self, players: Policy | list[Policy], cases: Integers, judged: Integers) -> Columns:
        if isinstance(players, list):
            return self._mixed(players, cases)
        found = self._self_play(players, cases)
        windows: Columns = {"last": _columns(found), "episode": _columns(found.episode)}
        no_regret = np.broadcast_to(self._no_regret, self.n_cases)[cases]
        windows["last"]["equilibrium_share"] = found.at_equilibrium(no_regret)
        if players is NASH:
            for window in windows.values():
                window["joint_utility"] = self._joint_utilities[cases]
        return windows

    def probe(self, study: Study, policy: Policy) -> Columns:
        played = self._in_auction(policy, np.arange(self.n_cases)), self._markets
        if study == "collusion":
            test = deviation_test(*played, **self._options)
            effects = {f"deviation_{name}": values for name, values in test.effects().items()}
            return {"episode": effects | {"tempted_share": test.tempted.astype(np.float64)}}
        usual = evaluate(*played, **self._options).episode
        measured = {"utility": usual.utilities, "regret": usual.regrets}
        gains = exploit(*played, **self._options).gains
        return {"episode": measured | {"gain": gains, "nash_utility": self._nash_utilities}}

    def example(self, policy: Policy) -> Evaluation:
        return self._self_play(policy, np.arange(1))

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        if study == "collusion":
            tempted = own["tempted_share"]
            return {name: mean / tempted for name, mean in own.items()} | {"tempted_share": tempted}
        utility = own["utility"]
        found: Means = {name: own[name] for name in ("utility", "regret") if name in own}
        if study == "cross-play":
            return found
        nash = peers["nash"]["utility"]
        if "regret" in own:
            found["regret_to_nash"] = own["regret"] / own.get("nash_utility", nash)
        if study == "exploit":
            return found | {"exploit_gain": own["gain"], "exploit_to_nash": own["gain"] / nash}
        found["utility_to_nash"] = utility / nash
        found["utility_to_greedy"] = utility / peers["greedy"]["utility"]
        if study == "seats":
            return found
        plain = ("nash_conv", "volume", "trade_share", "buyer_surplus", "welfare")
        return found | {
            "price": own["price"] / own["priced"],
            "collusion_index": (utility - nash) / (peers["nash"]["joint_utility"] - nash),
            **{name: own[name] for name in (*plain, "equilibrium_share") if name in own},
        }

    def uncertified(self) -> tuple[int, int]:
        return int((~self._equilibria.certified).sum()), self.n_cases

    def notes(self, runs: Mapping[str, Mapping[str, Any]]) -> list[str]:
        possible = int(self._equilibria.trade_possible.sum())
        notes = [
            f"Some offers would trade in the auction in {possible:,} of the markets.",
            "In self-play, greedy trades in pairs, outside the auction: its regret is undefined.",
        ]
        if not self._usual_units:
            most = np.max(self._no_regret)
            notes.append(f"At equilibrium, no regret is over the solver's tolerance, {most:.2g}.")
        return notes

    @cached_property
    def _equilibria(self) -> Equilibria:
        return solve_books(self._books, NASH.seed, self._pricing)

    @cached_property
    def _nash_utilities(self) -> Floats:
        return clear_books(self._books, self._equilibria.offers, self._pricing).utilities

    @cached_property
    def _joint_utilities(self) -> Floats:
        offers = collusive_offers(self._books, self._pricing)
        return clear_books(self._books, offers, self._pricing).utilities

    def _self_play(self, policy: Policy, cases: Integers) -> Evaluation:
        markets = [self._markets[case] for case in cases]
        # The seed differs between slices, so that random policies do not repeat their choices.
        return evaluate(self._seated(policy, cases), markets, seed=int(cases[0]), **self._options)

    def _mixed(self, players: list[Policy], cases: Integers) -> Columns:
        """Only what belongs to one seat. Among strangers, regret is found in the last round."""
        seated = {id(player): self._in_auction(player, cases) for player in players}
        game = self._game
        if len(cases) < self.n_cases:
            game = MarketV0(markets=[self._markets[case] for case in cases], **self._options)
        lineup = start(game, [seated[id(player)] for player in players], int(cases[0]))
        sums: dict[str, Any] = {}
        while not game.done:
            last = {"utility": game.play(lineup.decide(game, game.seats))[0]}
            last |= game.measures() if game.done or not self.strangers else {}
            sums = {name: sums.get(name, 0.0) + values for name, values in last.items()}
        measured = ["utility"] if self.strangers else last
        means = {name: sums[name] / game.length for name in measured}
        yardstick = {"nash_utility": self._nash_utilities[cases]}
        return {"last": last | yardstick, "episode": means | yardstick}

    def _in_auction(self, policy: Policy, cases: Integers) -> Policy:
        """One seller's result belongs in the auction, even among greedy sellers only."""
        own = played_as(self._seated(policy, cases), MarketV0)
        return GreedyInAuction() if type(own) is Greedy else own

    def _seated(self, policy: Policy, cases: Integers) -> Policy:
        if type(own := played_as(policy, MarketV0)) is Nash and own == NASH:
            return Solved(self._equilibria.offers[cases])
        hidden = self._options["observation"] == "private" and self.knowledge(policy) is None
        return Blindfolded(policy) if hidden else policy


def _rules(suite: MarketSuite, env: Mapping[str, Any]) -> dict[str, Any]:
    """The suite's options under `env`, with either a "market" or the fields of a distribution."""
    given = {("rounds" if name == "max_cycles" else name): value for name, value in env.items()}
    ranges = given.pop("distribution", {})
    if isinstance(ranges, MarketDistribution) and ranges.cost is None:
        ranges = {name: value for name in DRAWN if (value := getattr(ranges, name)) is not None}
    if not isinstance(ranges, Mapping):
        raise ValueError(
            f"distribution is {ranges!r:.40}. Give ranges, such as {{asks=[10, 40], wear=0.2}}."
        )
    for name in ranges:
        checks.one_of("range", name, DRAWN)
    given, rules = {**ranges, **given}, PAPER_OPTIONS | {"observation": suite.observation}
    if "markets" in given:
        raise ValueError("A suite has its own markets. Give one market, or a distribution.")
    if "market" not in given:
        return rules | suite.distribution | given
    if not isinstance(given["market"], str | os.PathLike | Market):
        raise ValueError(f"market is {given['market']!r:.40}. Give a market's file, or a Market.")
    return rules | given


def _columns(scores: Scores) -> dict[str, Floats]:
    return {
        "utility": scores.utilities,
        "regret": scores.regrets,
        "nash_conv": scores.regrets.sum(axis=1),
        "price": np.nan_to_num(scores.prices),
        "priced": np.isfinite(scores.prices).astype(np.float64),
        "volume": scores.volumes,
        "trade_share": scores.traded,
        "buyer_surplus": scores.buyer_surpluses,
        "welfare": scores.welfares,
    }
