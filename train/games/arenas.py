"""The suites of each game, ready to play."""

from dataclasses import replace

from storage_env.envs.registry import GAMES, inherited, stored_name
from train.arena.base import Arena, Request
from train.arena.changed import ChangedArena
from train.arena.metrics import Layout
from train.arena.plain import PlainArena
from train.arena.results import SuiteRecord
from train.games.battery_v0.arena import BatteryV0Arena
from train.games.battery_v1.arena import BatteryV1Arena
from train.games.bidding_v0.arena import BiddingV0Arena
from train.games.market_v0.arena import MarketV0Arena

ARENAS: dict[str, type[Arena]] = {
    arena.game: arena for arena in (MarketV0Arena, BatteryV0Arena, BatteryV1Arena, BiddingV0Arena)
}


def arena_of(game: str) -> type[Arena]:
    return inherited(ARENAS, game, None) or PlainArena


def arena_for(game: str, suite: str, request: Request) -> Arena:
    """A suite in `game`, which may be a subclass of the game that it was made for."""
    arena = arena_of(game)(suite, replace(request, game=game))
    return arena if game in ARENAS or isinstance(arena, PlainArena) else ChangedArena(arena)


def layout_of(suite: SuiteRecord) -> Layout:
    """A stored suite's game need not be known here."""
    stored = {stored_name(game): arena for game, arena in ARENAS.items()}
    return stored.get(suite.game, PlainArena).layout


def suites_of(game: str) -> tuple[str, ...]:
    return arena_of(game).suites or (game,)


def built_in_suites() -> dict[str, str]:
    """Each suite's name, and the id of the game that it was made for."""
    games = (game for game in GAMES if game in ARENAS or arena_of(game) is PlainArena)
    return {suite: game for game in games for suite in suites_of(game)}
