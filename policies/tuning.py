"""Tune the threshold rule on a scenario's training days, so that it is a baseline worth beating."""

from os import PathLike
from typing import Any

import numpy as np

from policies.loading import resolve
from storage_env.envs.opponents import seated
from storage_env.envs.players import Lineup
from storage_env.games.local.game import BatteryGame
from storage_env.games.local.rules import Threshold
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats

# The ranges searched, in the order of the rule's settings.
LOWEST = np.array([-1.0, -1.0, 0.0, 0.0, 0.0])
HIGHEST = np.array([3.0, 3.0, 4.0, 1.5, 48.0])
GENERATIONS, CANDIDATES, ELITE = 16, 48, 10


def tune_threshold(
    scenario: Scenario | str | PathLike[str] = "solar",
    *,
    seat: int | None = None,
    opponents: Any = None,
    seed: int = 0,
    data_folder: str | PathLike[str] | None = None,
    **options: Any,
) -> Threshold:
    """The threshold rule that earns most over all training days, by the cross-entropy method.

    Args:
        scenario, data_folder: As for `storage_env.battery_env`. Test days are never played.
        seat, opponents: With either, tune one unit among fixed opponents, as in
            `storage_env.battery_unit_env`. Otherwise every unit plays the rule.
        seed: Decides the search, and the forecasts' errors.
        options: Those of `storage_env.battery_env`, other than split.
    """
    if "split" in options:
        raise ValueError("The rule is always tuned on the training days. Leave split out.")
    scenario = load_scenario(scenario, data_folder)
    n_days = len(BatteryGame(scenario=scenario, **options).episodes.starts)
    whole = BatteryGame(n_days, scenario=scenario, **options)
    if seat is not None:
        checks.whole_number("seat", seat, least=0, limit=len(whole.agents) - 1)
    if opponents is not None:
        opponents = Lineup(opponents, np.delete(whole.seats, seat or 0), resolve)
    game = seated(whole, opponents, seat)
    seats = whole.seats if game is whole else np.array([seat or 0])
    days = {"days": whole.episodes.days()}
    rng = np.random.default_rng(checks.whole_number("seed", seed, least=0))

    def earnings(settings: Floats) -> float:
        game.reset(np.random.default_rng(seed), days)
        rule = Threshold(*settings.tolist())
        return sum(game.play(rule.decide(whole, seats))[0].sum() for _ in range(game.length))

    candidates = rng.uniform(LOWEST, HIGHEST, (CANDIDATES, len(LOWEST)))
    candidates[0] = list(vars(Threshold()).values())
    for _ in range(GENERATIONS):
        elite = candidates[np.argsort([-earnings(row) for row in candidates])[:ELITE]]
        # A wider spread than the elite's own keeps the search from settling too early.
        draws = rng.normal(elite.mean(axis=0), 1.3 * elite.std(axis=0), candidates.shape)
        candidates = np.clip(draws, LOWEST, HIGHEST)
        candidates[0] = elite[0]
    return Threshold(*elite[0].tolist())
