"""Where each episode's markets come from: the caller, or a distribution."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from storage_env.auction.books import CAPACITY, Books
from storage_env.auction.market import (
    Market,
    MarketDistribution,
    books_of,
    draw_books,
    require_books_fit,
)
from storage_env.envs.game import require_batch_fits
from storage_env.market_v0.observations import scales_for, scales_of
from storage_env.support import checks
from storage_env.support.compiled import Floats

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
        given = [market] if markets is None else _listed(markets)
        books = books_of(given[:1])  # type: ignore[arg-type]
        require_books_fit(self.n_markets, books.sellers.shape[2], books.buyers.shape[2])
        if markets is None:
            given *= self.n_markets
        if len(given) != self.n_markets:
            raise ValueError(
                f"There are {len(given)} markets for an environment that plays {self.n_markets} at "
                "a time. Give that many, or use vector_env(markets=...)."
            )
        books = books_of(given)  # type: ignore[arg-type]
        return books, scales_of(books), given  # type: ignore[return-value]


def _listed(markets: Any) -> list[Market]:
    return (
        list(markets)
        if isinstance(markets, Iterable) and not isinstance(markets, str)
        else [markets]
    )
