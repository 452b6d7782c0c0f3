"""The test span of a scenario in `battery_v1`, played as one episode and counted by the day."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, TypeVar, cast

import numpy as np

from policies import Policy, Run, evaluate
from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env import BatteryEquilibrium
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.batteries.span import Record
from storage_env.battery_v1.baselines import Following
from storage_env.battery_v1.forecasts import describe_forecasts
from storage_env.battery_v1.game import BatteryV1
from storage_env.envs.players import Baseline, is_baseline
from storage_env.scenarios.variants import FLEET_OPTIONS
from storage_env.support.compiled import Floats, Integers
from storage_env.support.extras import needs_extra
from train.arena.base import Columns, Means, Options, Players, Request, digest_of
from train.arena.results import FORESIGHT, Study
from train.games.batteries.arena import TUNED, BatteryArena, scenario_digest
from train.games.battery_v1 import measures
from train.games.battery_v1.conditions import FLATTERED, impact_in, impact_note
from train.games.battery_v1.tables import COMPETITIVE, LAYOUT
from train.games.battery_v1.task import generator_in

SUITES = {"wholesale-deep-v1": "deep", "wholesale-crowded-v1": "crowded"}
NASH, MPC, IDLE = Baseline("nash"), Baseline("mpc"), Baseline("idle")
PLANNER = Baseline("nash", {"conduct": "competitive"})
# These options make another scenario of the suite's.
OF_SCENARIO = ("impact", "forecasts", "forecast_noise", *FLEET_OPTIONS)
# No learner is trained against these: they solve a program for each episode, or each step.
PLANNERS = ("nash", "inertia", "mpc")
CHALLENGER_STEPS = 3_000_000
Found = TypeVar("Found")


class BatteryV1Arena(BatteryArena):
    """A seat is an owner, with all its units."""

    game, scenarios, suites, layout = "battery_v1", SUITES, tuple(SUITES), LAYOUT
    knows: ClassVar = {"nash": FORESIGHT, "inertia": FORESIGHT, "mpc": "knows the fleet"}
    baselines: ClassVar = {"nash": NASH, "mpc": MPC, TUNED: None, "idle": IDLE}
    # The others replay the whole span for each seat, and `mpc` solves a program at every step.
    studies, opponents = ("self-play",), ("nash", TUNED)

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
        self.impact, self._seats = impact_in(scenario), game.exchange.owners.of_units
        self._shared, self._reasons = request.shared, dict[int, str]()

    @functools.cached_property
    def references(self) -> Mapping[str, Policy]:  # type: ignore[override]
        found = {name: policy or self.tuned("threshold") for name, policy in self.baselines.items()}
        return found | ({COMPETITIVE: PLANNER} if self._changed.has_owners else {})

    def played(self, players: Players, cases: Integers) -> BatteryV1Evaluation:
        """Charge is carried from day to day, so all days up to the last of `cases` are played."""

        def seated(policy: Policy) -> Policy:
            if policy is NASH or policy is PLANNER:
                conduct = "nash" if policy is NASH else "competitive"
                return Following(self._equilibria[conduct].record.sales)
            return policy

        steps = int(self._edges[cases[-1] + 1])
        if players is MPC and steps == self._edges[-1]:
            return self._controlled("nash", True)
        if isinstance(players, list):
            by_owner = list(map(seated, players))
            return self._evaluated([by_owner[owner] for owner in self._seats], steps)
        return self._evaluated(seated(players), steps)

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        found = self.played(players, cases)
        measured = {"utility": self._per_unit(found.record.owner_money)}
        if not isinstance(players, list) and len(judged):
            measured |= self._regrets(found) | self._market(players, found)
        return {"episode": {name: values[cases] for name, values in measured.items()}}

    def step_means(self, players: Players, cases: Integers) -> dict[str, Floats]:
        rewards, teams = self.played(players, cases).steps["reward"][0], np.eye(self.n_seats)
        by_owner = self._per_unit(rewards @ teams[self._seats] / np.bincount(self._seats))
        return {"utility": by_owner[cases] / np.diff(self._edges)[cases, None]}

    def probe(self, study: Study, policy: Policy) -> Columns:
        gains = np.full((self.n_cases, self.n_seats), np.nan)
        if policy is not IDLE and not (is_baseline(policy) and policy.name in PLANNERS):
            with needs_extra("train", "Training a learner against a frozen policy"):
                from train.training.challenger import challenger

            learner = challenger(policy, self.game, CHALLENGER_STEPS, scenario=self._changed)
            usual = self.played(policy, self._days).record.owner_money
            for seat in range(self.n_seats):
                players = [learner if other == seat else policy for other in range(self.n_seats)]
                gained = self.played(players, self._days).record.owner_money - usual
                gains[:, seat] = self._per_unit(gained)[:, seat]
        return {"episode": {"gain": gains, "at nash": self._earned("nash")}}

    def example(self, policy: Policy) -> BatteryV1Evaluation:
        return self.played(policy, self._days[:7])

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        if study == "exploit":
            return {
                "learner_gain": own["gain"],
                "learner_gain_to_nash": own["gain"] / own["at nash"],
            }
        utility, nash = own["utility"], peers["nash"]["utility"]
        if study == "cross-play":
            return {"utility": utility}
        found = {"utility": utility, "utility_to_nash": utility / nash}
        if study == "seats":
            return found
        accounts, best = measures.accounts_of(own), measures.accounts_of(own, "competitive ")
        found |= accounts | {name: own[name] for name in ("cycles", "buyer_savings")}
        if COMPETITIVE in self.references:
            found |= {f"{name}_over_competitive": accounts[name] - best[name] for name in best}
        idle = peers["idle"]["utility"]
        return found | {
            "gain_to_nash": (utility - idle) / (nash - idle),
            "regret": own["least"],
            "regret_bound": own["most"],
            "least_regret": own["least"] / nash,
            "most_regret": own["most"] / nash,
            "welfare_to_competitive": accounts["welfare"] / best["welfare"],
            "conduct": measures.conduct_of(own),
            "conduct_index": measures.profit_index(own, nash),
        }

    def uncertified(self) -> tuple[int, int]:
        return sum(not found.certified for found in self._equilibria.values()), len(CONDUCTS)

    def undefined(self, policy: Policy) -> dict[str, str]:
        return {"conduct": why} if (why := self._reasons.get(id(policy))) else {}

    def conditions(self) -> list[str]:
        """What every figure rests on."""
        services = [FLATTERED] * bool(self._changed.services)
        return [impact_note(self._changed), *services, *super().notes()]

    def notes(self) -> list[str]:
        profits = ", ".join(f"{name} {self._earned(name).mean():,.2f}" for name in self._equilibria)
        notes = [f"Knowing every price, one battery earns this much a day: {profits}."]
        if self._changed.has_owners:
            notes.append(
                "A seat is an owner with all its batteries. Utility and regret are the owners' "
                "total, over the number of batteries."
            )
        if not self._changed.states_size:
            notes.append("What buyers save is n/a: the scenario states no system_load or demand.")
        return notes + self.conditions()

    def trained_under(self, env: Options) -> Options:
        env = self.options if generator_in(env) else env
        return {name: env.get(name) for name in OF_SCENARIO}

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        on_data = [run for run in runs if not generator_in(run.config["env"])]
        return super().cautions(on_data)

    def _evaluated(self, players: Players, steps: int) -> BatteryV1Evaluation:
        """All play one `Scenario`, so that what is fitted to it is fitted once."""
        options = {**self.options, "scenario": self.scenario, "max_cycles": steps}
        if self.make is BatteryV1:
            options = {name: value for name, value in options.items() if name not in OF_SCENARIO}
            options["scenario"] = self._changed
        return cast(BatteryV1Evaluation, evaluate(players, game=self.game, **options))

    def _once(self, conduct: str, what: object, find: Callable[[], Found]) -> Found:
        """Who owns what changes only how Nash plays, so variants share the other conducts."""
        options = {n: v for n, v in self.options.items() if n != "owners" or conduct == "nash"}
        key = (self.game, self.scenario, repr(options), conduct, what)
        if key not in self._shared:
            self._shared[key] = find()
        return cast(Found, self._shared[key])

    def _controlled(self, conduct: str, corrected: bool) -> BatteryV1Evaluation:
        usual = (conduct, corrected) == ("nash", True)
        mpc = MPC if usual else Baseline("mpc", {"conduct": conduct, "corrected": corrected})
        return self._once(conduct, corrected, lambda: self._evaluated(mpc, int(self._edges[-1])))

    @functools.cached_property
    def _equilibria(self) -> dict[str, BatteryEquilibrium]:
        solve = self.played(IDLE, self._days).equilibrium
        return {c: self._once(c, "equilibrium", functools.partial(solve, c)) for c in CONDUCTS}

    def _regrets(self, found: BatteryV1Evaluation) -> dict[str, Floats]:
        earnings, bounds = found.replies(list(range(self.n_seats)))
        least = earnings - found.record.owner_money
        least *= least.sum(axis=0) > 0.0
        unproved = np.maximum(bounds - found.owner_profits - least.sum(axis=0), 0.0)
        return {
            "least": self._per_unit(least),
            "most": self._per_unit(least + unproved / len(least)),
        }

    def _market(self, policy: Policy, found: BatteryV1Evaluation) -> dict[str, Floats]:
        def controller(conduct: str, corrected: bool) -> Record:
            return self._controlled(conduct, corrected).record

        record, edges = found.record, self._edges
        measured, self._reasons[id(policy)] = measures.pushes_by_day(record, controller, edges)
        best = measures.market_of(self._equilibria["competitive"].record, edges)
        savings = found.buyer_savings if found.scenario.states_size else record.welfare * np.nan
        return {
            **measured,
            **measures.market_of(record, edges),
            **{f"competitive {name}": values for name, values in best.items()},
            **{f"at {conduct}": self._earned(conduct) for conduct in self._equilibria},
            "cycles": measures.daily(found.cycles, edges),
            "buyer_savings": measures.daily(savings, edges),
        }

    def _earned(self, conduct: str) -> Floats:
        """What one battery earns each day in an equilibrium."""
        return self._per_unit(self._equilibria[conduct].record.owner_money).mean(axis=1)

    def _per_unit(self, by_owner: Floats) -> Floats:
        """Daily sums of [steps, owners], scaled so that their mean is that for one unit."""
        return measures.daily(by_owner, self._edges) * (by_owner.shape[1] / len(self._seats))
