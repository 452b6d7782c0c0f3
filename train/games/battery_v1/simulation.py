"""One episode of `battery_v1`, as `simulate` shows it."""

import numpy as np

from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env.support.compiled import Floats
from train.arena.base import Options
from train.games.batteries.simulation import Simulation
from train.games.battery_v1.conditions import caveat_on, impact_in, impact_note
from train.reports.spreadsheets import inert

AMOUNTS = {"Cash": "cash", "Wear": "wear", "Ageing": "ageing"}


class BatteryV1Simulation(Simulation[BatteryV1Evaluation]):
    """A subclass of the game has no accounts, since they rest on the parent's rules."""

    takes = ("action",)

    @staticmethod
    def starting(day: str | None) -> Options:
        return {"day": day}

    def about(self) -> dict[str, object]:
        return super().about() | {"forecasts": self.played.forecasts} | self.totals()

    def totals(self) -> dict[str, object]:
        """The accounts, and what they rest on."""
        played, caveat = self.played, caveat_on(self.scenario)
        found: dict[str, object] = {"impact": impact_in(self.scenario)}
        if not played.game.variant_of():
            found |= {"owners": played.owners, "owner_profits": played.owner_profits.tolist()}
            income = {market: sums.tolist() for market, sums in played.income.items()}
            found |= {"accounts": played.accounts, "income": income}
        return found | ({"caveat": caveat} if caveat else {})

    def columns(self) -> dict[str, Floats]:
        scenario, columns = self.scenario, dict(self.steps)
        if scenario.has_owners:  # A reward is then the whole owner's.
            columns["owner"] = np.array([inert(name) for name in scenario.unit_owners], object)
            columns["profit"] = columns["cash"] - columns["wear"] - columns["ageing"]
        return columns

    def print_parts(self) -> None:
        scenario, played = self.scenario, self.played
        money, energy = scenario.currency, scenario.energy_unit
        tables: dict[str, dict[str, Floats]] = {}
        if scenario.services and not played.game.variant_of():
            tables["Income by market"] = {f"{n} ({money})": v for n, v in played.income.items()}
            held = f"Mean power held ready ({energy.removesuffix('h')})"
            tables[held] = {name: power.mean(axis=0) for name, power in played.offers.items()}
        if scenario.network:
            both = {"Without": self.steps["reference_price"], "With": self.steps["price"]}
            tables[f"Each battery's bus price ({money}/{energy})"] = {
                f"{side} batteries: {name}": figure(prices, axis=0)
                for name, figure in (("mean", np.mean), ("deviation", np.std))
                for side, prices in both.items()
            }
        for title, columns in tables.items():
            print()
            self.print_units(title, columns)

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

    def market_lines(self) -> list[str]:
        """Welfare, who gains it, and what that rests on."""
        scenario, lines = self.scenario, []
        if not self.played.game.variant_of():
            sums = {name: f"{value:z,.2f}" for name, value in self.played.accounts.items()}
            lines.append(f"Welfare is {sums['welfare']} {scenario.currency}.")
            if "buyers" in sums:
                gains = (f"{who} {sums[who]}" for who in ("buyers", "generators", "batteries"))
                lines[0] = f"{lines[0][:-1]}: {', '.join(gains)}."
            if price := sums.get("load_weighted_price"):
                lines.append(f"The load-weighted price is {price}.")
            lines.append(f"The mean daily spread is {sums['daily_spread']}.")
        return [" ".join(lines), impact_note(scenario), caveat_on(scenario)]

    def notes(self, regret: bool) -> list[str]:
        unproved = "UNCERTIFIED: the schedules played are not proved to be an equilibrium."
        played = self.played
        regrets = {"regret_from": played.regrets, "up_to": played.regret_bounds} if regret else {}
        return [
            *self.owner_lines(**regrets),
            *self.market_lines(),
            f"battery_v1: profit is cash less wear and ageing. Forecasts: {self.played.forecasts}.",
            unproved if self.played.uncertified else "",
        ]
