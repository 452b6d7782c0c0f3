"""The games that play a scenario, and how an episode of each is shown."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from storage_env import Scenario, load_scenario
from storage_env.scenarios.builtin import BUILT_IN
from train.games.batteries.simulation import Simulation
from train.games.battery_v0.simulation import BatteryV0Simulation
from train.games.battery_v1.simulation import BatteryV1Simulation

SIMULATIONS: dict[str, type[Simulation]] = {
    "battery_v0": BatteryV0Simulation,
    "battery_v1": BatteryV1Simulation,
}


def game_for(scenarios: list[Scenario], known: Iterable[set[str]]) -> str:
    """The first that suits the scenarios, and each policy whose games are `known`."""
    suited = [game for game, kind in SIMULATIONS.items() if all(map(kind.suits, scenarios))]
    wanted = [games for games in known if not games.isdisjoint(SIMULATIONS)]
    return next((game for game in suited if all(game in games for games in wanted)), suited[-1])


def scenario_named(name: str, data_folder: Path | None) -> Scenario:
    """As a command line gives it."""
    if data_folder and name in BUILT_IN:
        warnings.warn(f"--data-folder has no effect on {name}, which is built in.", stacklevel=1)
    return load_scenario(name, data_folder)
