"""The test for collusion, in the games that have one."""

from collections.abc import Callable
from typing import Any

from policies.battery_v1.impulse import deviate_for_a_day
from policies.market_v0.impulse import DeviationTest, deviate_for_a_round
from policies.scoring.played import Markets, require_solved
from storage_env.envs.players import Players
from storage_env.envs.registry import GameName, game_named, inherited

TESTS: dict[str, Callable[..., DeviationTest]] = {
    "market_v0": deviate_for_a_round,
    "battery_v1": deviate_for_a_day,
}


def deviation_test(
    policy: Players,
    markets: Markets = None,
    *,
    game: GameName = "market_v0",
    seed: int = 0,
    at: int | None = None,
    **options: Any,
) -> DeviationTest:
    """Force each seller or owner in turn to its best response for a while, as a test of collusion.

    Args:
        policy, markets, seed, options: As for `evaluate`. The default is 200 markets.
        game: In "market_v0" a deviation lasts one round. In "battery_v1" it lasts one day of an
            episode of four, and the option `days` plays only the split's first so many.
        at: The round or the day of the deviation, from 0. Default: the middle of the episode.
    """
    kind = game_named(game)
    if (test := inherited(TESTS, kind, None)) is None:
        raise ValueError(f"{kind.name} has no deviation test. Use {' or '.join(TESTS)}.")
    require_solved(kind, "A best response")
    return test(kind, policy, markets, seed, at, **options)
