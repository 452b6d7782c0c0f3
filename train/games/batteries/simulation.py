"""One episode of a battery game, as `simulate` and `solve` show it."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

import numpy as np

from policies import Policy
from policies.learned.runs import run_of
from policies.scoring.played import PlayedScenario
from storage_env import Scenario
from storage_env.envs.players import is_baseline
from storage_env.support.compiled import Floats
from train.arena.base import Options
from train.reports.spreadsheets import inert
from train.reports.terminal import print_table, print_text

if TYPE_CHECKING:
    import pandas as pd

ROLES = np.array(["buyer", "idle", "seller"], object)
DESCRIBED = ("name", "credit", "energy_unit", "currency", "step_minutes")
MOST_ROWS = 30
Record = TypeVar("Record", bound=PlayedScenario)


def charges_of(played: PlayedScenario) -> Floats:
    """What each unit holds at first and after each step, [steps + 1, units]."""
    return np.vstack([played.initial_charges[0], played.steps["stored"][0]])


class Simulation(ABC, Generic[Record]):
    """The first episode of an evaluation. `steps` are [steps, units]."""

    takes: ClassVar[tuple[str, ...]]
    """The flags of `simulate` that are options of the game."""

    def __init__(self, played: Record) -> None:
        self.played, self.scenario, first = played, played.scenario, int(played.starts[0])
        self.steps = {name: values[0] for name, values in played.steps.items()}
        self.span = range(first, first + len(self.steps["reward"]))
        self.start = self.scenario.clock.time_of(first)
        self.title = (
            f"{self.scenario.name}: {len(self.span):,} steps of {self.scenario.step_minutes} "
            f"minutes from {self.start:%Y-%m-%d %H:%M}"
        )

    @staticmethod
    @abstractmethod
    def starting(day: str | None) -> Options:
        """What makes `evaluate` play one episode: from that day, or else from the first."""

    @staticmethod
    def suits(scenario: Scenario) -> bool:
        """Whether the game uses all that the scenario states."""
        return True

    @classmethod
    def reads_action(cls, action: str, regret: bool, lineup: list[Policy]) -> bool:
        """Whether the action mode matters. Baselines and runs make their moves without it."""
        return not all(is_baseline(policy) or run_of(policy) for policy in lineup)

    @abstractmethod
    def amounts(self, regret: bool) -> dict[str, Floats]:
        """Each unit's money, by heading. It adds up to the total."""

    @abstractmethod
    def notes(self, regret: bool) -> list[str]: ...

    def columns(self) -> dict[str, Floats]:
        """The game's own part of the `table`."""
        return self.steps

    def print_parts(self) -> None:
        """Any tables that follow the units' totals."""

    def about(self) -> dict[str, object]:
        scenario = {name: getattr(self.scenario, name) for name in DESCRIBED}
        return {"scenario": scenario, "start": self.start.isoformat()}

    def table(self) -> "pd.DataFrame":
        """A row for each unit in each step. Quantities are energy within the step."""
        import pandas as pd

        scenario, span, steps = self.scenario, self.span, self.steps
        clock, units, rows = scenario.clock, scenario.units, slice(span.start, span.stop)
        columns = {
            "step": np.arange(len(span))[:, None],
            "time": np.array([[clock.time_of(step).isoformat()] for step in span], object),
            "unit": np.arange(len(units)),
            "name": np.array([inert(name) for name in scenario.unit_names], object),
            "role": ROLES[np.sign(steps.get("offer", steps["traded"])).astype(int) + 1],
            "reference_price": steps["reference_price"],
            "load": np.stack([unit.load[rows] for unit in units], axis=1) * clock.hours,
            "solar": np.stack([unit.solar[rows] for unit in units], axis=1) * clock.hours,
            "stored_before": charges_of(self.played)[:-1],
        } | {inert(name): values for name, values in self.columns().items()}
        shape = steps["reward"].shape
        return pd.DataFrame({n: np.broadcast_to(c, shape).ravel() for n, c in columns.items()})

    def print_units(self, title: str, columns: dict[str, Floats], most: int = MOST_ROWS) -> None:
        rows = [
            [name, *(f"{column[seat]:z,.2f}" for column in columns.values())]
            for seat, name in enumerate(self.scenario.unit_names[:most])
        ]
        print_table(["Unit", *columns], rows, title=title)
        if (count := len(self.scenario.units)) > most:
            print(f"These are {most} of {count:,} units; the JSON lists all.")

    def print_totals(self, amounts: dict[str, Floats], notes: list[str]) -> None:
        scenario, traded = self.scenario, self.steps["traded"]
        totals = {
            f"Sold ({scenario.energy_unit})": np.maximum(traded, 0.0).sum(axis=0),
            f"Bought ({scenario.energy_unit})": np.maximum(-traded, 0.0).sum(axis=0),
        } | {f"{name} ({scenario.currency})": sums for name, sums in amounts.items()}
        self.print_units(self.title, totals, len(scenario.units))
        self.print_parts()
        if parent := (game := self.played.game).variant_of():
            notes = [f"Played under the rules of {game.name}, and not those of {parent}."]
        print_text(*filter(None, (*notes, scenario.credit)))
