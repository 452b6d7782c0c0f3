"""Options that a game accepts, but that count only in another of its modes."""

import warnings
from collections.abc import Mapping

from gymnasium import spaces

from storage_env.envs.game import Game
from storage_env.scenarios.builtin import BUILT_IN
from storage_env.scenarios.scenario import Scenario


def warn_of_ignored(game: Game, options: Mapping[str, object]) -> None:
    """For a game that agents will step. An evaluation also reads `levels` for discrete models."""
    if "levels" in options and game.action_modes and isinstance(game.action_space, spaces.Box):
        message = "levels has no effect on continuous actions. Add action='discrete'."
        warnings.warn(message, stacklevel=4)
    scenario = options.get("scenario")
    no_file = scenario is None or isinstance(scenario, Scenario) or scenario in BUILT_IN
    if options.get("data_folder") is not None and no_file and hasattr(game, "scenario"):
        message = "data_folder has no effect, since the scenario is not a file. Leave it out."
        warnings.warn(message, stacklevel=4)
