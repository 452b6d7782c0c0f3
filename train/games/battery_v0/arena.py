"""The test days of a battery scenario, ready to play."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar, cast

import numpy as np

from policies import BatteryEvaluation, Policy
from policies.evaluation import evaluate
from storage_env.battery_v0.game import BatteryV0
from storage_env.envs.players import Baseline
from storage_env.support.compiled import Integers
from train.arena.base import Columns, Means, Options, Players, Request
from train.arena.metrics import Layout, amount, columns, share
from train.arena.results import FORESIGHT, Study
from train.games.batteries.arena import TUNED, BatteryArena, scenario_digest

SUITES = {"battery-v1": "solar"}
MYOPIC = Baseline("myopic")
PLAN_LIMITS = (
    "The plan shares the action's price limit, so it is not the most that a battery could earn, "
    "and rewards include a valuation of charge as well as cash."
)
PLAN_METRICS = {
    "utility_to_plan": share(
        "Share of plan",
        "A battery's mean reward over that of its perfect-foresight plan, made against the offers "
        "that the others really made. Undefined unless the plan earns something.",
        otherwise="plan_regret",
        note=PLAN_LIMITS,
    ),
    "gain_to_plan": share(
        "Share of plan's gain",
        "The same share, with idle's reward taken from both. It leaves out what a site's own load "
        "and solar would cost or earn anyway.",
        note=PLAN_LIMITS,
    ),
    "plan_regret": amount(
        "Regret to plan", "The plan's reward less the battery's.", note=PLAN_LIMITS
    ),
}


class BatteryV0Arena(BatteryArena):
    game, scenarios, suites, by_default = "battery_v0", SUITES, tuple(SUITES), True
    usual: ClassVar = {"hours": 24, "pricing": "midpoint", "action": "share"}
    knows: ClassVar = {"myopic": "knows the whole book", "foresight": FORESIGHT}
    layout = Layout(
        cases="days",
        windows={"episode": "whole day"},
        self_play={
            "Self-play": columns(
                "utility",
                "difference",
                "difference myopic",
                f"difference {TUNED}",
                "utility_to_plan",
            ),
            "Foresight and the market": columns(
                "gain_to_plan", "plan_regret", "price", "volume", "trade_share"
            ),
        },
        seats=columns("utility", "utility_to_plan", "gain_to_plan", "difference"),
        equilibrium=("myopic equilibrium", "auctions played"),
        metrics=PLAN_METRICS,
        utility="for one battery in one day",
        references={
            "myopic": "Plays each step's own equilibrium, and does not plan ahead.",
            TUNED: "Buys when prices are low and sells when they are high, by a rule that was "
            "tuned on the training days.",
            "idle": "Makes no offers.",
        },
        sentences={
            ("self-play", "utility_to_plan"): "That is {} of what its perfect-foresight plan earns."
        },
    )
    opponents = ("myopic", TUNED)

    def __init__(self, name: str, request: Request) -> None:
        super().__init__(name, request)
        scenario = self.scenario
        game = cast(BatteryV0, self.make(scenario=scenario, split="test", **self.options))
        days = game.episodes.days()
        self.n_seats, self.full_size = len(scenario.units), len(days)
        self.n_cases = min(request.days or len(days), len(days))
        self.description = (
            f"Test days of a fleet of {self.n_seats}, from {days[0]} to {days[-1]}; "
            f"money in {scenario.currency}, energy in {scenario.energy_unit}"
        )
        # Evenly spaced, because the first few days would all be of one season.
        places = np.arange(self.n_cases) * len(days) // self.n_cases
        self._days = [days[place] for place in places]
        self._uncertified = self._solved = 0
        self.digest = scenario_digest(scenario, game.episodes.starts[places])

    @cached_property
    def references(self) -> Mapping[str, Policy]:  # type: ignore[override]
        return {"myopic": MYOPIC, TUNED: self.tuned("threshold"), "idle": Baseline("idle")}

    def played(self, players: Players, cases: Integers) -> BatteryEvaluation:
        days, seed = [self._days[case] for case in cases], int(cases[0])
        episodes: Options = {"scenario": self.scenario, "days": days, "split": "test"}
        found = evaluate(players, game=self.game, seed=seed, **episodes, **self.options)
        return cast(BatteryEvaluation, found)

    def play(self, players: Players, cases: Integers, judged: Integers) -> Columns:
        found = self.played(players, cases)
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

    def notes(self) -> list[str]:
        rule = ", ".join(f"{k}={v:.3g}" for k, v in vars(self.references[TUNED]).items())
        tuned = f"{TUNED} was tuned on the training days, with every unit playing it: {rule}."
        return [tuned, *super().notes()]

    def trained_under(self, env: Options) -> Options:
        return {**self.usual, "forecast_noise": None, **env}
