"""The suites of each game, ready to play."""

from typing import Any

from storage_env.envs.registry import GAMES, stored_name
from train.benchmark.metrics import COMMON_METRICS, Layout
from train.benchmark.plain import PlainArena
from train.games.battery_v0.arena import BatteryV0Arena
from train.games.battery_v1.arena import BatteryV1Arena
from train.games.bidding_v0.arena import BiddingV0Arena
from train.games.market_v0.arena import MarketV0Arena

# By the name that results give the game. Any other game has a `PlainArena`.
ARENAS: dict[str, Any] = {
    arena.game: arena for arena in (MarketV0Arena, BatteryV0Arena, BatteryV1Arena, BiddingV0Arena)
}
METRICS = COMMON_METRICS | {n: m for a in ARENAS.values() for n, m in a.layout.metrics.items()}


def arena_of(game: str) -> Any:
    return ARENAS.get(game, PlainArena)


def layout_of(game: str) -> Layout:
    return arena_of(game).layout


def built_in_suites() -> dict[str, str]:
    """Each suite's name, and its game."""
    games = map(stored_name, GAMES)
    return {suite: game for game in games for suite in getattr(arena_of(game), "suites", [game])}
