"""The test span of a scenario in `battery_v1`, played as one episode and counted by the day."""

import functools
from collections.abc import Mapping, Sequence
from typing import ClassVar, cast

import numpy as np

from policies import Policy, Run, evaluate
from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env import BatteryEquilibrium
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.battery_v1.baselines import Following
from storage_env.battery_v1.forecasts import describe_forecasts
from storage_env.battery_v1.game import BatteryV1
from storage_env.envs.players import Baseline, is_baseline
from storage_env.scenarios.variants import FLEET_OPTIONS
from storage_env.support.compiled import Floats, Integers
from storage_env.support.extras import needs_extra
from train.arena.base import Columns, Means, Options, Players, Request, digest_of
from train.arena.bootstrap import Mean
from train.arena.results import FORESIGHT, Study
from train.games.batteries.arena import TUNED, BatteryArena, scenario_digest
from train.games.battery_v1.tables import LAYOUT
from train.games.battery_v1.task import generator_in

SUITES = {"wholesale-deep-v1": "deep", "wholesale-crowded-v1": "crowded"}
NASH, IDLE = Baseline("nash"), Baseline("idle")
# No learner is trained against these: they solve a program for each episode, or each step.
PLANNERS = ("nash", "inertia", "mpc")
CHALLENGER_STEPS = 3_000_000


class BatteryV1Arena(BatteryArena):
    game, scenarios, suites, layout = "battery_v1", SUITES, tuple(SUITES), LAYOUT
    knows: ClassVar = {"nash": FORESIGHT, "inertia": FORESIGHT, "mpc": "knows the fleet"}
    baselines: ClassVar = {"nash": NASH, "mpc": Baseline("mpc"), TUNED: None, "idle": IDLE}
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
        self.n_seats, self.full_size = len(scenario.units), len(edges) - 1
        self.n_cases = min(request.days or self.full_size, self.full_size)
        self._days, self._edges = np.arange(self.n_cases), edges[: self.n_cases + 1]
        self.description = (
            f"A fleet of {self.n_seats} from {clock.time_of(first).date()} to "
            f"{clock.time_of(first + self._edges[-1] - 1).date()}, as one episode in cash. "
            f"Forecasts: {describe_forecasts(scenario)}"
        )
        added = (scenario.impact, scenario.forecasts, [unit.cycle_cost for unit in scenario.units])
        shared = np.frombuffer(scenario_digest(scenario, self._edges).encode(), "u1")
        self.digest = digest_of(shared, *(np.array(-1.0 if a is None else a, float) for a in added))

    def played(self, players: Players, cases: Integers) -> BatteryV1Evaluation:
        """Charge is carried from day to day, so all days up to the last of `cases` are played."""

        def seated(policy: Policy) -> Policy:
            return Following(self._equilibria["nash"].trades) if policy is NASH else policy

        lineup = list(map(seated, players)) if isinstance(players, list) else seated(players)
        episode: Options = {
            "scenario": self.scenario,
            "max_cycles": int(self._edges[cases[-1] + 1]),
        }
        return cast(
            BatteryV1Evaluation, evaluate(lineup, game=self.game, **episode, **self.options)
        )

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        found = self.played(players, cases)
        measured = {"utility": _utilities(found)}
        if not isinstance(players, list) and len(judged):
            earnings, bounds = found.replies(list(range(len(found.owners))))
            least = earnings - found.record.owner_money
            least *= least.sum(axis=0) > 0.0
            unproved = np.maximum(bounds - found.owner_profits - least.sum(axis=0), 0.0)
            most = least + unproved / len(least)
            measured |= {"least": _shared(found, least), "most": _shared(found, most)}
            measured["cycles"] = found.cycles
            if found.scenario.states_size:
                measured["buyer_savings"] = found.buyer_savings
            measured |= {f"at {name}": _utilities(each) for name, each in self._equilibria.items()}
        return {"episode": {name: self._daily(values)[cases] for name, values in measured.items()}}

    def step_means(self, players: Players, cases: Integers) -> dict[str, Floats]:
        rewards = self._daily(self.played(players, cases).steps["reward"][0])
        return {"utility": rewards[cases] / np.diff(self._edges)[cases, None]}

    def probe(self, study: Study, policy: Policy) -> Columns:
        gains = np.full((self.n_cases, self.n_seats), np.nan)
        if policy is not IDLE and not (is_baseline(policy) and policy.name in PLANNERS):
            with needs_extra("train", "Training a learner against a frozen policy"):
                from train.training.challenger import challenger

            learner = challenger(policy, self.game, CHALLENGER_STEPS, scenario=self._changed)
            usual = _utilities(self.played(policy, self._days))
            for seat in range(self.n_seats):
                players = [learner if other == seat else policy for other in range(self.n_seats)]
                gained = _utilities(self.played(players, self._days)) - usual
                gains[:, seat] = self._daily(gained[:, seat])
        return {
            "episode": {"gain": gains, "at nash": self._daily(_utilities(self._equilibria["nash"]))}
        }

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
        found |= {name: own[name] for name in ("cycles", "buyer_savings") if name in own}
        idle, lead = peers["idle"]["utility"], utility - nash
        above, below = lead / (own["at cartel"] - nash), lead / (nash - own["at competitive"])
        return found | {
            "gain_to_nash": (utility - idle) / (nash - idle),
            "regret": own["least"],
            "regret_bound": own["most"],
            "least_regret": own["least"] / nash,
            "most_regret": own["most"] / nash,
            "conduct_index": _by_sign(lead, above, below),
        }

    def uncertified(self) -> tuple[int, int]:
        return sum(not found.certified for found in self._equilibria.values()), len(CONDUCTS)

    def notes(self) -> list[str]:
        profits = ", ".join(
            f"{name} {found.owner_profits.sum() / self.n_seats / self.n_cases:,.2f}"
            for name, found in self._equilibria.items()
        )
        earned = f"Knowing every price, one battery earns this much a day: {profits}."
        shares = "An owner's money and regret are shared evenly among its batteries."
        return [earned, *[shares] * self._changed.has_owners, *super().notes()]

    def trained_under(self, env: Options) -> Options:
        env = self.options if generator_in(env) else env
        return {n: env.get(n) for n in ("impact", "forecasts", "forecast_noise", *FLEET_OPTIONS)}

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        on_data = [run for run in runs if not generator_in(run.config["env"])]
        return super().cautions(on_data)

    @functools.cached_property
    def _equilibria(self) -> dict[str, BatteryEquilibrium]:
        idle = self.played(IDLE, self._days)
        return {conduct: idle.equilibrium(conduct) for conduct in CONDUCTS}

    def _daily(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._edges[self._edges < len(values)])


def _utilities(found: BatteryV1Evaluation | BatteryEquilibrium) -> Floats:
    """A reward is the whole owner's, so a mean of rewards would count it once for each unit."""
    return _shared(found, found.record.owner_money)


def _shared(found: BatteryV1Evaluation | BatteryEquilibrium, by_owner: Floats) -> Floats:
    """[steps, owners] as even shares, [steps, units]."""
    owners = found.record.span.exchange.owners.of_units
    return (by_owner / np.bincount(owners))[:, owners]


def _by_sign(lead: Mean, above: Mean, below: Mean) -> Mean:
    """`above` where `lead` is positive, and otherwise `below`, in each resample too."""
    value, resampled, per_seed = (
        np.where(getattr(lead, part) > 0.0, getattr(above, part), getattr(below, part))
        for part in ("value", "resampled", "per_seed")
    )
    return Mean(float(value), resampled, per_seed, lead.owner)
