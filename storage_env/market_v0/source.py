"""Where each episode's markets come from: the caller, or a distribution."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from storage_env.auction.books import CAPACITY, Books
from storage_env.auction.market import (
    Market,
    MarketDistribution,
    books_of,
    draw_books,
    market_of,
    require_books_fit,
)
from storage_env.envs.game import Game, episode_length, require_batch_fits
from storage_env.envs.threads import MAX_THREADS
from storage_env.market_v0.observations import scales_for, scales_of
from storage_env.support import checks
from storage_env.support.compiled import Floats
from storage_env.support.limits import MAX_ROUNDS

DEFAULT_ROUNDS = 32
Episode = tuple[Books, Floats, list[Market]]


class MarketSource:
    """Gives the books, the observations' scales, and the caller's own markets if there are any."""

    def __init__(
        self,
        n_markets: int | None,
        n_sellers: int | None,
        n_buyers: int | None,
        market: Market | None,
        markets: Market | Iterable[Market] | None,
        distribution: MarketDistribution | None,
    ) -> None:
        if sum(source is not None for source in (market, markets, distribution)) > 1:
            raise ValueError("Give only one of market, markets and distribution.")
        given = None if markets is None else _listed(markets)
        if n_markets is None:
            n_markets = len(given) if given else 1
        require_batch_fits(n_markets, 1, 1)
        self.n_markets = n_markets
        self.distribution: MarketDistribution | None = None
        sizes = {"n_sellers": n_sellers, "n_buyers": n_buyers}
        asked: dict[str, Any] = {name: size for name, size in sizes.items() if size is not None}
        if market is None and given is None:
            if not isinstance(distribution, MarketDistribution | None):
                raise ValueError(
                    f"distribution is {distribution!r:.40}. Give a MarketDistribution."
                )
            drawn = dataclasses.replace(distribution or MarketDistribution(), **asked)
            self.distribution = drawn
            self.size = (drawn.n_sellers, drawn.n_buyers)
            require_books_fit(n_markets, *self.size)
            self.largest_capacity = float(drawn.capacities[1])
            price = np.abs([*drawn.asks, *drawn.bids]).max()
            quantity = max(drawn.capacities[1], drawn.demands[1])
            self._scales = scales_for(np.full(n_markets, price), np.full(n_markets, quantity))
            return
        self._fixed = self._episode(market, given)
        books = self._fixed[0]
        self.size = (books.sellers.shape[2], books.buyers.shape[2])
        self.largest_capacity = float(books.sellers[:, CAPACITY].max())
        for (name, size), actual in zip(sizes.items(), self.size, strict=True):
            if size is not None and checks.whole_number(name, size) != actual:
                raise ValueError(
                    f"{name} is {size}, but the market has {actual}. Leave {name} out."
                )

    def next(self, rng: np.random.Generator, options: Mapping[str, Any]) -> Episode:
        """The reset options "market" and "markets" replace the usual ones for one episode."""
        if options.get("market") is None and options.get("markets") is None:
            if self.distribution is not None:
                return draw_books(self.distribution, self.n_markets, rng), self._scales, []
            return self._fixed
        episode = self._episode(options.get("market"), options.get("markets"))
        size = (episode[2][0].n_sellers, episode[2][0].n_buyers)
        if size != self.size:
            raise ValueError(
                f"The market has {size} (sellers, buyers), but the environment was made for "
                f"{self.size}. Make another environment for it."
            )
        return episode

    def _episode(self, market: Market | None, markets: Iterable[Market] | None) -> Episode:
        given = _listed([market] if markets is None else markets)
        books = books_of(given[:1])
        require_books_fit(self.n_markets, books.sellers.shape[2], books.buyers.shape[2])
        if markets is None:
            given *= self.n_markets
        if len(given) != self.n_markets:
            raise ValueError(
                f"There are {len(given)} markets for an environment that plays {self.n_markets} at "
                "a time. Give that many, or use vector_env(markets=...)."
            )
        books = books_of(given)
        return books, scales_of(books), given


def _listed(markets: Any) -> list[Market]:
    several = isinstance(markets, Iterable) and not isinstance(markets, str)
    return list(markets) if several else [markets]


class Auctions(Game):
    """What both games of repeated auctions show of their markets."""

    reset_options = ("market", "markets")
    default_baseline = "inertia"
    _names_in: Callable[[str, int, int], tuple[str, ...]]
    _box_of: Callable[[tuple[str, ...]], spaces.Box]
    _books: Books
    _given: list[Market]

    @property
    def books(self) -> Books:
        self.require_started()
        return self._books

    @property
    def markets(self) -> list[Market]:
        """This episode's markets."""
        books = self.books
        return list(self._given) or [market_of(books, m) for m in range(self.n_markets)]

    @property
    def market(self) -> Market:
        """This episode's market; in a batch, the first."""
        books = self.books
        return self._given[0] if self._given else market_of(books, 0)

    def fields_of(self, mode: str) -> tuple[tuple[str, ...], spaces.Box]:
        names = self._names_in(mode, *self.size)
        return names, self._box_of(names)

    def _set_up(
        self, source: MarketSource, threads: int, rounds: int | None, max_cycles: int | None
    ) -> None:
        rounds = episode_length("rounds", rounds, max_cycles)
        rounds = DEFAULT_ROUNDS if rounds is None else rounds
        self.length = checks.whole_number("rounds", rounds, limit=MAX_ROUNDS)
        self._threads = checks.whole_number("threads", threads, limit=MAX_THREADS)
        self._source, self.n_markets, self.size = source, source.n_markets, source.size

    def _regret(self, moves: Floats, find: Callable[[], Floats]) -> dict[str, Floats]:
        if self.variant_of():
            return {}
        known = self.memory.get("regret")
        if known is None or not np.array_equal(moves, known[0]):  # Settled play is measured once.
            known = self.memory["regret"] = moves, find()
        return {"regret": known[1]}
