"""The test days of a scenario, in any battery game."""

import functools
import pickle
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import ClassVar

import numpy as np

from policies import Policy, Run, tune_threshold
from policies.learned.provenance import data_of
from policies.scoring.played import units_of
from storage_env import Scenario, load_scenario
from storage_env.envs.players import is_baseline
from storage_env.envs.registry import game_named
from storage_env.support.compiled import Integers
from train.arena.base import Arena, Options, Request, digest_of
from train.arena.results import FORESIGHT

TUNED = "tuned_threshold"
# Spelled out, so that a new option with a neutral default changes no suite's digest.
SCENARIO_FIELDS = (
    *("prices", "supply", "demand", "spread", "rungs"),
    *("retail_price", "export_price", "step_minutes", "forecast_noise"),
)
UNIT_FIELDS = (
    *("capacity", "reserve", "powers", "charge_efficiency", "discharge_efficiency"),
    *("self_discharge", "wear", "reservation_price", "initial_charge", "load", "solar"),
)


class BatteryArena(Arena):
    """Training draws only days before a scenario's `test_from`."""

    scenarios: ClassVar[Mapping[str, str]]
    """The built-in scenario of each suite."""
    usual: ClassVar[Options] = {}
    knows: ClassVar[Mapping[str, str]]
    """The `knowledge` of the baselines that have any."""
    takes = ("days", "scenario")
    # Weather and prices persist from day to day, so days are resampled a week at a time.
    block = 7

    def __init__(self, name: str, request: Request) -> None:
        super().__init__(name, request)
        self.scenario = scenario = request.scenario or load_scenario(self.scenarios[name])
        if scenario.test_from is None:
            raise ValueError(
                f"The scenario {scenario.name!r} has no held-out days to benchmark on. Give it "
                "test_from, the first day that training may not use."
            )
        for option in request.env.keys() & {"data_folder", "split"}:
            raise ValueError(
                f"{option} is not an option here. The benchmark plays the test days of the "
                "scenario files in --suites, with their data in --data-folder."
            )
        self.options, self.credit = {**self.usual, **request.env}, scenario.credit or ""
        self.units = units_of(scenario)

    def tuned(self, baseline: str) -> Policy:
        """It seeks the whole fleet's profit, so who owns what makes no difference to it."""
        options = {name: value for name, value in self.options.items() if name != "owners"}
        return _tuned(self.scenario, self.game, baseline, pickle.dumps(options))

    def knowledge(self, policy: Policy) -> str | None:
        if is_baseline(policy):
            return FORESIGHT if policy.options.get("foresight") else self.knows.get(policy.name, "")
        return "" if type(policy) in game_named(self.game).baselines.values() else None

    def same_money(self, run: Run) -> bool:
        return run.data.get("digest") == data_of(self.scenario, "test")["digest"]

    def cautions(self, runs: Sequence[Run]) -> dict[str, str]:
        found, tested = {}, data_of(self.scenario, "test")
        for run in runs:
            split = run.config.get("env", {}).get("split", "train")
            known = [run.data, *run.data.get("drawn", ())]
            same = any(data.get("digest") == tested["digest"] for data in known)
            if not run.data:
                found["unchecked"] = (
                    "It has no record of its training data, so it is unchecked whether it saw "
                    "these days."
                )
            elif not same:
                found["trained on other data"] = "It was trained on other numbers than these."
            if _overlap(run.data, tested):
                found["trained on test days" if same else "trained on these dates"] = (
                    f"It was trained on {run.data['first'][:10]} to {run.data['last'][:10]}, and "
                    f"the test days start on {tested['first'][:10]}: it "
                    f"{'has' if same else 'may have'} seen some of them. Train it again with "
                    "test_from."
                )
            elif not run.data and split != "train":
                found["trained on these dates"] = (
                    f"It was trained with split={split!r}: it may have seen these days."
                )
        return found


def _overlap(trained: Mapping[str, str], tested: Mapping[str, str]) -> bool:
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
def _tuned(scenario: Scenario, game: str, baseline: str, options: bytes) -> Policy:
    """`options` are pickled, since a series is no key."""
    return tune_threshold(scenario, game=game, baseline=baseline, **pickle.loads(options))
