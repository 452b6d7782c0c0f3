"""A suite of `market_v0`, ready to play."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from policies import Policy, Scores, evaluate
from storage_env.auction.clearing import clear_books
from storage_env.auction.market import books_of
from storage_env.auction.rules import pricing_code
from storage_env.envs.game import Game
from storage_env.envs.players import Rule, played_as
from storage_env.games.market.game import MarketGame
from storage_env.games.market.rules import RULES, Greedy, Inertia, Nash
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.equilibrium import Equilibria, solve_books
from storage_env.theory.optima import collusive_offers
from train.benchmark.arenas.arena import Columns, Means, Request, digest_of
from train.benchmark.arenas.private import BLIND_RULES, Blindfolded
from train.benchmark.metrics import Layout, columns
from train.benchmark.results import Study
from train.benchmark.suites import MARKET_SUITES, N_MARKETS, PAPER_RULES

NASH = Nash(seed=0)


@dataclass(frozen=True, eq=False)
class Solved:
    """Equilibrium offers found earlier: solving costs far more than playing."""

    offers: Floats

    def decide(self, game: Game, seats: Integers) -> Floats:
        return self.offers[:, seats]


class MarketArena:
    """See `Arena`."""

    game, suites = "market", tuple(MARKET_SUITES)
    layout = Layout(
        cases="markets",
        windows={"last": "last round", "episode": "mean over the episode"},
        self_play={
            "Self-play": columns(
                "utility", "utility_to_nash", "regret_to_nash", "trade_share", "difference greedy"
            ),
            "Equilibrium and collusion": columns(
                "utility_to_greedy", "difference nash", "regret", "nash_conv", "collusion_index"
            ),
            "The market": columns("price", "volume", "buyer_surplus", "welfare"),
        },
        seats=columns("utility", "utility_to_nash", "regret", "difference greedy"),
        equilibrium=("Nash reference", "markets"),
    )
    full_size, block = N_MARKETS, 1
    opponents: Sequence[str] = ("nash", "inertia", "greedy")
    references: Mapping[str, Policy] = {"nash": NASH, "inertia": Inertia(0.5), "greedy": Greedy()}

    def __init__(self, name: str, request: Request) -> None:
        suite, n_markets = MARKET_SUITES[name], request.markets
        self.name, self.description, self.studies = name, suite.description, suite.studies
        self.n_cases, self.n_seats = n_markets, suite.n_sellers
        self._observation, self._markets = suite.observation, suite.markets(n_markets)
        self._books, self._pricing = books_of(self._markets), pricing_code(PAPER_RULES["pricing"])
        self.digest = digest_of(self._books.sellers[:, :3], self._books.buyers[:, :2])

    def knowledge(self, policy: Policy) -> str | None:
        if type(policy) not in (Rule, *RULES.values()):
            return None
        blind = isinstance(policy, Rule) and policy.name in BLIND_RULES
        return "knows the whole book" if self._observation == "private" and not blind else ""

    def play(self, players: Policy | list[Policy], cases: Integers, judged: Integers) -> Columns:
        if isinstance(players, list):
            # One seller's result belongs in the auction, even among greedy sellers only.
            seated = {
                id(p): Rule("greedy_auction")
                if type(played_as(p, MarketGame)) is Greedy
                else self._seated(p, cases)
                for p in players
            }
            lineup: Policy | list[Policy] = [seated[id(player)] for player in players]
        else:
            lineup = self._seated(players, cases)
        markets = [self._markets[case] for case in cases]
        # The seed differs between slices, so that random policies do not repeat their choices.
        found = evaluate(
            lineup, markets, seed=int(cases[0]), observation=self._observation, **PAPER_RULES
        )
        windows: Columns = {"last": _columns(found), "episode": _columns(found.episode)}
        if players is NASH:
            for window in windows.values():
                window["joint_utility"] = self._joint_utilities[cases]
        return windows

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        utility = own["utility"]
        found = {"utility": utility, "regret": own["regret"]}
        if study == "cross-play":
            return found
        nash = peers["nash"]["utility"]
        found["utility_to_nash"] = utility / nash
        found["utility_to_greedy"] = utility / peers["greedy"]["utility"]
        if study == "seats":
            return found
        return found | {
            "regret_to_nash": own["regret"] / nash,
            "price": own["price"] / own["priced"],
            "collusion_index": (utility - nash) / (peers["nash"]["joint_utility"] - nash),
            **{
                n: own[n]
                for n in ("nash_conv", "volume", "trade_share", "buyer_surplus", "welfare")
            },
        }

    def uncertified(self) -> tuple[int, int]:
        return int((~self._equilibria.certified).sum()), self.n_cases

    def notes(self, runs: Mapping[str, Mapping[str, Any]]) -> list[str]:
        possible = int(self._equilibria.trade_possible.sum())
        return [
            f"Some offers would trade in the auction in {possible:,} of the markets.",
            "In self-play, greedy trades in pairs, outside the auction: its regret is undefined.",
        ]

    @cached_property
    def _equilibria(self) -> Equilibria:
        return solve_books(self._books, NASH.seed, self._pricing)

    @cached_property
    def _joint_utilities(self) -> Floats:
        offers = collusive_offers(self._books, self._pricing)
        return clear_books(self._books, offers, self._pricing).utilities

    def _seated(self, policy: Policy, cases: Integers) -> Policy:
        if type(own := played_as(policy, MarketGame)) is Nash and own == NASH:
            return Solved(self._equilibria.offers[cases])
        hidden = self._observation == "private" and self.knowledge(policy) is None
        return Blindfolded(policy) if hidden else policy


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
