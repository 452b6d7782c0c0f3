"""One episode of `battery_v1`, as `simulate` shows it."""

from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env.support.compiled import Floats
from train.arena.base import Options
from train.games.batteries.simulation import Simulation

AMOUNTS = {"Cash": "cash", "Wear": "wear", "Ageing": "ageing"}


class BatteryV1Simulation(Simulation[BatteryV1Evaluation]):
    takes = ("action",)

    @staticmethod
    def starting(day: str | None) -> Options:
        return {"day": day}

    def about(self) -> dict[str, object]:
        return super().about() | {"forecasts": self.played.forecasts}

    def amounts(self, regret: bool) -> dict[str, Floats]:
        sums = {heading: self.steps[name].sum(axis=0) for heading, name in AMOUNTS.items()}
        sums["Profit"] = self.played.profits
        if regret and not self.scenario.has_owners:
            sums |= {"Regret from": self.played.regrets, "Regret up to": self.played.regret_bounds}
        return sums

    def owner_lines(self, **columns: Floats) -> list[str]:
        """A line for each owner, if there are any: its money, and what else is only an owner's."""
        if not self.scenario.has_owners or self.played.game.variant_of():
            return []
        columns = {"earns": self.played.owner_profits, **columns}
        figures = [[f"{n.replace('_', ' ')} {v:z,.2f}" for v in c] for n, c in columns.items()]
        rows = zip(self.played.owners, *figures, strict=True)
        return [f"{name}: {', '.join(row)} {self.scenario.currency}." for name, *row in rows]

    def notes(self, regret: bool) -> list[str]:
        unproved = "UNCERTIFIED: the schedules played are not proved to be an equilibrium."
        played = self.played
        regrets = {"regret_from": played.regrets, "up_to": played.regret_bounds} if regret else {}
        return [
            *self.owner_lines(**regrets),
            f"battery_v1: profit is cash less wear and ageing. Forecasts: {self.played.forecasts}.",
            unproved if self.played.uncertified else "",
        ]
