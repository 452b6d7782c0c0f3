"""The paper's game: each episode is a number of auctions on one market."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from storage_env.auction.books import ASK, BID, CAPACITY, DEMAND
from storage_env.auction.market import Market, MarketDistribution, warn_if_barren
from storage_env.auction.rules import margin_trades, pricing_code
from storage_env.envs.actions import checked_moves
from storage_env.envs.game import require_batch_fits
from storage_env.envs.threads import in_threads
from storage_env.market_v0 import actions as modes
from storage_env.market_v0 import observations as fields
from storage_env.market_v0.rounds import INFO_NAMES, play_round
from storage_env.market_v0.source import Auctions, MarketSource
from storage_env.rendering.curves import Curves
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.theory.equilibrium import Equilibria, solve_books
from storage_env.theory.response import gains_of

_NO_ACTIONS, _NO_OBSERVATIONS = np.empty((0, 0, 0)), np.empty((0, 0, 0), np.float32)


class MarketV0(Auctions):
    """The options are those of `market_v0`. A move is an offer in MWh."""

    name = "market_v0"
    info_names = INFO_NAMES
    action_modes, observation_modes = modes.ACTIONS, fields.OBSERVATIONS
    _names_in, _box_of = staticmethod(fields.observation_names), staticmethod(fields.box_of)
    shown = Auctions.reset_options
    shown_by_market = ("offers",)

    def __init__(
        self,
        n_markets: int | None = None,
        threads: int = 1,
        /,
        *,
        n_sellers: int | None = None,
        n_buyers: int | None = None,
        rounds: int | None = None,
        market: Market | None = None,
        markets: Market | Iterable[Market] | None = None,
        distribution: MarketDistribution | None = None,
        pricing: str = "midpoint",
        observation: str = "open",
        action: str = "cubic",
        levels: int = 33,
        max_cycles: int | None = None,
        **unknown: Any,
    ) -> None:
        checks.no_unknown_options(unknown, MarketV0)
        source = MarketSource(n_markets, n_sellers, n_buyers, market, markets, distribution)
        self._set_up(source, threads, rounds, max_cycles)
        self.observation_names = fields.observation_names(observation, *self.size)
        require_batch_fits(self.n_markets, self.size[0], len(self.observation_names))
        self.pricing, self.code = pricing, pricing_code(pricing)
        self._mode = modes.action_code(action)
        self._levels = checks.whole_number("levels", levels, least=2, limit=2**24)
        self.agents = [f"seller_{seat}" for seat in range(self.size[0])]
        self.state_names = fields.state_names(*self.size)
        self.observation_space = fields.box_of(self.observation_names)
        self.state_space = fields.box_of(self.state_names)
        self.action_space = self.space_of()
        if source.distribution is not None:
            warn_if_barren(source.distribution, margin_trades(self.code))

    @property
    def offers(self) -> Floats:
        """The standing offers, [markets, sellers]. Before the first round, the capacities."""
        return self.books.by_seller(self._offers)

    @property
    def capacities(self) -> Floats:
        return self.books.by_seller(self._books.sellers[:, CAPACITY])

    def begin(self, options: Mapping[str, Any]) -> None:
        self._books, self._scales, self._given = self._source.next(self.rng, options)
        self._scaled = fields.scaled_books(self._books, self._scales)
        self._places, self._reach = self._books.places(), self._books.reach()
        self._offers = self._books.sellers[:, CAPACITY].copy()
        self._sold = np.zeros(self._offers.shape)
        self._last = np.zeros((self.n_markets, 2))
        self._notes = np.empty((self.n_markets, 4), np.int64)

    def step(self, actions: Floats) -> tuple[Singles, Floats, Floats]:
        shape = (*self._offers.shape, len(self.observation_names))
        observations = np.empty(shape, np.float32)
        results = self._play(actions, self._mode, observations)
        return observations, results[0], results[1:]

    def info_dicts(self, infos: Floats) -> list[dict[str, float]]:
        # Written out, these are made three times as fast, and they are most of a single step.
        return [
            {"offer": offer, "sold": sold, "price": price, "volume": volume}
            for offer, sold, price, volume in infos.T.tolist()
        ]

    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        self.require_running()
        offers = checked_moves(moves, self._offers.shape)
        results = self._play(offers[:, :, None], modes.MWH, _NO_OBSERVATIONS)
        return results[0], results[1:]

    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        seats = self.checked_seats(seats)
        names = self.observation_names if mode is None else self._names_in(mode, *self.size)
        require_batch_fits(self.n_markets, len(seats), len(names))
        observations = np.empty((self.n_markets, len(seats), len(names)), np.float32)
        places = self._places.take(seats, axis=1)
        self._run(places, observations, _NO_ACTIONS, self._mode, _NO_ACTIONS)
        return observations

    def state(self) -> Singles:
        own = self.observe(self.seats, "private")
        buyers = [
            self._books.by_buyer(self._books.buyers[:, row]) * self._scales[:, [column]]
            for column, row in enumerate((BID, DEMAND))
        ]
        sellers = own[:, :, :5].transpose(0, 2, 1).reshape(self.n_markets, -1)
        return np.concatenate([own[:, 0, 5:], sellers, *buyers], axis=1, dtype=np.float32)

    def space_of(self, mode: str | None = None) -> spaces.Box | spaces.Discrete:
        return modes.action_space(self._code(mode), self._levels, self._source.largest_capacity)

    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        offers = np.empty(actions.shape[:2])
        sellers, places = self.books.sellers, self._places.take(seats, axis=1)
        modes.fill_offers(actions, sellers, places, self._code(mode), self._levels, offers)
        return offers

    def actions_for(self, moves: Any, seats: Integers) -> np.ndarray:
        capacities = self.capacities[:, seats]
        offers = checks.vector("offers", np.ravel(moves), length=capacities.size, of="sellers")
        offers = offers.reshape(capacities.shape)
        return modes.actions_for(offers, capacities, self._mode, self._levels)

    def announce(self, moves: Floats, seats: Integers) -> None:
        capacities = self.capacities[:, seats]
        offers = np.clip(checked_moves(moves, capacities.shape), 0.0, capacities)
        np.put_along_axis(self._offers, self._places[:, seats], offers, axis=1)

    def equilibria(self, seed: int = 0) -> Equilibria:
        """What `nash_equilibrium` finds for this episode's markets, solved once for each seed."""
        return self.once(("nash", seed), lambda: solve_books(self.books, seed, self.code))

    def measures(self) -> dict[str, Floats]:
        return self._regret(self.offers, lambda: gains_of(self.books, self.offers, self.code))

    def picture(self, market: int = 0) -> Curves:
        sellers, buyers = self.books.sellers[market], self.books.buyers[market]
        title = f"Round {self.time} of {self.length}" if self.time else "Opening offers"
        return Curves(
            sellers[ASK], self._offers[market], buyers[BID], buyers[DEMAND], self.pricing, title
        )

    def _code(self, mode: str | None) -> int:
        return self._mode if mode is None else modes.action_code(mode)

    def _play(self, actions: Floats, mode: int, observations: Singles) -> Floats:
        results = np.empty((1 + len(INFO_NAMES), *self._offers.shape))
        self.time += 1
        self._run(self._places, observations, actions, mode, results)
        return results

    def _run(
        self, places: Integers, observations: Singles, actions: Floats, mode: int, results: Floats
    ) -> None:
        market = *self._books[:3], self._reach, places, self._scales, self._scaled
        now = self._offers, self._sold, self._last, 1.0 - self.time / self.length
        play = observations, actions, mode, self._levels, self.code, self._notes, results
        in_threads(self._threads, self.n_markets, play_round, *market, *now, *play)
