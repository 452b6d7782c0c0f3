"""The test span of a scenario in `battery_v1`, played as one episode and counted by the day."""

import functools
from collections.abc import Mapping, Sequence
from typing import ClassVar, cast

import numpy as np

from policies import Policy, Run, deviation_test, evaluate
from policies.battery_v1.impulse import DAYS
from policies.battery_v1.scoring import BatteryV1Evaluation, controlled_sales
from policies.learned.provenance import data_of
from policies.scoring.played import Played
from storage_env import BatteryEquilibrium, Scenario
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.battery_v1.baselines import Following
from storage_env.battery_v1.causal import causal_equilibrium, obstacle_in
from storage_env.battery_v1.forecasts import describe_forecasts
from storage_env.battery_v1.game import BatteryV1
from storage_env.envs.players import Baseline, is_baseline
from storage_env.envs.registry import game_named
from storage_env.scenarios.variants import FLEET_OPTIONS
from storage_env.support.compiled import Floats, Integers
from storage_env.support.extras import needs_extra
from train.arena.base import Columns, Means, Options, Players, Request, digest_of
from train.arena.results import FORESIGHT, Example, Study
from train.games.batteries.arena import TUNED, BatteryArena, scenario_digest
from train.games.battery_v1 import measures
from train.games.battery_v1.conditions import NO_NASH, caveat_on, impact_in, impact_note
from train.games.battery_v1.pictures import with_parts
from train.games.battery_v1.tables import CLOCK, COMPETITIVE, FIXED_SHARE, LAYOUT, PLANNER
from train.games.battery_v1.task import generator_in

USUAL = {"wholesale-deep-v1": "deep", "wholesale-crowded-v1": "crowded"}
NAMED = {f"{name}-v1": name for name in ("owners", "services", "uncertain", "network")}
SUITES = USUAL | NAMED
NASH, MPC, IDLE = Baseline("nash"), Baseline("mpc"), Baseline("idle")
WELFARE, TAKER = Baseline("nash", {"conduct": "competitive"}), Baseline("price_taker")
# These options make another scenario of the suite's.
OF_SCENARIO = ("impact", "forecasts", "forecast_noise", *FLEET_OPTIONS)
# Nobody is made to deviate against these: they solve a program for each episode, or each step.
PLANNERS = ("nash", "inertia", "mpc", "price_taker")
TESTED = ("tried", "tempted", "deviation_gain", "deviation_later", "deviation_later_opposite")
CHALLENGER_STEPS = 3_000_000


class BatteryV1Arena(BatteryArena):
    """A seat is an owner, with all its units."""

    game, scenarios, suites, layout = "battery_v1", SUITES, tuple(SUITES), LAYOUT
    by_name = tuple(NAMED)
    knows: ClassVar = dict.fromkeys(("nash", "inertia"), FORESIGHT) | {
        "mpc": "knows the fleet",
        "causal_nash": "knows the fleet and the prices' law",
    }
    # The others replay the whole span for each seat, and `mpc` solves a program at every step.
    studies = ("self-play",)

    def __init__(self, name: str, request: Request) -> None:
        super().__init__(name, request)
        for option in request.env.keys() & {"hours", "max_cycles", "random_start", "reward"}:
            raise ValueError(
                f"{option} is not an option here. The test days are one episode in cash."
            )
        game = cast(BatteryV1, self.make(scenario=self.scenario, split="test", **self.options))
        self._changed = scenario = game.scenario
        clock, (first, last) = scenario.clock, scenario.span("test")
        # A last day of only a few hours counts as a part of the day before.
        later = (clock.midnights > first) & (clock.midnights <= last - clock.steps_a_day / 2)
        edges = np.array([first, *clock.midnights[later], last]) - first
        self.n_seats, self.full_size = len(scenario.owners), len(edges) - 1
        self.n_cases = min(request.days or self.full_size, self.full_size)
        self._days, self._edges = np.arange(self.n_cases), edges[: self.n_cases + 1]
        self.description = (
            f"A fleet of {len(scenario.units)} from {clock.time_of(first).date()} to "
            f"{clock.time_of(first + self._edges[-1] - 1).date()}, as one episode in cash. "
            f"Forecasts: {describe_forecasts(scenario)}"
        )
        added = (scenario.impact, scenario.forecasts, [unit.cycle_cost for unit in scenario.units])
        shared = np.frombuffer(scenario_digest(scenario, self._edges).encode(), "u1")
        self.digest = digest_of(shared, *(np.array(-1.0 if a is None else a, float) for a in added))
        if scenario.parts or scenario.system_load is not None:
            whole = f"{self.digest} {data_of(scenario)['digest']}"
            self.digest = digest_of(np.frombuffer(whole.encode(), "u1"))
        self.impact, self.caveat = impact_in(scenario), caveat_on(scenario)
        self._exchange, self._seats = game.exchange, game.exchange.owners.of_units
        self._reasons: dict[int, dict[str, str]] = {}
        self._line, self._causal = scenario.is_line, not obstacle_in(game.exchange)
        self.opponents = ("nash", TUNED) if self._line else ("price_taker", CLOCK)

    @staticmethod
    def needed_for(scenario: Scenario, options: Options) -> bool:
        return bool(scenario.parts or options.keys() & {"impact", "forecasts", *FLEET_OPTIONS})

    @functools.cached_property
    def references(self) -> Mapping[str, Policy]:  # type: ignore[override]
        scenario, solved = self._changed, not game_named(self.game).variant_of()
        if self._line:
            found: dict[str, Policy] = {"nash": NASH}
            found |= {COMPETITIVE: WELFARE} if scenario.has_owners and solved else {}
            found |= {"causal_nash": Baseline("causal_nash")} if self._causal else {}
            found |= {"mpc": MPC} | (
                {FIXED_SHARE: self.tuned("fixed_share")} if scenario.services else {}
            )
            found |= {TUNED: self.tuned("threshold")}
        else:
            found = ({PLANNER: WELFARE} if solved else {}) | {"mpc": MPC, "price_taker": TAKER}
        return found | {CLOCK: self.tuned("clock"), "idle": IDLE}

    def played(self, players: Players, cases: Integers) -> BatteryV1Evaluation:
        """Charge is carried from day to day, so all days up to the last of `cases` are played."""

        def seated(policy: Policy) -> Policy:
            if policy is NASH or policy is WELFARE:
                conduct = "nash" if policy is NASH else "competitive"
                return Following(self._equilibria[conduct].record.sales)
            return policy

        steps = int(self._edges[cases[-1] + 1])
        if players is MPC and self._line and self.make is BatteryV1:
            players = Following(self._controlled("nash", True))
        if isinstance(players, list):
            by_owner = list(map(seated, players))
            return self._evaluated([by_owner[owner] for owner in self._seats], steps)
        return self._evaluated(seated(players), steps)

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        found = self.played(players, cases)
        measured = {"utility": self._per_unit(found.record.owner_money)}
        if not isinstance(players, list) and len(judged):
            reasons = self._reasons[id(players)] = {}
            measured |= self._regrets(found) | self._market(found)
            if self._line:
                measured |= self._on_line(players, found, reasons)
        return {"episode": {name: values[cases] for name, values in measured.items()}}

    def step_means(self, players: Players, cases: Integers) -> dict[str, Floats]:
        rewards, teams = self.played(players, cases).steps["reward"][0], np.eye(self.n_seats)
        by_owner = self._per_unit(rewards @ teams[self._seats] / np.bincount(self._seats))
        return {"utility": by_owner[cases] / np.diff(self._edges)[cases, None]}

    def probe(self, study: Study, policy: Policy) -> Columns:
        gains = np.full((self.n_cases, self.n_seats), np.nan)
        probed = policy is not IDLE and not (is_baseline(policy) and policy.name in PLANNERS)
        if study == "collusion":
            return {"episode": self._deviations(policy) if probed else dict.fromkeys(TESTED, gains)}
        if probed:
            with needs_extra("train", "Training a learner against a frozen policy"):
                from train.training.challenger import challenger

            learner = challenger(policy, self.game, CHALLENGER_STEPS, scenario=self._changed)
            usual = self.played(policy, self._days).record.owner_money
            for seat in range(self.n_seats):
                players = [learner if other == seat else policy for other in range(self.n_seats)]
                gained = self.played(players, self._days).record.owner_money - usual
                gains[:, seat] = self._per_unit(gained)[:, seat]
        nash = {"at nash": self._earned("nash")} if self._line else {}
        return {"episode": {"gain": gains} | nash}

    def example(self, policy: Policy) -> BatteryV1Evaluation:
        return self.played(policy, self._days[:7])

    def pictured(self, example: Example, played: Played) -> Example:
        return with_parts(example, cast(BatteryV1Evaluation, played))

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        if study == "collusion":
            effects = {name: own[name] / own["tempted"] for name in TESTED[2:]}
            return {"tempted_share": own["tempted"] / own["tried"]} | effects
        if study == "exploit":
            shares = {"learner_gain_to_nash": own["gain"] / own["at nash"]} if self._line else {}
            return {"learner_gain": own["gain"]} | shares
        found = {"utility": own["utility"]}
        if study != "cross-play" and self._line:
            found["utility_to_nash"] = own["utility"] / peers["nash"]["utility"]
        if study != "self-play":
            return found
        accounts, best = measures.accounts_of(own), measures.accounts_of(own, "competitive ")
        found |= accounts | {n: own[n] for n in own if n in LAYOUT.metrics or n.endswith("]")}
        # Charge is carried over, so some days alone can beat the best play of them all.
        found |= {name: own[name].within(low=0.0) for name in ("regret", "regret_bound")}
        found["welfare_to_competitive"] = (accounts["welfare"] / best["welfare"]).within(high=1.0)
        if self._changed.has_owners:
            found |= {f"{name}_over_competitive": accounts[name] - best[name] for name in best}
            found["welfare_over_competitive"] = found["welfare_over_competitive"].within(high=0.0)
        return found | (measures.against_nash(own | found, peers) if self._line else {})

    def uncertified(self) -> tuple[int, int]:
        return sum(not e.certified for e in self._equilibria.values()), len(self._equilibria)

    def undefined(self, policy: Policy) -> dict[str, str]:
        return {name: why for name, why in self._reasons.get(id(policy), {}).items() if why}

    def conditions(self) -> list[str]:
        return [impact_note(self._changed), *filter(None, [self.caveat]), *super().conditions()]

    def notes(self) -> list[str]:
        scenario, shared = self._changed, len(self._seats) > self.n_seats
        earned = {name: float(f"{self._earned(name).mean():.4g}") for name in self._equilibria}
        profits = ", ".join(f"{name} {value:z,.12g}" for name, value in earned.items())
        money = scenario.currency
        said = {
            f"Knowing every price, one battery earns in a day ({money}): {profits}.": self._line,
            NO_NASH: not self._line,
            "A seat is an owner with all its batteries. Utility and regret are the owners' total, "
            "over the number of batteries.": scenario.has_owners,
            "Here an owner of several batteries has only a loose upper bound on its regret, and "
            "the lower one moves one battery at a time.": shared and not self._line,
            "What buyers save is n/a: the scenario states no system_load or demand.": self._line
            and not scenario.states_size,
        }
        notes = [note for note, holds in said.items() if holds]
        if self._causal:
            error = causal_equilibrium(self._exchange).grid_error * len(self._seats)
            notes.append(f"The grid of causal_nash adds about {error:.2g} {money} to a shortfall.")
        elif scenario.chain:
            notes.append(f"There is no causal_nash here: {obstacle_in(self._exchange)}.")
        return notes + self.conditions()

    def trained_under(self, env: Options) -> Options:
        env = self.options if generator_in(env) else env
        return {name: env.get(name) for name in OF_SCENARIO}

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        on_data = [run for run in runs if not generator_in(run.config["env"])]
        found = super().cautions(on_data)
        if any(run.encoding.whole_game for run in runs):
            found["knows the fleet"] = "It knows every unit's traits and charge, as mpc does."
        return found

    def _evaluated(self, players: Players, steps: int) -> BatteryV1Evaluation:
        """All play one `Scenario`, so that what is fitted to it is fitted once."""
        options = {**self.options, "scenario": self.scenario, "max_cycles": steps}
        if self.make is BatteryV1:
            options = {name: value for name, value in options.items() if name not in OF_SCENARIO}
            options["scenario"] = self._changed
        return cast(BatteryV1Evaluation, evaluate(players, game=self.game, **options))

    def _controlled(self, conduct: str, corrected: bool) -> Floats:
        options: Options = {**self.options, "max_cycles": int(self._edges[-1])}
        return controlled_sales(conduct, corrected, scenario=self.scenario, **options)

    @functools.cached_property
    def _equilibria(self) -> dict[str, BatteryEquilibrium]:
        """Off the line, a search for Nash is slow and may find none, so only the planner's."""
        solve = self.played(IDLE, self._days).equilibrium
        return {conduct: solve(conduct) for conduct in (CONDUCTS if self._line else [COMPETITIVE])}

    def _deviations(self, policy: Policy) -> dict[str, Floats]:
        """Each episode counts on its first day."""
        options = {**self.options, "scenario": self.scenario, "days": self.n_cases}
        test = deviation_test(policy, game=self.game, **options)
        columns = np.zeros((len(TESTED), self.n_cases, self.n_seats))
        found = [np.ones(test.tempted.shape), test.tempted, *test.effects().values()]
        columns[:, : DAYS * len(test.tempted) : DAYS] = found
        return dict(zip(TESTED, columns, strict=True))

    def _regrets(self, found: BatteryV1Evaluation) -> dict[str, Floats]:
        earnings, bounds, _ = found.replies(list(range(self.n_seats)))
        least = earnings - found.record.owner_money
        least *= least.sum(axis=0) > 0.0
        unproved = np.maximum(bounds - found.owner_profits - least.sum(axis=0), 0.0)
        return {
            "regret": self._per_unit(least),
            "regret_bound": self._per_unit(least + unproved / len(least)),
        }

    def _market(self, found: BatteryV1Evaluation) -> dict[str, Floats]:
        record, edges = found.record, self._edges
        best = measures.market_of(self._equilibria[COMPETITIVE].record, edges)
        measured = measures.market_of(record, edges) | measures.markets_of(record, edges)
        measured |= {f"competitive {name}": values for name, values in best.items()}
        if self._changed.network:
            caused = found.congestion.caused.any(axis=1).astype(float)
            measured["congestion_caused"] = measures.daily(caused, edges) / np.diff(edges)
            measured["congestion_gain"] = measures.daily(found.congestion.gains, edges)
        return measured | {"cycles": measures.daily(found.cycles, edges)}

    def _on_line(
        self, policy: Policy, found: BatteryV1Evaluation, reasons: dict[str, str]
    ) -> dict[str, Floats]:
        """What needs the line's equilibria. It adds to `reasons` why any of it is NaN."""
        foresees = self.knowledge(policy) == FORESIGHT

        def sales(conduct: str, corrected: bool) -> Floats:
            """Whoever knows every price is held against those who do too."""
            if foresees:
                return self._equilibria[conduct].record.sales
            return self._controlled(conduct, corrected)

        edges, unknown = self._edges, np.full(self._edges[-1], np.nan)
        measured, reasons["conduct"] = measures.pushes_by_day(found.record, sales, edges)
        steps = {"buyer_savings": found.buyer_savings if found.scenario.states_size else unknown}
        if self._causal:
            steps["shortfall"] = unknown if foresees else found.step_shortfalls
            reasons["shortfall"] = "it suits no play that knows the future" * foresees
        measured |= {name: measures.daily(values, edges) for name, values in steps.items()}
        return measured | {f"at {conduct}": self._earned(conduct) for conduct in CONDUCTS}

    def _earned(self, conduct: str) -> Floats:
        """What one battery earns each day in an equilibrium."""
        return self._per_unit(self._equilibria[conduct].record.owner_money).mean(axis=1)

    def _per_unit(self, by_owner: Floats) -> Floats:
        """Daily sums of [steps, owners], scaled so that their mean is that for one unit."""
        return measures.daily(by_owner, self._edges) * (by_owner.shape[1] / len(self._seats))
