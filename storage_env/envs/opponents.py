"""A game as one learner sees it, with every other seat played by fixed opponents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from storage_env.envs.actions import checked_moves
from storage_env.envs.base import NAMES
from storage_env.envs.game import Game
from storage_env.envs.players import Baseline, Lineup, Players
from storage_env.rendering.renderer import Picture
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles


class AmongOpponents(Game):
    """`opponents` is one policy for all other seats, or one each; None means the default."""

    def __init__(self, whole: Game, opponents: Players | None, seat: int) -> None:
        if checks.whole_number("seat", seat, least=0) >= len(whole.agents):
            raise ValueError(f"seat is {seat}. Give an index from 0 to {len(whole.agents) - 1}.")
        self.whole = whole
        self.own = np.array([seat])
        self._others = np.delete(whole.seats, seat)
        self._opponents = Lineup(
            whole.default_baseline if opponents is None else opponents, self._others
        )
        for policy, _ in self._opponents.teams:
            if isinstance(policy, Baseline) and policy.name not in whole.baselines:
                known = ", ".join(map(repr, whole.baselines))
                raise ValueError(
                    f"Unknown opponent {policy.name!r}. Use one of {known}, or pass what "
                    "policies.load(name) returns."
                )
        self.agents = [whole.agents[seat]]
        self.name, self.n_markets, self.length = whole.name, whole.n_markets, whole.length
        self.info_names, self.move_shape = whole.info_names, whole.move_shape
        self.observation_space, self.action_space = whole.observation_space, whole.action_space
        self.state_space, self.truncates = whole.state_space, whole.truncates
        self.shown, self.shown_by_market = whole.shown, whole.shown_by_market
        self.reset_options = whole.reset_options

    def __getattr__(self, name: str) -> Any:
        if name in (*NAMES, *self.shown, *self.shown_by_market):
            return getattr(self.whole, name)
        raise AttributeError(name)

    def begin(self, options: Mapping[str, Any]) -> None:
        self.whole.pictured = self.pictured
        self.whole.reset(self.rng, options)
        self.length = self.whole.length

    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        return self.whole.observe(self.own, mode)

    def state(self) -> Singles:
        return self.whole.state()

    def space_of(self, mode: str | None = None) -> spaces.Box | spaces.Discrete:
        return self.whole.space_of(mode)

    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        return self.whole.moves_for(actions, self.own, mode)

    def actions_for(self, moves: Any, seats: Integers) -> np.ndarray:
        return self.whole.actions_for(moves, self.own)

    def announce(self, moves: Floats, seats: Integers) -> None:
        self.whole.announce(moves, self.own)

    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        everyone = np.empty((self.n_markets, len(self.whole.agents), *self.move_shape))
        everyone[:, self.own] = checked_moves(moves, (self.n_markets, 1, *self.move_shape))
        everyone[:, self._others] = self._opponents.decide(self.whole, self._others)
        rewards, infos = self.whole.play(everyone)
        self.time += 1
        return rewards[:, self.own], infos[:, :, self.own]

    def baseline(self, name: str, seats: Integers, **options: Any) -> Floats:
        return self.whole.baseline(name, self.own, **options)

    def picture(self, market: int = 0) -> Picture:
        return self.whole.picture(market)


def seated(game: Game, opponents: Players | None, seat: int | None) -> Game:
    """The whole game, unless opponents or a seat single out one learner."""
    if opponents is None and seat is None:
        return game
    return AmongOpponents(game, opponents, 0 if seat is None else seat)
