"""One episode of `battery_v1`, as `simulate` shows it."""

from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env.support.compiled import Floats
from train.arena.base import Options
from train.games.batteries.simulation import Simulation

AMOUNTS = {"Cash": "cash", "Wear": "wear", "Ageing": "ageing", "Profit": "reward"}


class BatteryV1Simulation(Simulation[BatteryV1Evaluation]):
    takes = ("action",)

    @staticmethod
    def starting(day: str | None) -> Options:
        return {"day": day}

    def about(self) -> dict[str, object]:
        return super().about() | {"forecasts": self.played.forecasts}

    def amounts(self, regret: bool) -> dict[str, Floats]:
        sums = {heading: self.steps[name].sum(axis=0) for heading, name in AMOUNTS.items()}
        if regret:
            sums |= {"Regret from": self.played.regrets, "Regret up to": self.played.regret_bounds}
        return sums

    def notes(self, regret: bool) -> list[str]:
        unproved = "UNCERTIFIED: the schedules played are not proved to be an equilibrium."
        return [
            f"battery_v1: profit is cash less wear and ageing. Forecasts: {self.played.forecasts}.",
            unproved if self.played.uncertified else "",
        ]
