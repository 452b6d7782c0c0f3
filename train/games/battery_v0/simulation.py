"""One episode of `battery_v0`, as `simulate` shows it."""

import numpy as np

from policies import BatteryEvaluation, Policy
from policies.learned.runs import run_of
from storage_env import Scenario
from storage_env.battery_v0.game import unused_in
from storage_env.battery_v0.steps import INFO_NAMES
from storage_env.envs.players import is_baseline
from storage_env.support.compiled import Floats
from train.arena.base import Options
from train.games.batteries.simulation import Simulation


class BatteryV0Simulation(Simulation[BatteryEvaluation]):
    takes = ("pricing", "action")

    @staticmethod
    def starting(day: str | None) -> Options:
        return {"days": 1 if day is None else [day]}

    @staticmethod
    def suits(scenario: Scenario) -> bool:
        return not unused_in(scenario)

    @classmethod
    def reads_action(cls, action: str, regret: bool, lineup: list[Policy]) -> bool:
        """Plans set limit prices where they may, and a run that was trained to must be let."""
        plans = regret or any(is_baseline(p) and p.name == "foresight" for p in lineup)
        trained = [run.config.get("env", {}).get("action") for run in map(run_of, lineup) if run]
        limits = action == "limit_price" and (plans or action in trained)
        return limits or super().reads_action(action, regret, lineup)

    def columns(self) -> dict[str, Floats]:
        """A price that nobody paid is left blank. The valuation of charge is no money."""
        steps = self.steps
        return {
            "limit_price": np.where(steps["offer"] != 0.0, steps["limit_price"], np.nan),
            **{name: steps[name] for name in (*INFO_NAMES, "reward")},
            "price": np.where(steps["volume"] > 0.0, steps["price"], np.nan),
            "valuation": steps["reward"] - steps["cash"] + steps["wear"],
        }

    def amounts(self, regret: bool) -> dict[str, Floats]:
        columns, played = self.columns(), self.played
        sums = {n: columns[n.lower()].sum(axis=0) for n in ("Cash", "Wear", "Valuation", "Reward")}
        return sums | (
            {"Foresight": played.foresight[0], "Regret": played.regrets[0]} if regret else {}
        )

    def notes(self, regret: bool) -> list[str]:
        failed = self.played.uncertified
        return [
            "battery_v0: the reward is cash less wear, plus a valuation of the change in charge."
            + " The plan shares the action's price limit." * regret
            + " For scores in cash, add --game battery_v1.",
            f"UNCERTIFIED: no myopic equilibrium was found in {failed:,} steps." if failed else "",
        ]
