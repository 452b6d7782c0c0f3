"""The test days of a battery scenario, ready to play."""

import functools
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from policies import BatteryEvaluation, Policy, Run
from policies.evaluation import evaluate_battery
from policies.learned.provenance import data_of
from policies.tuning import tune_threshold
from storage_env import load_scenario
from storage_env.battery_v0.baselines import Threshold
from storage_env.battery_v0.game import BatteryV0
from storage_env.envs.players import Baseline, is_baseline
from storage_env.scenarios.scenario import Scenario
from storage_env.support.compiled import Integers
from train.benchmark.arena import Columns, Means, Request, digest_of
from train.benchmark.metrics import MONEY, Layout, Metric, columns
from train.benchmark.results import Study
from train.benchmark.suites import BATTERY_OPTIONS, BATTERY_SUITES, STUDIES, TUNED

KNOWLEDGE = {"myopic": "knows the whole book", "foresight": "knows the future"}
MYOPIC, IDLE = Baseline("myopic"), Baseline("idle")
# Spelled out, so that a new option with a neutral default changes no suite's digest.
SCENARIO_FIELDS = (
    *("prices", "supply", "demand", "spread", "rungs"),
    *("retail_price", "export_price", "step_minutes", "forecast_noise"),
)
UNIT_FIELDS = (
    *("capacity", "reserve", "powers", "charge_efficiency", "discharge_efficiency"),
    *("self_discharge", "wear", "reservation_price", "initial_charge", "load", "solar"),
)
PLAN_LIMITS = (
    "The plan shares the action's price limit, so it is not the most that a battery could earn, "
    "and rewards include a valuation of charge as well as cash."
)
PLAN_METRICS = {
    "utility_to_plan": Metric(
        "Share of plan",
        "A battery's mean reward over that of its perfect-foresight plan, made against the offers "
        "that the others really made. Undefined unless the plan earns something.",
        percent=True,
        note=PLAN_LIMITS,
    ),
    "gain_to_plan": Metric(
        "Share of plan's gain",
        "The same share, with idle's reward taken from both. It leaves out what a site's own load "
        "and solar would cost or earn anyway.",
        percent=True,
        note=PLAN_LIMITS,
    ),
    "plan_regret": Metric(
        "Regret to plan",
        "The plan's reward less the battery's.",
        digits=2,
        unit=MONEY,
        note=PLAN_LIMITS,
    ),
}


class BatteryV0Arena:
    """See `Arena`."""

    game, suites = "battery", tuple(BATTERY_SUITES)
    layout = Layout(
        cases="days",
        windows={"episode": "whole day"},
        self_play={
            "Self-play": columns(
                "utility", "difference myopic", f"difference {TUNED}", "utility_to_plan"
            ),
            "Foresight and the market": columns(
                "gain_to_plan", "plan_regret", "price", "volume", "trade_share"
            ),
        },
        seats=columns("utility", "utility_to_plan", "gain_to_plan", f"difference {TUNED}"),
        equilibrium=("myopic equilibrium", "auctions played"),
        metrics=PLAN_METRICS,
        utility="for one battery in one day",
        references={
            "myopic": "Plays each step's own equilibrium, and does not plan ahead.",
            TUNED: "Buys when prices are low and sells when they are high, by a rule that was "
            "tuned on the training days.",
            "idle": "Makes no offers.",
        },
    )
    studies = STUDIES
    opponents: Sequence[str] = ("myopic", TUNED)
    # Weather and prices persist from day to day, so days are resampled a week at a time.
    block = 7

    def __init__(self, name: str, request: Request, scenario: Scenario | None = None) -> None:
        scenario, n_days = scenario or load_scenario(BATTERY_SUITES[name]), request.days
        require_test_days(scenario, request.env)
        self.rules = BATTERY_OPTIONS | dict(request.env)
        self.units = {"money": scenario.currency, "energy": scenario.energy_unit}
        game = BatteryV0(scenario=scenario, split="test", **self.rules)
        days = game.episodes.days()
        self.name, self.n_seats, self.full_size = name, len(scenario.units), len(days)
        self.n_cases = min(n_days or len(days), len(days))
        self.description = (
            f"Test days of a fleet of {self.n_seats}, from {days[0]} to {days[-1]}; "
            f"money in {scenario.currency}, energy in {scenario.energy_unit}"
        )
        # Evenly spaced, because the first few days would all be of one season.
        places = np.arange(self.n_cases) * len(days) // self.n_cases
        self._scenario, self._days = scenario, [days[place] for place in places]
        self._uncertified = self._solved = 0
        self.digest = scenario_digest(scenario, game.episodes.starts[places])

    @property
    def references(self) -> Mapping[str, Policy]:
        return {"myopic": MYOPIC, TUNED: self._threshold, "idle": IDLE}

    def knowledge(self, policy: Policy) -> str | None:
        if is_baseline(policy):
            return KNOWLEDGE.get(policy.name, "")
        return "" if type(policy) is Threshold else None

    def play(self, players: Policy | list[Policy], cases: Integers, judged: Integers) -> Columns:
        found = self._played(players, cases)
        prices, volumes = (found.steps[name][:, :, 0] for name in ("price", "volume"))
        if any(p is MYOPIC for p in (players if isinstance(players, list) else [players])):
            self._uncertified += found.uncertified
            self._solved += prices.size
        measured = {
            "utility": found.rewards,
            "price": np.where(volumes > 0.0, prices, 0.0).mean(axis=1),
            "volume": volumes.sum(axis=1),
            "trade_share": (volumes > 0.0).mean(axis=1),
        }
        if len(judged):
            measured["plan"] = np.zeros(found.rewards.shape)
            for seat in judged:
                measured["plan"][:, seat] = found.foresight_of(int(seat))
        return {"episode": measured}

    def example(self, policy: Policy) -> BatteryEvaluation:
        return self._played(policy, np.arange(1))

    def metrics(self, study: Study, own: Means, peers: Mapping[str, Means]) -> Means:
        utility = own["utility"]
        found = {"utility": utility}
        if study == "cross-play":
            return found
        plan, idle = own["plan"], peers["idle"]["utility"]
        found["utility_to_plan"], found["plan_regret"] = utility / plan, plan - utility
        found["gain_to_plan"] = (utility - idle) / (plan - idle)
        if study == "self-play":
            found["price"] = own["price"] / own["trade_share"]
            found |= {name: own[name] for name in ("volume", "trade_share")}
        return found

    def uncertified(self) -> tuple[int, int]:
        return self._uncertified, self._solved

    def notes(self, runs: Mapping[str, Mapping[str, Any]]) -> list[str]:
        rule = ", ".join(f"{key}={value:.3g}" for key, value in vars(self._threshold).items())
        notes = [f"{TUNED} was tuned on the training days, with every unit playing it: {rule}."]
        return notes + ([self._scenario.credit] if self._scenario.credit else [])

    def trained_under(self, config: Mapping[str, Any]) -> dict[str, Any]:
        return BATTERY_OPTIONS | {"forecast_noise": None} | config.get("env", {})

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        return data_cautions(self._scenario, runs)

    @property
    def _threshold(self) -> Policy:
        return _tuned(self._scenario, json.dumps(self.rules))

    def _played(self, players: Policy | list[Policy], cases: Integers) -> BatteryEvaluation:
        days, seed = [self._days[case] for case in cases], int(cases[0])
        return evaluate_battery(
            players, self._scenario, days, seed=seed, split="test", **self.rules
        )


def require_test_days(scenario: Scenario, env: Mapping[str, Any]) -> None:
    """Refuse a scenario without any, and options that would play other days."""
    if scenario.test_from is None:
        raise ValueError(
            f"The scenario {scenario.name!r} has no held-out days to benchmark on. Give it "
            "test_from, the first day that training may not use."
        )
    for option in env.keys() & {"scenario", "data_folder", "split"}:
        raise ValueError(
            f"{option} is not an option here. The benchmark plays the test days of the "
            "scenario files in --suites, with their data in --data-folder."
        )


def data_cautions(scenario: Scenario, runs: Sequence[Run]) -> dict[str, str]:
    """An arena's `cautions` for one policy's `runs`, on the test days of `scenario`."""
    found, tested = {}, data_of(scenario, "test")
    for run in runs:
        known = [run.data, *run.data.get("drawn", ())]
        same = any(data.get("digest") == tested["digest"] for data in known)
        if not run.data:
            found["unchecked"] = (
                "It has no record of its training data, so it is unchecked whether it saw these "
                "days."
            )
        elif not same:
            found["trained on other data"] = "It was trained on other numbers than this scenario's."
        if _overlap(run.data, tested):
            found["trained on test days" if same else "trained on these dates"] = (
                f"It was trained on {run.data['first'][:10]} to {run.data['last'][:10]}, and the "
                f"test days start on {tested['first'][:10]}: it "
                f"{'has' if same else 'may have'} seen some of them. Train it again with test_from."
            )
        elif not run.data and (split := run.config.get("env", {}).get("split", "train")) != "train":
            found["trained on these dates"] = (
                f"It was trained with split={split!r}: it may have seen these days."
            )
    return found


def _overlap(trained: Mapping[str, Any], tested: Mapping[str, Any]) -> bool:
    if "first" not in trained:
        return False
    times = [datetime.fromisoformat(d[end]) for d in (trained, tested) for end in ("first", "last")]
    if len({time.tzinfo is None for time in times}) > 1:  # Only wall times can be compared.
        times = [time.replace(tzinfo=None) for time in times]
    return times[0] <= times[3] and times[2] <= times[1]


def scenario_digest(scenario: Scenario, starts: Integers) -> str:
    """Of the scenario as it is stated, not as the kernels pack it: a refactor must keep it."""
    stated = [getattr(scenario, name) for name in SCENARIO_FIELDS]
    stated += [getattr(unit, name) for unit in scenario.units for name in UNIT_FIELDS]
    numbers = [np.atleast_1d(np.asarray(value, float)) for value in stated if value is not None]
    given = np.array([value is not None for value in stated], float)
    return digest_of(starts, np.array(scenario.span("test")), given, *numbers)


@functools.lru_cache(maxsize=8)
def _tuned(scenario: Scenario, rules: str) -> Policy:
    return tune_threshold(scenario, **json.loads(rules))
