"""Tune the threshold rule on a scenario's training days, so that it is a baseline worth beating."""

from os import PathLike
from typing import Any

import numpy as np

from policies.loading import resolve
from storage_env.envs.opponents import seated
from storage_env.envs.players import Lineup
from storage_env.envs.registry import game_named
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats

# For each game, the ranges searched, in the order of its rule's settings.
RANGES = {
    "battery_v0": ([-1.0, -1.0, 0.0, 0.0, 0.0], [3.0, 3.0, 4.0, 1.5, 48.0]),
    "battery_v1": ([-1.0, -1.0, 0.0, 0.0, 1.0], [2.0, 2.0, 10.0, 4.0, 48.0]),
}
GENERATIONS, CANDIDATES, ELITE = 16, 48, 10
# battery_v1 is tuned in cash, on stretches that follow one another and are at most this long.
STRETCH_DAYS, STRETCH_STEPS = 7, 576


def tune_threshold(
    scenario: Scenario | str | PathLike[str] = "solar",
    *,
    game: str = "battery_v0",
    seat: int | None = None,
    opponents: Any = None,
    seed: int = 0,
    data_folder: str | PathLike[str] | None = None,
    **options: Any,
) -> Any:
    """The threshold rule that earns most over all training days, by the cross-entropy method.

    Args:
        scenario, data_folder: As for the game. Test days are never played.
        game: "battery_v0" or "battery_v1". Each has a threshold rule of its own.
        seat, opponents: With either, tune one unit among fixed opponents, as in
            the game's `single_env`. Otherwise every unit plays the rule.
        seed: Decides the search, and the forecasts' errors.
        options: Those of the game, other than split.
    """
    if "split" in options:
        raise ValueError("The rule is always tuned on the training days. Leave split out.")
    scenario = load_scenario(scenario, data_folder)
    make: Any = game_named(game)
    lowest, highest = RANGES[checks.one_of("game", make.name, RANGES)]
    threshold, stride = make.baselines["threshold"], 1
    if make.name == "battery_v1":
        stride = min(STRETCH_DAYS, STRETCH_STEPS // scenario.clock.steps_a_day)
        steps = min(stride * scenario.clock.steps_a_day, scenario.span("train")[1])
        if not options.keys() & {"hours", "max_cycles"}:
            options["max_cycles"] = steps
        options |= {"random_start": False, "reward": "cash"}
    days = make(scenario=scenario, **options).episodes.days()[::stride]
    whole = make(len(days), scenario=scenario, **options)
    if seat is not None:
        checks.whole_number("seat", seat, least=0, limit=len(whole.agents) - 1)
    if opponents is not None:
        opponents = Lineup(opponents, np.delete(whole.seats, seat or 0), resolve)
    played = seated(whole, opponents, seat)
    seats = whole.seats if played is whole else np.array([seat or 0])
    rng = np.random.default_rng(checks.whole_number("seed", seed, least=0))

    def earnings(settings: Floats) -> float:
        played.reset(np.random.default_rng(seed), {"days": days})
        rule = threshold(*settings.tolist())
        return sum(played.play(rule.decide(whole, seats))[0].sum() for _ in range(whole.length))

    candidates = rng.uniform(lowest, highest, (CANDIDATES, len(lowest)))
    candidates[0] = list(vars(threshold()).values())
    for _ in range(GENERATIONS):
        elite = candidates[np.argsort([-earnings(row) for row in candidates])[:ELITE]]
        # A wider spread than the elite's own keeps the search from settling too early.
        draws = rng.normal(elite.mean(axis=0), 1.3 * elite.std(axis=0), candidates.shape)
        candidates = np.clip(draws, lowest, highest)
        candidates[0] = elite[0]
    return threshold(*elite[0].tolist())
