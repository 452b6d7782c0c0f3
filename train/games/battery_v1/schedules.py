"""A scenario's equilibrium over time: as data, as a table and as a plot."""

import warnings
from datetime import date
from pathlib import Path
from typing import Any

from policies import evaluate
from policies.battery_v1.scoring import BatteryV1Evaluation
from storage_env import BatteryEquilibrium, Scenario, battery_equilibrium
from storage_env.battery_v1.baselines import Following
from storage_env.battery_v1.solving import verdict_on
from train.games.batteries.simulation import MOST_ROWS, Simulation
from train.games.battery_v1.simulation import BatteryV1Simulation
from train.reports.terminal import print_text

FORMAT_VERSION = 1
SEARCHED = "A Nash equilibrium need not exist here. This is the least exploitable play found."


class Schedules(BatteryV1Simulation):
    """`played` is the replay of `found` in the environment."""

    def __init__(self, found: BatteryEquilibrium, played: BatteryV1Evaluation) -> None:
        super().__init__(played)
        self.found = found

    @property
    def status(self) -> str:
        return "certified" if self.found.certified else "uncertified"

    @property
    def verdict(self) -> str:
        return verdict_on(self.found)

    def to_dict(self) -> dict[str, object]:
        found, scenario = self.found, self.scenario
        series = ("profits", "gains", "tolerances", "prices", "trades", "stored")
        return {
            "format_version": FORMAT_VERSION,
            "game": "battery_v1",
            "status": self.status,
            **{name: getattr(found, name) for name in ("conduct", "certified", "max_gain")},
            **Simulation.about(self),  # Without forecasts: an equilibrium knows every price.
            "units": scenario.unit_names,
            **self.totals(),  # Gains and tolerances are the owners'.
            **{name: getattr(found, name).tolist() for name in series},
            "offers": {name: power.tolist() for name, power in found.offers.items()},
            **({"bus_prices": found.record.prices.tolist()} if scenario.network else {}),
        }

    def show(self) -> None:
        found, scenario = self.found, self.scenario
        days, money = len(found.prices) / scenario.clock.steps_a_day, scenario.currency
        columns = {
            f"Profit ({money})": found.profits,
            "Cycles a day": self.played.cycles.sum(axis=0) / days,
        }
        # Off the line, the planner's gains are what welfare could gain, and are nobody's own.
        planned = found.conduct == "competitive" and not scenario.is_line
        gains = {} if planned else {"could_gain_at_most": found.gains}
        if gains and not scenario.has_owners:
            columns[f"Gain at most ({money})"] = found.gains
        self.print_units(self.title, columns)
        self.print_parts()
        searched = found.conduct == "nash" and not (scenario.is_line or found.certified)
        print_text(
            *self.owner_lines(**gains)[:MOST_ROWS],
            f"The fleet earns {found.profits.sum():z,.2f} {money}, knowing every price.",
            *filter(
                None, (*self.market_lines(), self.verdict, SEARCHED * searched, scenario.credit)
            ),
        )

    def save_plot(self, path: Path) -> None:
        from train.games.batteries.plot import save_simulation

        status = "certified" if self.found.certified else "UNCERTIFIED"
        save_simulation(self.played, f"{self.found.conduct} ({status})", path)


def solve_scenario(
    scenario: Scenario, split: str, conduct: str, day: date | str | None, hours: float | None
) -> Schedules:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "UNCERTIFIED")  # Every output gives the verdict.
        found = battery_equilibrium(scenario, split, conduct, day=day, hours=hours)
    episode: dict[str, Any] = {"scenario": scenario, "split": split, "day": day, "hours": hours}
    return Schedules(found, evaluate(Following(found.record.sales), game="battery_v1", **episode))
