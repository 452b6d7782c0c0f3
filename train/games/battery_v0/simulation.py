"""One episode of `battery_v0`, as `simulate` shows it."""

import numpy as np

from policies import BatteryEvaluation
from storage_env import Scenario
from storage_env.battery_v0.game import unused_in
from storage_env.battery_v0.steps import INFO_NAMES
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
