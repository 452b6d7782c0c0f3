"""A market, and the distribution that the paper draws its markets from."""

import inspect
import warnings
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from storage_env.auction.books import (
    ASK,
    BID,
    CAPACITY,
    DEMAND,
    WEAR,
    Books,
    sort_books,
    stack_books,
)
from storage_env.auction.costs import Cost, Wear, cost_rows
from storage_env.auction.obstacles import OBSTACLES, obstacle
from storage_env.support import checks
from storage_env.support.compiled import Floats, copy_into, kernel
from storage_env.support.limits import MAX_MAGNITUDE, MAX_SLOTS, MAX_TRADERS, require_at_most

Seed = int | np.random.SeedSequence | np.random.Generator | None


class NoTradeWarning(UserWarning):
    """No offers at all could make this market trade."""


class Market:
    """Sellers and buyers, in any order. A market never changes once it is made.

    Args:
        asks: Each seller's reservation price (the paper's s). Prices may be negative.
        capacities: The most that each seller holds. With a `reserve`, this is the paper's C_max.
        bids: Each buyer's reservation price (b).
        demands: The quantity that each buyer wants (x).
        wear: τ in the cost τQ² of selling Q; one for all sellers, or one each. Default 0.5.
        cost: In place of `wear`, any increasing convex function with cost(0) = 0, or one each.
        reserve: What each seller keeps back (D). The market's `capacities` are what is left (B).
        seller_names, buyer_names: Labels for tables and plots.
    """

    def __init__(
        self,
        asks: ArrayLike,
        capacities: ArrayLike,
        bids: ArrayLike,
        demands: ArrayLike,
        wear: Wear | None = None,
        *,
        cost: Cost | None = None,
        reserve: Wear = 0.0,
        seller_names: Sequence[str] | None = None,
        buyer_names: Sequence[str] | None = None,
    ) -> None:
        # Counted before they are copied. What has no length is refused just below.
        _check_size(length_hint(asks, 1), length_hint(bids, 1))
        asks = checks.vector("asks", asks, signed=True)
        bids = checks.vector("bids", bids, signed=True)
        held = checks.vector("capacities", capacities, length=len(asks), of="asks")
        demands = checks.vector("demands", demands, length=len(bids), of="bids")
        kept = checks.per_seller("reserve", reserve, len(asks))
        if (kept > held).any():
            at = int(np.argmax(kept > held))
            raise ValueError(
                f"reserve[{at}] is {kept[at]:g}, above the capacity {held[at]:g}. Lower it."
            )
        sellers, curves = cost_rows(held - kept, wear, cost)
        sellers[ASK] = asks
        self._books = sort_books(sellers[None], bids[None], demands[None], curves)
        self._seller_names = _names("seller_names", seller_names, len(asks))
        self._buyer_names = _names("buyer_names", buyer_names, len(bids))
        if found := obstacle(self._books.sellers[0], self._books.buyers[0], False):
            message = f"This market can never trade: {OBSTACLES[found]}"
            warnings.warn(message, NoTradeWarning, stacklevel=2)

    @classmethod
    def sample(
        cls, n_sellers: int = 6, n_buyers: int = 5, seed: Seed = None, **ranges: Any
    ) -> "Market":
        """Draw a market as the paper does. `ranges` are other fields of `MarketDistribution`."""
        checks.no_unknown_options(
            ranges.keys() - inspect.get_annotations(MarketDistribution), MarketDistribution
        )
        return MarketDistribution(n_sellers, n_buyers, **ranges).sample(1, seed)[0]

    @property
    def asks(self) -> Floats:
        return self._columns["asks"]

    @property
    def capacities(self) -> Floats:
        return self._columns["capacities"]

    @property
    def wear(self) -> Floats:
        """Each seller's τ; zero where a `cost` function replaces it."""
        return self._columns["wear"]

    @property
    def bids(self) -> Floats:
        return self._columns["bids"]

    @property
    def demands(self) -> Floats:
        return self._columns["demands"]

    @property
    def n_sellers(self) -> int:
        return self._books.sellers.shape[2]

    @property
    def n_buyers(self) -> int:
        return self._books.buyers.shape[2]

    @property
    def seller_names(self) -> tuple[str, ...]:
        return self._seller_names or tuple(f"seller_{i}" for i in range(self.n_sellers))

    @property
    def buyer_names(self) -> tuple[str, ...]:
        return self._buyer_names or tuple(f"buyer_{k}" for k in range(self.n_buyers))

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        books = self._books
        columns = {
            "asks": books.by_seller(books.sellers[:, ASK])[0],
            "capacities": books.by_seller(books.sellers[:, CAPACITY])[0],
            "bids": books.by_buyer(books.buyers[:, BID])[0],
            "demands": books.by_buyer(books.buyers[:, DEMAND])[0],
            "wear": books.by_seller(books.sellers[:, WEAR])[0],
        }
        for column in columns.values():
            column.flags.writeable = False
        return columns

    def __getstate__(self) -> dict[str, Any]:
        # A copy of the columns would be writable, and could then disagree with the books.
        return {name: value for name, value in vars(self).items() if name != "_columns"}

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Market)
            and all(map(np.array_equal, self._books, other._books))
            and (self.seller_names, self.buyer_names) == (other.seller_names, other.buyer_names)
        )

    def __hash__(self) -> int:
        return hash((tuple(self.asks), tuple(self.bids)))

    def __repr__(self) -> str:
        shown = (
            f"{name}={np.array2string(column, separator=', ', precision=4, threshold=20)}"
            for name, column in self._columns.items()
        )
        return f"Market({', '.join(shown)})"


@dataclass(frozen=True)
class MarketDistribution:
    """Markets whose numbers are independent and uniform on (low, high). Defaults: the paper's."""

    n_sellers: int = 6
    n_buyers: int = 5
    asks: tuple[float, float] = (10.0, 50.0)
    capacities: tuple[float, float] = (75.0, 220.0)
    bids: tuple[float, float] = (15.0, 60.0)
    demands: tuple[float, float] = (20.0, 60.0)
    wear: Wear | None = None
    cost: Cost | None = None

    def __post_init__(self) -> None:
        n_sellers = checks.whole_number("n_sellers", self.n_sellers)
        _check_size(n_sellers, checks.whole_number("n_buyers", self.n_buyers))
        for name in ("asks", "capacities", "bids", "demands"):
            signed = name in ("asks", "bids")
            ends = checks.vector(
                name, getattr(self, name), length=2, of="ends of a range", signed=signed
            )
            checks.number(f"The top of {name}", ends[1].item(), ends[0], MAX_MAGNITUDE)
        _ = self._cost_rows  # Bad wear or cost is refused now, not at the first draw.

    def sample(self, n_markets: int, seed: Seed = None) -> list[Market]:
        """Draw markets. The first ones are the same however many are drawn."""
        n_markets = checks.whole_number("n_markets", n_markets)
        require_books_fit(n_markets, self.n_sellers, self.n_buyers)
        books = draw_books(self, n_markets, checks.generator(seed))
        return [market_of(books, index) for index in range(n_markets)]

    @cached_property
    def _cost_rows(self) -> tuple[Floats, Floats]:
        return cost_rows(np.full(self.n_sellers, float(self.capacities[1])), self.wear, self.cost)


def draw_books(distribution: MarketDistribution, count: int, rng: np.random.Generator) -> Books:
    """`count` markets, without the cost of an object for each."""
    n, k = distribution.n_sellers, distribution.n_buyers
    ranges = (distribution.asks, distribution.capacities, distribution.bids, distribution.demands)
    rows, curves = distribution._cost_rows
    sellers, buyers = np.empty((count, 5, n)), np.empty((2, count, k))
    _spread(rng.random((count, 2 * n + 2 * k)), np.array(ranges, np.float64), rows, sellers, buyers)
    return sort_books(sellers, buyers[BID], buyers[DEMAND], curves)


@kernel
def _spread(draws: Floats, ranges: Floats, rows: Floats, sellers: Floats, buyers: Floats) -> None:
    """Stretch each market's draws over the `ranges` of asks, capacities, bids and demands."""
    n, k = sellers.shape[2], buyers.shape[2]
    for m in range(len(draws)):
        copy_into(rows, sellers[m])
        for row in range(2):  # On both sides the price's row is first, and the quantity's second.
            low, high = ranges[row, 0], ranges[row, 1]
            for seller in range(n):
                sellers[m, row, seller] = low + (high - low) * draws[m, row * n + seller]
            low, high = ranges[2 + row, 0], ranges[2 + row, 1]
            for buyer in range(k):
                buyers[row, m, buyer] = low + (high - low) * draws[m, 2 * n + row * k + buyer]


def book_of(market: Market) -> Books:
    """One market as the kernels read it: a batch of one."""
    if not isinstance(market, Market):
        raise ValueError(
            f"Expected a Market, not the {type(market).__name__} {market!r:.40}. "
            "Make one with Market(...), Market.sample() or read_market(path)."
        )
    return market._books


def books_of(markets: Market | Iterable[Market]) -> Books:
    """A market, or markets of one size, as the kernels read them."""
    if isinstance(markets, str) or not isinstance(markets, Iterable):
        return book_of(markets)
    books = [book_of(market) for market in markets]
    if books:
        require_books_fit(len(books), books[0].sellers.shape[2], books[0].buyers.shape[2])
    return stack_books(books)


def require_books_fit(n_markets: int, n_sellers: int, n_buyers: int) -> None:
    """Refuse a batch past the limit, before its books are made."""
    what = f"The number of {'buyers' if n_buyers > n_sellers else 'sellers'} in a batch"
    require_at_most(n_markets * max(n_sellers, n_buyers), MAX_SLOTS, what, "Use fewer markets.")


def warn_if_barren(distribution: MarketDistribution, margin_trades: bool) -> None:
    """Warn if not even the most favourable market of `distribution` could trade."""
    n, k = distribution.n_sellers, distribution.n_buyers

    def near(ends: Sequence[float], count: int) -> Floats:
        return ends[0] + (ends[1] - ends[0]) * 1e-6 * np.minimum(np.arange(1, count + 1), 2)

    sellers, buyers = np.zeros((5, n)), np.zeros((3, k))
    sellers[ASK], sellers[CAPACITY] = near(distribution.asks, n), distribution.capacities[1]
    buyers[BID], buyers[DEMAND] = near(distribution.bids[::-1], k), near(distribution.demands, k)
    if found := obstacle(sellers, buyers, margin_trades):
        message = f"These markets can never trade: {OBSTACLES[found]}"
        warnings.warn(message, NoTradeWarning, stacklevel=4)


def market_of(books: Books, index: int) -> Market:
    """One of a batch. Drawn markets that cannot trade are expected, so this never warns."""
    market = Market.__new__(Market)
    market._books = books.pick(slice(index, index + 1))
    market._seller_names = market._buyer_names = None
    return market


def _check_size(n_sellers: int, n_buyers: int) -> None:
    if not n_sellers or not n_buyers:
        side = "buyer" if n_sellers else "seller"
        raise ValueError(f"The market has no {side}s. Give it at least one {side}.")
    fix = "Merge traders that share a price."
    require_at_most(n_sellers + n_buyers, MAX_TRADERS, "The number of traders", fix)


def _names(name: str, names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Sized) or len(names) != count:
        raise ValueError(f"{name} must be a list of {count} names, one for each trader.")
    return tuple(map(str, names))
