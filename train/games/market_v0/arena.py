"""A suite of `market_v0`, ready to play."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from policies import Evaluation, Policy, Run, Scores, deviation_test, evaluate, exploit
from policies.learned.provenance import data_of
from policies.market_v0.rematch import Repeated
from policies.market_v0.scoring import NO_REGRET
from policies.scoring.played import start
from storage_env.auction.clearing import clear_books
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
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.equilibrium import Equilibria, solve_books
from storage_env.theory.optima import collusive_offers
from storage_env.theory.response import precision
from train.arena.base import Arena, Columns, Means, Options, Players, Request, digest_of
from train.arena.results import Study
from train.games.market_v0.private import BLIND_BASELINES, Blindfolded
from train.games.market_v0.suites import DRAWN, MARKET_SUITES, changed, markets_of
from train.games.market_v0.tables import LAYOUT

NASH = Nash(seed=0)


class MarketV0Arena(Arena):
    game, suites, layout, by_default = "market_v0", tuple(MARKET_SUITES), LAYOUT, True
    alone, opponents = ("sequential_inertia",), ("nash", "inertia", "greedy")
    units: Mapping[str, str] = {"money": "$", "energy": "MWh"}
    references: Mapping[str, Policy] = {
        "nash": NASH,
        "inertia": Inertia(0.5),
        "sequential_inertia": SequentialInertia(0.5),
        "greedy": Greedy(),
    }

    def __init__(self, name: str, request: Request) -> None:
        super().__init__(name, request)
        suite = MARKET_SUITES[name]
        self.description, self.studies = suite.description, suite.studies
        self.options = changed(suite.options, request.env)
        self._options = {k: v for k, v in self.options.items() if k not in (*DRAWN, "market")}
        self._markets = markets_of(self.options, request.markets)
        if "market" in self.options:
            self.full_size, self.takes, self.units = 1, (), {"money": "money", "energy": "energy"}
        self._game = cast(MarketV0, self.make(markets=self._markets, **self._options))
        self._game.reset(np.random.default_rng(0))
        self._books, self._pricing = self._game.books, self._game.code
        self.n_cases, self.n_seats = len(self._markets), len(self._game.agents)
        self.digest = digest_of(self._books.sellers[:, :3], self._books.buyers[:, :2])
        self.strangers = {rule: rule in suite.settling for rule in suite.settling + suite.restless}
        # Ten cents means nothing in other units, where the solver's own tolerance takes its place.
        self._usual_units = all(
            np.array_equal(self.options.get(key, ()), suite.distribution[key]) for key in DRAWN[2:6]
        )
        self._no_regret = NO_REGRET if self._usual_units else precision(self._books)[1]

    def trained_under(self, env: Options) -> Options:
        return changed(MARKET_SUITES["paper-v1"].options, env)

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        """A market's file can change under its name."""
        if "market" not in self.options:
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

    def played(self, players: Players, cases: Integers) -> Evaluation:
        markets = [self._markets[case] for case in cases]
        if isinstance(players, list):
            by_id = {id(player): self._in_auction(player, cases) for player in players}
            seated: Players = [by_id[id(player)] for player in players]
        else:
            seated = self._seated(players, cases)
        # The seed differs between slices, so that random policies do not repeat their choices.
        return evaluate(seated, markets, game=type(self._game), seed=int(cases[0]), **self._options)

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        if isinstance(players, list):
            return self._mixed(players, cases)
        found = self.played(players, cases)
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

    def notes(self) -> list[str]:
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

    def _mixed(self, players: list[Policy], cases: Integers) -> Columns:
        """Only what belongs to one seat. Among strangers, regret is found in the last round."""
        seated = {id(player): self._in_auction(player, cases) for player in players}
        game = self._game
        if len(cases) < self.n_cases:
            game = MarketV0(markets=[self._markets[case] for case in cases], **self._options)
        lineup = start(game, [seated[id(player)] for player in players], int(cases[0]))
        sums: dict[str, Floats] = {}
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
        own = played_as(self._seated(policy, cases), self._game)
        return GreedyInAuction() if type(own) is Greedy else own

    def _seated(self, policy: Policy, cases: Integers) -> Policy:
        own = played_as(policy, self._game)
        if type(own) is Nash and own == NASH and not self._game.variant_of():
            return Repeated(self._equilibria.offers[cases])  # Solving costs far more than playing.
        hidden = self._options["observation"] == "private" and self.knowledge(policy) is None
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
