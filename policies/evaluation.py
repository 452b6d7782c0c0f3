"""Play policies on the same episodes of any game, and measure how they did."""

from collections.abc import Callable, Iterable
from datetime import date
from os import PathLike
from typing import Any, Literal, overload

from policies.battery_v0.scoring import BatteryEvaluation, score_days
from policies.battery_v1.scoring import BatteryV1Evaluation, score_span
from policies.bidding_v0.scoring import BiddingV0Evaluation, score_orders
from policies.market_v0.scoring import Evaluation, score_markets
from policies.scoring.played import MAX_RECORDED, Episodes, Markets, Played, play, size_of, start
from storage_env import Game, Scenario
from storage_env.battery_v0 import BatteryV0
from storage_env.battery_v1 import BatteryV1
from storage_env.bidding_v0 import BiddingV0
from storage_env.envs.players import Players
from storage_env.envs.registry import GameName, game_named, inherited
from storage_env.market_v0 import MarketV0
from storage_env.support import checks
from storage_env.support.limits import require_at_most

DEFAULT_EPISODES = 100
# The games that have measures of their own. Each scorer is handed the class to play.
SCORERS: dict[str, Callable[..., Played]] = {
    "market_v0": score_markets,
    "battery_v0": score_days,
    "battery_v1": score_span,
    "bidding_v0": score_orders,
}
_MarketV0 = Literal["market_v0", "market"] | type[MarketV0]
_BatteryV0 = Literal["battery_v0", "battery"] | type[BatteryV0]
_BatteryV1 = Literal["battery_v1"] | type[BatteryV1]
_BiddingV0 = Literal["bidding_v0"] | type[BiddingV0]


@overload
def evaluate(
    policy: Players, markets: Markets = None, *, game: _MarketV0 = ..., **options: Any
) -> Evaluation: ...
@overload
def evaluate(policy: Players, *, game: _BatteryV0, **options: Any) -> BatteryEvaluation: ...
@overload
def evaluate(policy: Players, *, game: _BatteryV1, **options: Any) -> BatteryV1Evaluation: ...
@overload
def evaluate(
    policy: Players, markets: Markets = None, *, game: _BiddingV0, **options: Any
) -> BiddingV0Evaluation: ...
@overload
def evaluate(
    policy: Players, markets: Markets = None, *, game: GameName, **options: Any
) -> Played: ...
def evaluate(
    policy: Players,
    markets: Markets = None,
    *,
    game: GameName = "market_v0",
    seed: int = 0,
    sequential: bool = False,
    **options: Any,
) -> Played:
    """Play one episode on each market. The result has `summary()`, `to_frame()` and `plot()`.

    Args:
        policy: What every agent plays, or a list with one for each. Each is a policy, whatever
            `load` takes, a function from an observation to an action, or anything with `predict`.
        markets: Markets of one size, or how many to draw. Default 1,000. Batteries play their
            scenario's `split` instead: by default its test days, if it has any.
        game: A game's id, such as "battery_v1", its class, or "file.py:Class". A subclass is
            scored as its parent is, less all that needs a solver of the parent's rules.
        seed: Decides the markets drawn and the forecasts' errors, whatever the policy, and the
            choices of random policies.
        sequential: Agents move in turn, as in the AEC environment, rather than all at once.
        options: Those of the game, such as n_sellers, pricing or scenario.
    """
    kind = game_named(game)
    score = inherited(SCORERS, kind, _score_episodes)
    return score(kind, policy, markets, seed, sequential, **options)


def evaluate_battery(
    policy: Players,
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
    return evaluate(policy, game=BatteryV0, seed=seed, **options)


def _score_episodes(
    kind: type[Game],
    policy: Players,
    count: Markets,
    seed: int,
    sequential: bool,
    **options: Any,
) -> Episodes:
    game = kind(
        DEFAULT_EPISODES if count is None else checks.whole_number("markets", count), **options
    )
    require_at_most(size_of(game), MAX_RECORDED, "Episodes × steps × agents", "Play fewer.")
    return Episodes(game.agents, play(game, start(game, policy, seed), sequential))
