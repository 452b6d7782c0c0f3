"""Tune the threshold baseline on a scenario's training days, so that it is worth beating."""

import warnings
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from policies.loading import resolve
from storage_env.batteries.game import Batteries
from storage_env.battery_v1.clock_fit import fitted_clocks
from storage_env.battery_v1.game import BatteryV1
from storage_env.envs.game import Game
from storage_env.envs.opponents import seated
from storage_env.envs.players import Lineup, Players, Policy
from storage_env.envs.registry import GameName, game_named, inherited
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Integers

GENERATIONS, CANDIDATES, ELITE = 16, 48, 10
STRETCH_STEPS = 576


class Search(NamedTuple):
    """For each baseline, the ranges of its settings in their order; and the game's options.

    With `days`, it plays stretches of so many that follow one another, up to `STRETCH_STEPS` each.
    """

    ranges: dict[str, list[tuple[float, float]]]
    options: dict[str, object]
    days: int | None = None


IN_CASH: dict[str, object] = {"random_start": False, "reward": "cash"}
_THRESHOLD: list[tuple[float, float]] = [(-1, 2), (-1, 2), (0, 10), (0, 4), (1, 48)]
SEARCHES = {
    "battery_v0": Search({"threshold": [(-1, 3), (-1, 3), (0, 4), (0, 1.5), (0, 48)]}, {}),
    "battery_v1": Search(
        {"threshold": _THRESHOLD, "fixed_share": [*_THRESHOLD, (0, 1)], "clock": []},
        IN_CASH,
        days=7,
    ),
}


def tune_threshold(
    scenario: Scenario | str | PathLike[str] = "solar",
    *,
    game: GameName = "battery_v0",
    baseline: str = "threshold",
    seat: int | None = None,
    opponents: Players | None = None,
    seed: int = 0,
    data_folder: str | PathLike[str] | None = None,
    **options: Any,
) -> Policy:
    """The threshold baseline that earns most over all training days, by the cross-entropy method.

    Args:
        scenario, data_folder: As for the game. Test days are never played.
        game: "battery_v0" or "battery_v1". Each has a threshold of its own.
        baseline: In `battery_v1`, "fixed_share" also tunes the share held back for services.
            "clock" sees no prices, and is fitted to their means instead of searched for.
        seat, opponents: With either, tune one unit among fixed opponents, as in
            the game's `single_env`. Otherwise every unit plays it.
        seed: Decides the search, and the forecasts' errors.
        options: Those of the game, other than split.
    """
    if "split" in options:
        raise ValueError("The threshold is always tuned on the training days. Leave split out.")
    scenario = load_scenario(scenario, data_folder)
    make, search = game_named(game), inherited(SEARCHES, game, None)
    if search is None or not issubclass(make, Batteries):
        raise ValueError(f"{make.name} has no threshold to tune. Use {' or '.join(SEARCHES)}.")
    ranges = search.ranges[checks.one_of("baseline", baseline, search.ranges)]
    for name in (n for n, fixed in search.options.items() if options.get(n, fixed) != fixed):
        warnings.warn(f"{name} has no effect: tuning scores as evaluate does.", stacklevel=2)
    threshold, stride, options = make.baselines[baseline], 1, options | search.options
    if search.days:
        stride = min(search.days, STRETCH_STEPS // scenario.clock.steps_a_day)
        steps = min(stride * scenario.clock.steps_a_day, scenario.span("train")[1])
        if not options.keys() & {"hours", "max_cycles"}:
            options["max_cycles"] = steps
    days = make(scenario=scenario, **options).episodes.days()[::stride]
    whole = make(len(days), scenario=scenario, **options)
    if seat is not None:
        checks.whole_number("seat", seat, least=0, limit=len(whole.agents) - 1)
    if opponents is not None:
        opponents = Lineup(opponents, np.delete(whole.seats, seat or 0), resolve)
    played = seated(whole, opponents, seat)
    seats = whole.seats if played is whole else np.array([seat or 0])
    rng = np.random.default_rng(checks.whole_number("seed", seed, least=0))

    owners = whole.scenario.unit_owners  # Each of an owner's units is paid all its money.
    shares = np.array([1 / owners.count(owners[seat]) for seat in seats])

    def earnings(policy: Policy) -> float:
        played.reset(np.random.default_rng(seed), {"days": days})
        paid = (played.play(policy.decide(whole, seats))[0] for _ in range(whole.length))
        return sum((rewards * shares).sum() for rewards in paid)

    if baseline == "clock" and isinstance(whole, BatteryV1):
        played.reset(np.random.default_rng(seed), {"days": days})
        return max(_clocks(whole, played, seats), key=earnings)
    lowest, highest = np.transpose(ranges)
    candidates = rng.uniform(lowest, highest, (CANDIDATES, len(lowest)))
    candidates[0] = list(vars(threshold()).values())
    for _ in range(GENERATIONS):
        losses = [-earnings(threshold(*row)) for row in candidates.tolist()]
        elite = candidates[np.argsort(losses)[:ELITE]]
        # A wider spread than the elite's own keeps the search from settling too early.
        draws = rng.normal(elite.mean(axis=0), 1.3 * elite.std(axis=0), candidates.shape)
        candidates = np.clip(draws, lowest, highest)
        candidates[0] = elite[0]
    return threshold(*elite[0].tolist())


def _clocks(whole: BatteryV1, played: Game, seats: Integers) -> list[Policy]:
    """Watch the prices with `seats` idle, so that they hold what any opponents do to them."""
    rows, prices, column = [], [], whole.info_names.index("price")
    for _ in range(whole.length):
        rows.append(whole.rows)
        _, infos = played.play(whole.whole_moves(np.zeros((whole.n_markets, len(seats)))))
        prices.append(infos[column])
    return [*fitted_clocks(whole, seats, np.concatenate(rows), np.concatenate(prices))]
