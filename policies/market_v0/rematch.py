"""Play the same markets again and again, with one seat's offers replaced."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from policies.scoring.played import Markets, batch_of, start
from storage_env.envs.players import Players, Policy, played_as
from storage_env.market_v0.game import MarketV0
from storage_env.support.compiled import Floats, Integers
from storage_env.theory.equilibrium import Equilibria
from storage_env.theory.response import inertia_offers

Override = Callable[[int, Floats], None]
"""Given the round and everyone's offers for it, it changes some of them in place."""


class _Solving(MarketV0):
    """Its markets never change, so its equilibria outlive an episode."""

    @cached_property
    def _solved(self) -> dict[int, Equilibria]:
        return {}

    def equilibria(self, seed: int = 0) -> Equilibria:
        if seed not in self._solved:
            self._solved[seed] = super().equilibria(seed)
        return self._solved[seed]


@dataclass(frozen=True, eq=False)
class Repeated:
    """A policy that makes these offers, [markets, sellers]."""

    offers: Floats

    def decide(self, game: MarketV0, seats: Integers) -> Floats:
        return self.offers[:, seats]


class Rematch:
    """Episodes as `evaluate(policy, markets, seed=seed, **options)` plays them.

    Every one has the whole batch of markets and starts from a reset. So a policy needs no way to
    be copied or rewound, and a network rounds its sums the same way each time.
    """

    def __init__(
        self, policy: Players, markets: Markets, seed: int, options: dict[str, Any]
    ) -> None:
        self.game, self._seed = batch_of(_Solving, markets, options), seed
        self._absent = Repeated(np.zeros((self.game.n_markets, len(self.game.agents))))
        self.seat(policy)
        self.capacities = self.game.capacities

    def seat(self, policy: Players) -> None:
        """Let one policy, or one for each seat, play the episodes from now on."""
        self._players: list[Policy] = [self._absent] * len(self.game.agents)
        for player, seats in start(self.game, policy, self._seed).teams:
            own = played_as(player, self.game)
            for seat in seats:
                self._players[seat] = own

    def rounds(
        self, override: Override | None = None, *, without: int | None = None, draw: int = 0
    ) -> Iterator[tuple[Floats, Floats]]:
        """Each round's rewards and infos.

        Args:
            without: A seat that its policy is not asked for, since `override` plays it.
            draw: Above 0, random policies make other choices than those of `evaluate`.
        """
        game = self.game
        players = [self._absent if seat == without else p for seat, p in enumerate(self._players)]
        lineup = start(game, players, self._seed)
        if draw:
            game.rng = game.rng.spawn(draw)[-1]
        while not game.done:
            offers = lineup.decide(game, game.seats)
            if override:
                override(game.time, offers)
            yield game.play(offers)

    def reply(self, offers: Floats, seat: int) -> Floats:
        """The best response of `seat` to the others' `offers`, in each market."""
        game, allowed = self.game, np.clip(offers, 0.0, self.capacities)
        return inertia_offers(game.books, allowed, np.array([seat]), game.code, 0)[:, 0]
