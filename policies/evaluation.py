"""Play policies on the same episodes of any game, and measure how they did."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial
from os import PathLike
from typing import Any

from policies.battery_v0.scoring import BatteryEvaluation, score_days
from policies.battery_v1.scoring import score_span
from policies.bidding_v0.scoring import score_orders
from policies.market_v0.scoring import score_markets
from policies.scoring.played import MAX_RECORDED, Episodes, play, size_of, start
from storage_env import Market, Scenario
from storage_env.envs.game import Game
from storage_env.envs.registry import game_named
from storage_env.support.limits import require_at_most

DEFAULT_EPISODES = 100
# The games that have measures of their own.
SCORERS: dict[str, Callable[..., Any]] = {
    "market_v0": score_markets,
    "battery_v0": score_days,
    "battery_v1": score_span,
    "bidding_v0": score_orders,
}


def evaluate(
    policy: Any,
    markets: Market | Iterable[Market] | int | None = None,
    *,
    game: str = "market_v0",
    seed: int = 0,
    sequential: bool = False,
    **options: Any,
) -> Any:
    """Play one episode on each market. The result has `summary()`, `to_frame()` and `plot()`.

    Args:
        policy: What every agent plays, or a list with one for each. Each is a policy, whatever
            `load` takes, a function from an observation to an action, or anything with `predict`.
        markets: Markets of one size, or how many to draw. Default 1,000. Batteries play their
            scenario's `split` instead: by default its test days, if it has any.
        game: A game's name, such as "market_v0" or "battery_v1".
        seed: Decides the markets drawn and the forecasts' errors, whatever the policy, and the
            choices of random policies.
        sequential: Agents move in turn, as in the AEC environment, rather than all at once.
        options: Those of the game, such as n_sellers, pricing or scenario.
    """
    kind = game_named(game)
    score = SCORERS.get(kind.name, partial(_score_episodes, kind))
    return score(policy, markets, seed, sequential, **options)


def evaluate_battery(
    policy: Any,
    scenario: Scenario | str | PathLike[str] = "solar",
    days: int | Iterable[date | str] | None = None,
    *,
    seed: int = 0,
    split: str | None = None,
    data_folder: str | PathLike[str] | None = None,
    **options: Any,
) -> BatteryEvaluation:
    """`evaluate` for `battery_v0`: one episode from each day.

    Args:
        scenario, data_folder: As for `storage_env.battery_v0`.
        days: Dates, or how many to take at even distances. Default: every day of the split.
        split: "train", "test" or "all". Default: "test", if the scenario has a test period.
    """
    options |= {"scenario": scenario, "days": days, "split": split, "data_folder": data_folder}
    return evaluate(policy, game="battery_v0", seed=seed, **options)


def _score_episodes(
    kind: Callable[..., Game], policy: Any, count: Any, seed: int, sequential: bool, **options: Any
) -> Episodes:
    game = kind(DEFAULT_EPISODES if count is None else count, **options)
    require_at_most(size_of(game), MAX_RECORDED, "Episodes × steps × agents", "Play fewer.")
    return Episodes(game.agents, play(game, start(game, policy, seed), sequential))
