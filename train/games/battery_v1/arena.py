"""The test span of a scenario in `battery_v1`, played as one episode and counted by the day."""

import functools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from policies import Policy, Run, evaluate, tune_threshold
from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env import BatteryEquilibrium, Scenario, load_scenario
from storage_env.batteries.planners.program import CONDUCTS
from storage_env.battery_v1.baselines import BASELINES, Following
from storage_env.battery_v1.forecasts import describe_forecasts
from storage_env.battery_v1.game import scored_game
from storage_env.envs.players import Baseline, is_baseline
from storage_env.support.compiled import Floats, Integers
from storage_env.support.extras import needs_extra
from train.benchmark.arena import Columns, Means, Request, digest_of
from train.benchmark.bootstrap import Mean
from train.benchmark.metrics import MONEY, Layout, Metric, columns
from train.benchmark.results import Study
from train.benchmark.suites import TUNED
from train.games.battery_v0.arena import data_cautions, require_test_days, scenario_digest
from train.games.battery_v1.task import GENERATED

SUITES = {"wholesale-deep-v1": "deep", "wholesale-crowded-v1": "crowded"}
NASH, MPC, IDLE = Baseline("nash"), Baseline("mpc"), Baseline("idle")
KNOWLEDGE = {"nash": "knows the future", "inertia": "knows the future", "mpc": "knows the fleet"}
# No learner is trained against these: they solve a program for each episode, or each step.
PLANNERS = ("nash", "inertia", "mpc")
CHALLENGER_STEPS = 3_000_000
HINDSIGHT = "Regret here includes the value of knowing all prices, so no policy reaches zero."
METRICS = {
    "gain_to_nash": Metric(
        "Gain / Nash's",
        "Utility over that of nash, with idle's taken from both. It leaves out what a site's own "
        "load and solar would cost or earn anyway.",
        percent=True,
    ),
    "least_regret": Metric(
        "Regret at least",
        "What a battery gains by the best schedule found in hindsight, while the others repeat "
        "their trades, over the mean utility of nash.",
        percent=True,
        note=HINDSIGHT,
    ),
    "most_regret": Metric(
        "Regret at most", "A bound on the same, which no schedule can pass.", percent=True
    ),
    "conduct_index": Metric(
        "Conduct",
        "Where the fleet's profit lies: −1 is that of price takers, 0 of Nash and 1 of a cartel. "
        "All three know every price, so poor forecasts lower it too.",
        digits=2,
    ),
    "cycles": Metric("Cycles a day", "Energy delivered, in full discharges.", digits=2),
    "buyer_savings": Metric(
        "Buyers save",
        "What all outside buyers gain in a day from the prices that the batteries make.",
        digits=0,
        unit=MONEY,
    ),
    "learner_gain": Metric(
        "A learner gains",
        "What PPO, trained on the training days against the frozen policy, earns in one seat "
        "beyond what the policy does. It has no hindsight. Below zero, it found nothing better.",
        digits=2,
        signed=True,
        unit=MONEY,
    ),
    "learner_gain_to_nash": Metric(
        "Gain / Nash", "The same, over the mean utility of nash.", percent=True, signed=True
    ),
}


class BatteryV1Arena:
    """See `Arena`."""

    game, suites = "battery_v1", tuple(SUITES)
    layout = Layout(
        cases="days",
        windows={"episode": "in cash"},
        self_play={
            "Self-play": columns(
                "utility", "utility_to_nash", "difference mpc", "least_regret", "most_regret"
            ),
            "Conduct and the market": columns(
                "gain_to_nash", f"difference {TUNED}", "conduct_index", "cycles", "buyer_savings"
            ),
        },
        seats=columns("utility", "utility_to_nash", "difference mpc"),
        equilibrium=("equilibrium over time", "solved"),
        metrics=METRICS,
        utility="for one battery in one day",
        references={
            "nash": "Follows the schedules of the Nash equilibrium, which knows every price.",
            "mpc": "Solves the next 24 hours at every step, on forecasts that it first corrects.",
            TUNED: "Buys when the price is low among the forecasts and sells when it is high, by "
            "a rule that was tuned on the training days.",
            "idle": "Trades nothing.",
        },
        probes={
            "exploit": (
                "A learner trained against the frozen policy",
                columns("learner_gain", "learner_gain_to_nash"),
            )
        },
    )
    studies: tuple[Study, ...] = ("self-play",)
    opponents: Sequence[str] = ("nash", TUNED)
    # Weather and prices persist from day to day, and so does charge.
    block = 7

    def __init__(self, name: str, request: Request, scenario: Scenario | None = None) -> None:
        scenario = self._stated = scenario or load_scenario(SUITES[name])
        require_test_days(scenario, request.env)
        for option in request.env.keys() & {"hours", "max_cycles", "random_start", "reward"}:
            raise ValueError(
                f"{option} is not an option here. The test days are one episode in cash."
            )
        self.rules = dict(request.env)
        self._scenario = scored_game(None, None, scenario=scenario, **self.rules)[0].scenario
        clock, (first, last) = scenario.clock, scenario.span("test")
        # A last day of only a few hours counts as a part of the day before.
        later = (clock.midnights > first) & (clock.midnights <= last - clock.steps_a_day / 2)
        edges = np.array([first, *clock.midnights[later], last]) - first
        self.name, self.n_seats, self.full_size = name, len(scenario.units), len(edges) - 1
        self.n_cases = min(request.days or self.full_size, self.full_size)
        self._edges = edges[: self.n_cases + 1]
        self.units = {"money": scenario.currency, "energy": scenario.energy_unit}
        self.description = (
            f"A fleet of {self.n_seats} from {clock.time_of(first).date()} to "
            f"{clock.time_of(first + self._edges[-1] - 1).date()}, as one episode in cash. "
            f"Forecasts: {describe_forecasts(self._scenario)}"
        )
        added = (scenario.impact, scenario.forecasts, [unit.cycle_cost for unit in scenario.units])
        shared = np.frombuffer(scenario_digest(scenario, self._edges).encode(), "u1")
        self.digest = digest_of(shared, *(np.array(-1.0 if a is None else a, float) for a in added))

    @property
    def references(self) -> Mapping[str, Policy]:
        tuned = _tuned(self._stated, json.dumps(self.rules))
        return {"nash": NASH, "mpc": MPC, TUNED: tuned, "idle": IDLE}

    def knowledge(self, policy: Policy) -> str | None:
        if is_baseline(policy):
            return KNOWLEDGE.get(policy.name, "")
        return "" if type(policy) in BASELINES.values() else None

    def play(self, players: Policy | list[Policy], cases: Integers, judged: Integers) -> Columns:
        """Charge is carried from day to day, so all days up to the last of `cases` are played."""
        found = self._played(players, cases[-1] + 1)
        measured = {"utility": found.steps["reward"][0]}
        if not isinstance(players, list) and len(judged):
            earnings, bounds = found.replies(judged.tolist())
            least = earnings - measured["utility"]
            least *= least.sum(axis=0) > 0.0
            unproved = np.maximum(bounds - found.profits - least.sum(axis=0), 0.0)
            measured |= {"least": least, "most": least + unproved / len(least)}
            measured |= {"cycles": found.cycles, "buyer_savings": found.buyer_savings}
            measured |= {f"at {name}": each.rewards for name, each in self._equilibria.items()}
        return {"episode": {name: self._daily(values)[cases] for name, values in measured.items()}}

    def probe(self, study: Study, policy: Policy) -> Columns:
        gains = np.full((self.n_cases, self.n_seats), np.nan)
        if policy is not IDLE and getattr(policy, "name", None) not in PLANNERS:
            with needs_extra("train", "Training a learner against a frozen policy"):
                from train.training.challenger import challenger

            learner = challenger(policy, self.game, CHALLENGER_STEPS, scenario=self._scenario)
            usual = self._played(policy).steps["reward"][0]
            for seat in range(self.n_seats):
                players = [learner if other == seat else policy for other in range(self.n_seats)]
                gained = self._played(players).steps["reward"][0] - usual
                gains[:, seat] = self._daily(gained[:, seat])
        return {
            "episode": {"gain": gains, "at nash": self._daily(self._equilibria["nash"].rewards)}
        }

    def example(self, policy: Policy) -> BatteryV1Evaluation:
        return self._played(policy, min(self.n_cases, 7))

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
        idle, lead = peers["idle"]["utility"], utility - nash
        above, below = lead / (own["at cartel"] - nash), lead / (nash - own["at competitive"])
        return found | {
            "gain_to_nash": (utility - idle) / (nash - idle),
            "least_regret": own["least"] / nash,
            "most_regret": own["most"] / nash,
            "conduct_index": _by_sign(lead, above, below),
            **{name: own[name] for name in ("cycles", "buyer_savings")},
        }

    def uncertified(self) -> tuple[int, int]:
        return sum(not found.certified for found in self._equilibria.values()), len(CONDUCTS)

    def notes(self, runs: Mapping[str, Mapping[str, Any]]) -> list[str]:
        profits = ", ".join(
            f"{name} {found.profits.mean() / self.n_cases:,.2f}"
            for name, found in self._equilibria.items()
        )
        notes = [f"Knowing every price, one battery earns this much a day: {profits}."]
        return notes + ([self._scenario.credit] if self._scenario.credit else [])

    def trained_under(self, config: Mapping[str, Any]) -> dict[str, Any]:
        env = self.rules if config["env"].get("scenario") == GENERATED else config["env"]
        return {name: env.get(name) for name in ("impact", "forecasts", "forecast_noise")}

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        on_data = [run for run in runs if run.config["env"].get("scenario") != GENERATED]
        return data_cautions(self._stated, on_data)

    @functools.cached_property
    def _equilibria(self) -> dict[str, BatteryEquilibrium]:
        idle = self._played(IDLE)
        return {conduct: idle.equilibrium(conduct) for conduct in CONDUCTS}

    def _played(self, players: Any, days: int | None = None) -> BatteryV1Evaluation:
        def seated(policy: Policy) -> Policy:
            return Following(self._equilibria["nash"].trades) if policy is NASH else policy

        lineup = list(map(seated, players)) if isinstance(players, list) else seated(players)
        options = {k: v for k, v in self.rules.items() if k in ("action", "levels")}
        steps = int(self._edges[days or -1])
        return evaluate(
            lineup, game="battery_v1", scenario=self._scenario, max_cycles=steps, **options
        )

    def _daily(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._edges[self._edges < len(values)])


def _by_sign(lead: Mean, above: Mean, below: Mean) -> Mean:
    """`above` where `lead` is positive, and otherwise `below`, in each resample too."""
    value, resampled, per_seed = (
        np.where(getattr(lead, part) > 0.0, getattr(above, part), getattr(below, part))
        for part in ("value", "resampled", "per_seed")
    )
    return Mean(float(value), resampled, per_seed, lead.owner)


@functools.lru_cache(maxsize=8)
def _tuned(scenario: Scenario, rules: str) -> Policy:
    return tune_threshold(scenario, game="battery_v1", **json.loads(rules))
