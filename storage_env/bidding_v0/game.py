"""The bidding game: each episode is a number of auctions on one market, at stated prices."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from storage_env.auction.books import ASK, CAPACITY, Books
from storage_env.auction.market import Market, MarketDistribution, warn_if_barren
from storage_env.auction.orders import LIMIT, SIZE, Fills, Traders, clear_orders, traders_of
from storage_env.auction.rules import ORDER_PRICINGS, margin_trades, pricing_code
from storage_env.bidding_v0 import observations as fields
from storage_env.bidding_v0.actions import MAX_LEVELS, Actions
from storage_env.envs.actions import checked_moves
from storage_env.envs.game import require_batch_fits
from storage_env.envs.threads import in_threads
from storage_env.market_v0.observations import OBSERVATIONS, scales_for
from storage_env.market_v0.source import Auctions, MarketSource
from storage_env.rendering.curves import Curves
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.theory.orders import Replies, checked_range

BUYERS = ("truthful", "strategic")


class BiddingV0(Auctions):
    """The options are those of `bidding_v0`. A move is an order: a price and a quantity."""

    name = "bidding_v0"
    info_names = ("limit", "offer", "filled", "price", "volume")
    action_modes, observation_modes = ("continuous",), OBSERVATIONS
    move_shape = (2,)
    _names_in, _box_of = staticmethod(fields.observation_names), staticmethod(fields.box_of)
    shown, shown_by_market = (*Auctions.reset_options, "price_range"), ("orders",)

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
        pricing: str = "pay_as_clear",
        buyers: str = "truthful",
        price_range: tuple[float, float] | None = None,
        observation: str = "open",
        action: str = "continuous",
        levels: int = 21,
        max_cycles: int | None = None,
        **unknown: Any,
    ) -> None:
        checks.no_unknown_options(unknown, BiddingV0)
        drawn = distribution if market is None and markets is None else None
        source = MarketSource(n_markets, n_sellers, n_buyers, market, markets, drawn)
        self._set_up(source, threads, rounds, max_cycles)
        self.pricing, self.code = pricing, pricing_code(pricing, ORDER_PRICINGS)
        n, k = self.size
        # What is publicly known of the markets, whether they are drawn or given.
        self.distribution = source.distribution
        if drawn is not distribution:
            self.distribution = MarketSource(1, n, k, None, None, distribution).distribution
        n_acting = k if checks.one_of("buyers", buyers, BUYERS) == "strategic" else 0
        self.observation_names = fields.observation_names(observation, n, k)
        require_batch_fits(self.n_markets, n + n_acting, len(self.observation_names))
        public = self.distribution or MarketDistribution()
        self.price_range = (
            _usual_range(public) if price_range is None else checked_range(price_range)
        )
        largest = np.array([max(public.capacities[1], public.demands[1])])
        self.quantity_unit = 1.0 / scales_for(largest, largest)[0, 1]
        levels = checks.whole_number("levels", levels, least=2, limit=MAX_LEVELS)
        self._actions = Actions(action, levels, self.price_range)
        self.agents = [f"seller_{i}" for i in range(n)] + [f"buyer_{i}" for i in range(n_acting)]
        self.best_markup: float | None = None  # Once the baseline "markup" has tuned it.
        self.state_names = fields.state_names(n + k)
        self.observation_space = fields.box_of(self.observation_names)
        self.state_space = fields.box_of(self.state_names)
        self.action_space = self.space_of()
        if source.distribution is None:
            self._checked_traders(source.next(np.random.default_rng(0), {})[0])
        else:
            self._require_in_range(np.array([*public.asks, *public.bids]))
            # Traders with the same values can still state different prices.
            warn_if_barren(public, margin_trades(self.code) or min(n, k) > 1)

    @property
    def orders(self) -> Floats:
        """The standing orders of sellers and then buyers, [markets, traders, 2]. At first, true."""
        self.require_started()
        return self._orders.copy()

    @property
    def replies(self) -> Replies:
        """The best replies to the standing orders."""
        return Replies(self.books, self.orders, self.code, self.price_range)

    def begin(self, options: Mapping[str, Any]) -> None:
        books, _, given = self._source.next(self.rng, options)
        self.deal(books)
        self._given = given

    def deal(self, books: Books) -> None:
        """Put these markets in play, with every order true."""
        self.traders = self._checked_traders(books)
        self._books, self._given, self._orders = books, [], self.traders.truthful()
        self._capacities = self.traders.values[:, CAPACITY].copy()
        self._view = fields.view_of(books, self.traders, self.price_range, self.quantity_unit)
        filled, prices, utilities = np.zeros((3, *self._capacities.shape))
        self.fills = Fills(filled, prices, utilities, np.zeros((5, self.n_markets)))

    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        self.require_running()
        return self._play(self._in_range(moves, self.seats))

    def step(self, actions: Floats) -> tuple[Singles, Floats, Floats]:
        rewards, infos = self._play(self.moves_for(actions, self.seats))
        return self.observe(self.seats), rewards, infos

    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        names = self.observation_names if mode is None else self._names_in(mode, *self.size)
        return self._observe(self.checked_seats(seats), len(names))

    def state(self) -> Singles:
        own = self._observe(np.arange(sum(self.size)), len(fields.OWN))
        columns = own[:, :, : fields.IS_BUYER].transpose(0, 2, 1).reshape(self.n_markets, -1)
        return np.hstack([own[:, :1, fields.TIME_LEFT], columns])

    def space_of(self, mode: str | None = None) -> spaces.Box | spaces.Discrete:
        return self._mode(mode).space()

    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        return self._mode(mode).orders(actions, self._capacities.take(seats, axis=1))

    def actions_for(self, moves: Any, seats: Integers) -> np.ndarray:
        shape = (self.n_markets, len(seats), 2)
        of = "numbers to state, a price and then a quantity for each agent"
        flat = checks.vector("orders", np.ravel(moves), length=math.prod(shape), of=of, signed=True)
        if np.shape(moves)[-1] != 2:
            raise ValueError(f"orders has shape {np.shape(moves)}. Give (price, quantity) pairs.")
        orders = self._in_range(flat.reshape(shape), seats)
        return self._actions.nearest(orders, self._capacities[:, seats])

    def announce(self, moves: Floats, seats: Integers) -> None:
        self._orders[:, seats] = self._in_range(moves, seats)

    def measures(self) -> dict[str, Floats]:
        return self._regret(self.orders, lambda: self.replies.gains(self.seats))

    def picture(self, market: int = 0) -> Curves:
        (asks, offers), (bids, demands) = (
            side.T for side in np.split(self.orders[market], self.size[:1])
        )
        title = f"Round {self.time} of {self.length}" if self.time else "Opening orders"
        return Curves(asks, offers, bids, demands, self.pricing, title)

    def _mode(self, mode: str | None) -> Actions:
        return self._actions if mode is None else self._actions._replace(mode=mode)

    def _in_range(self, moves: Floats, seats: Integers) -> Floats:
        orders = checked_moves(moves, (self.n_markets, len(seats), 2))
        orders[:, :, LIMIT] = np.clip(orders[:, :, LIMIT], *self.price_range)
        orders[:, :, SIZE] = np.clip(orders[:, :, SIZE], 0.0, self._capacities[:, seats])
        return orders

    def _checked_traders(self, books: Books) -> Traders:
        traders = traders_of(books)
        self._require_in_range(traders.values[:, ASK] * traders.signs)
        return traders

    def _require_in_range(self, prices: Floats) -> None:
        low, high = self.price_range
        slack = 1e-12 * (high - low)  # A drawn price can round past the end of its range.
        if prices.min() < low - slack or prices.max() > high + slack:
            raise ValueError(
                f"The true prices run from {prices.min():g} to {prices.max():g}, but price_range "
                f"is ({low:g}, {high:g}). Give a price_range that holds them. All traders know it, "
                "so it is never taken from a market."
            )

    def _play(self, orders: Floats) -> tuple[Floats, Floats]:
        count = len(self.agents)
        self._orders[:, :count] = orders
        parts: dict[int, Fills] = {}
        in_threads(self._threads, self.n_markets, self._clear, parts)
        self.fills = parts[0] if len(parts) == 1 else _joined([parts[at] for at in sorted(parts)])
        self.time += 1
        infos = np.empty((len(self.info_names), self.n_markets, count))
        infos[0], infos[1] = orders[:, :, LIMIT], orders[:, :, SIZE]
        infos[2], infos[3] = self.fills.filled[:, :count], self.fills.prices[:, :count]
        infos[4] = self.fills.volume[:, None]
        return self.fills.utilities[:, :count].copy(), infos

    def _clear(self, start: int, stop: int, parts: dict[int, Fills]) -> None:
        if start < stop:
            traders = self.traders._replace(values=self.traders.values[start:stop])
            parts[start] = clear_orders(traders, self._orders[start:stop], self.code)

    def _observe(self, seats: Integers, width: int) -> Singles:
        require_batch_fits(self.n_markets, len(seats), width)
        rows = np.empty((self.n_markets, len(seats), width), np.float32)
        now = (self._view, self._orders, self.fills, 1.0 - self.time / self.length)
        in_threads(self._threads, self.n_markets, fields.fill_observations, *now, seats, rows)
        return rows


def _joined(parts: list[Fills]) -> Fills:
    *by_trader, terms = zip(*parts, strict=True)
    filled, prices, utilities = map(np.vstack, by_trader)
    return Fills(filled, prices, utilities, np.hstack(terms))


def _usual_range(distribution: MarketDistribution) -> tuple[float, float]:
    """From zero out to the powers of ten that hold the distribution's prices."""

    def reach(price: float) -> float:
        return 10.0 ** math.ceil(math.log10(price)) if price > 0.0 else 0.0

    prices = [*distribution.asks, *distribution.bids]
    low, high = 0.0 - reach(-min(prices)), reach(max(prices))
    return (low, high) if low < high else (0.0, 1.0)
