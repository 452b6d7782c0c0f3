"""`battery_v0`: an episode is a stretch of a scenario, with an auction in each step."""

import dataclasses
import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from gymnasium import spaces

from storage_env.auction.rules import PRICINGS, pricing_code
from storage_env.batteries.episodes import Episodes
from storage_env.batteries.game import MAX_BATCH_STEPS, NOTHING, UNOBSERVED, Batteries, odd_levels
from storage_env.batteries.traits import box_of
from storage_env.batteries.world import OFFER
from storage_env.battery_v0 import actions as modes
from storage_env.battery_v0 import observations as fields
from storage_env.battery_v0.book import BUYERS, LEVEL, QUANTITY, SELLERS, empty_book, write_book
from storage_env.battery_v0.floor import LIMIT, floor_of
from storage_env.battery_v0.myopic import Myopic, myopic_equilibria
from storage_env.battery_v0.opening import Opening
from storage_env.battery_v0.steps import INFO_NAMES, play_markets
from storage_env.envs.actions import checked_moves
from storage_env.envs.game import require_batch_fits
from storage_env.envs.threads import MAX_THREADS, in_threads
from storage_env.rendering.curves import Curves
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.support.limits import require_at_most

MAX_HISTORY, MAX_HORIZON = 2_016, 168


class BatteryV0(Batteries):
    """The options are those of `battery_v0`.

    With action="limit_price", a move is an offer and a limit price.
    """

    name = "battery_v0"
    info_names = INFO_NAMES
    action_modes, observation_modes = modes.ACTIONS, ("standard",)
    default_baseline = "threshold"

    def __init__(
        self,
        n_markets: int | None = None,
        threads: int = 1,
        /,
        *,
        scenario: Scenario | str | PathLike[str] = "solar",
        data_folder: str | PathLike[str] | None = None,
        split: str = "train",
        hours: float | str | None = None,
        pricing: str = "midpoint",
        action: str = "share",
        levels: int = 9,
        history: int = fields.DEFAULT_HISTORY,
        horizon: int = fields.DEFAULT_HORIZON,
        forecast_noise: float | None = None,
        max_cycles: int | None = None,
        **unknown: Any,
    ) -> None:
        checks.no_unknown_options(unknown, BatteryV0)
        self.n_markets = checks.whole_number("n_markets", 1 if n_markets is None else n_markets)
        self._threads = checks.whole_number("threads", threads, limit=MAX_THREADS)
        self._mode, self.pricing = modes.action_code(action), pricing
        self._levels = odd_levels(levels)
        history = checks.whole_number("history", history, least=0, limit=MAX_HISTORY)
        self.horizon = checks.whole_number("horizon", horizon, least=0, limit=MAX_HORIZON)
        self.scenario = load_scenario(scenario, data_folder)
        if parts := " and ".join(self.scenario.parts):
            raise ValueError(f"battery_v0 has no {parts}. Play this scenario in battery_v1.")
        if unused := " and ".join(unused_in(self.scenario)):
            message = f"battery_v0 ignores this scenario's {unused}. Play it in battery_v1."
            warnings.warn(message, stacklevel=3)
        if forecast_noise is not None:
            changes: dict[str, Any] = {"forecast_noise": forecast_noise, "forecasts": None}
            self.scenario = dataclasses.replace(self.scenario, **changes)
        if self.scenario.forecast_noise is None and self.horizon > 24:
            raise ValueError(
                f"horizon is {horizon}, but forecasts that repeat the day before reach only 24 "
                "hours. Give a shorter horizon, or forecast_noise."
            )
        self.episodes = Episodes(self.scenario, split, hours, max_cycles)
        self._opening = Opening(self.scenario, self.episodes)
        self.length, n_units = self.episodes.length, len(self.scenario.units)
        width = fields.FIRST_PRICE + fields.N_PRICES + history + self.horizon
        require_batch_fits(self.n_markets, n_units, width)
        fix = "Lower n_markets or hours."
        require_at_most(self.n_markets * self.length, MAX_BATCH_STEPS, "Markets × steps", fix)
        code = pricing_code(pricing, PRICINGS)
        self.floor = floor_of(self.scenario, self.n_markets, self.length, code)
        self.world = self.floor.world
        self._layout = fields.layout_of(self.scenario, self.floor, history, self.horizon)
        self._name_agents_and_fields(self._layout.names)
        self.sets_limits = self._mode == modes.LIMIT_PRICE
        self.move_shape = (2,) if self.sets_limits else ()
        self.action_space = self.space_of()

    def begin(self, options: Mapping[str, Any]) -> None:
        self._opening.begin(self.floor, self.rng, options)
        self._myopic: tuple[int, Myopic] | None = None
        self.uncertified = np.zeros(self.n_markets, np.int64)

    def step(self, actions: Floats) -> tuple[Singles, Floats, Floats]:
        shape = (self.n_markets, len(self.agents), len(self.observation_names))
        observations = np.empty(shape, np.float32)
        results = self._play(actions, self._mode, observations)
        return observations, results[0], results[1:]

    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        moves = checked_moves(moves, (self.n_markets, len(self.agents), *self.move_shape))
        results = self._play(_as_rows(moves), modes.MOVE, UNOBSERVED)
        return results[0], results[1:]

    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        """The mode "standard" has the default fields, whatever `history` and `horizon` are."""
        seats = self.checked_seats(seats)
        layout, width = self._layout, len(self.observation_names)
        if mode is not None:
            checks.one_of("observation", mode, ["standard"])
            layout = self._standard
            width = len(layout.names)
        observations = np.empty((self.n_markets, len(seats), width), np.float32)
        arguments = (NOTHING, self._mode, NOTHING, layout, seats, observations)
        in_threads(self._threads, self.n_markets, self._run, *arguments)
        return observations

    def fields_of(self, mode: str) -> tuple[tuple[str, ...], spaces.Box]:
        return self._standard.names, box_of(self._standard.names)

    @property
    def _standard(self) -> fields.Layout:
        return self._layout._replace(history=fields.DEFAULT_HISTORY, horizon=fields.DEFAULT_HORIZON)

    def space_of(self, mode: str | None = None) -> spaces.Box | spaces.Discrete:
        if (code := self._code(mode)) == modes.DISCRETE:
            return spaces.Discrete(self._levels)
        return spaces.Box(-1.0, 1.0, (2 if code == modes.LIMIT_PRICE else 1,), np.float32)

    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        return self.as_moves(self._orders(actions, seats, self._code(mode)))

    def actions_for(self, moves: Any, seats: Integers) -> np.ndarray:
        """Offers that come without limit prices get the usual ones."""
        self.require_running()
        count, flat = self.n_markets * len(seats), np.ravel(moves)
        width = 2 if self.sets_limits and len(flat) == 2 * count else 1
        flat = checks.vector("offers", flat, length=count * width, of="units", signed=True)
        shares = np.empty((self.n_markets, len(seats), 2))
        modes.fill_shares(self.floor, self.time, seats, flat.reshape(-1, len(seats), width), shares)
        if self._mode == modes.DISCRETE:
            return np.rint((shares[:, :, 0] + 1.0) * (self._levels - 1) / 2).astype(np.int64)
        return shares[:, :, : 1 + self.sets_limits].astype(np.float32)

    def myopic(self) -> Myopic:
        """This step's equilibria. `uncertified` counts each market's steps that had none."""
        self.require_running()
        if self._myopic is None or self._myopic[0] != self.time:
            self._myopic = self.time, myopic_equilibria(self.floor, self.time)
            self.uncertified += ~self._myopic[1].certified
        return self._myopic[1]

    def as_moves(self, orders: Floats) -> Floats:
        """Offers and limit prices [markets, seats, 2], less the limits unless agents set them."""
        return orders if self.sets_limits else orders[:, :, 0]

    def at_break_even(self, offers: Floats, seats: Integers) -> Floats:
        """The moves that make these offers at the usual limit prices."""
        return self._orders(_as_rows(offers), seats, modes.MOVE) if self.sets_limits else offers

    def measures(self) -> dict[str, Floats]:
        return {"limit_price": self.world.state[:, LIMIT].copy()}

    def picture(self, market: int = 0) -> Curves:
        world, book = self.world, empty_book(self.floor)
        row, state = world.starts[market] + max(self.time - 1, 0), world.state[market]
        n, k = write_book(self.floor, row, state[OFFER], state[LIMIT], book)
        when = f"{self.scenario.clock.time_of(row):%Y-%m-%d %H:%M}"
        title = f"Step {self.time} of {self.length}" if self.time else "Outside traders"
        sellers, buyers = book[SELLERS, :, :n], book[BUYERS, :, :k]
        sides = sellers[LEVEL], sellers[QUANTITY], buyers[LEVEL], buyers[QUANTITY]
        return Curves(*sides, self.pricing, f"{title}, {when}")

    def _code(self, mode: str | None) -> int:
        code = self._mode if mode is None else modes.action_code(mode)
        if code == modes.LIMIT_PRICE and not self.sets_limits:
            raise ValueError('This policy sets limit prices. Play it with action="limit_price".')
        return code

    def _orders(self, actions: Floats, seats: Integers, code: int) -> Floats:
        self.require_running()
        orders = np.empty((self.n_markets, len(seats), 2))
        modes.fill_orders(self.floor, self.time, seats, actions, code, self._levels, orders)
        return orders

    def _play(self, actions: Floats, code: int, observations: Singles) -> Floats:
        self.require_running()
        # Side by side, since rows of 4,096 markets would all compete for one set of the cache.
        results = np.empty((self.n_markets, len(self.agents), 1 + len(INFO_NAMES)))
        arguments = (actions, code, results, self._layout, self._seats, observations)
        in_threads(self._threads, self.n_markets, self._run, *arguments)
        self.time += 1
        return results.transpose(2, 0, 1)

    def _run(
        self,
        start: int,
        stop: int,
        actions: Floats,
        code: int,
        results: Floats,
        layout: fields.Layout,
        seats: Integers,
        seen: Singles,
    ) -> None:
        """Play some markets if there are `actions`, then observe them if there is room to.

        Working space is made here, so that threads share none.
        """
        floor, time = self.floor, self.time
        if len(actions):
            book = empty_book(floor)
            play_markets(start, stop, floor, time, actions, code, self._levels, book, results)
            time += 1
        if len(seen):
            scratch = fields.blank_prices(layout)
            fields.fill_observations(start, stop, floor, layout, time, seats, scratch, seen)


def unused_in(scenario: Scenario) -> list[str]:
    """What the scenario states that only `battery_v1` uses."""
    keys, costs = ("impact", "forecasts", "system_load"), any(u.cycle_cost for u in scenario.units)
    stated = [key for key in keys if getattr(scenario, key) is not None]
    return scenario.parts + stated + ["cycle_cost"] * costs


def _as_rows(moves: Floats) -> Floats:
    return np.ascontiguousarray(moves, dtype=np.float64).reshape(*np.shape(moves)[:2], -1)
