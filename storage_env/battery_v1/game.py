"""`battery_v1`: an episode is a stretch of a scenario, scored in cash."""

import dataclasses
import math
from collections import deque
from collections.abc import Mapping
from datetime import date
from os import PathLike
from typing import Any

import numpy as np
from gymnasium import spaces

from storage_env.batteries import steps
from storage_env.batteries.episodes import Episodes
from storage_env.batteries.game import MAX_BATCH_STEPS, UNOBSERVED, Batteries, odd_levels
from storage_env.batteries.world import (
    MOST_STORED,
    OFFER,
    PRICE,
    RESERVE,
    STORED,
    world_of,
)
from storage_env.battery_v1 import observations as fields
from storage_env.battery_v1.forecasts import draw_forecasts, with_forecasts
from storage_env.battery_v1.picture import LastDay
from storage_env.envs.actions import checked_moves
from storage_env.envs.game import require_batch_fits
from storage_env.envs.threads import MAX_THREADS, in_threads
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.support.limits import require_at_most

ACTIONS, REWARDS = ("share", "discrete"), ("cash", "marked")
TRAINING_HOURS = 168
_NOTHING, _NO_RESULTS = np.empty((0, 0)), np.empty((0, 0, 0))


class BatteryV1(Batteries):
    """The options are those of `battery_v1`."""

    name, truncates = "battery_v1", True
    info_names, observation_names = steps.INFO_NAMES, fields.NAMES
    action_modes = ACTIONS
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
        random_start: bool | None = None,
        action: str = "share",
        levels: int = 9,
        reward: str = "cash",
        impact: float | None = None,
        forecasts: str | None = None,
        forecast_noise: float | None = None,
        max_cycles: int | None = None,
        **unknown: Any,
    ) -> None:
        checks.no_unknown_options(unknown, BatteryV1)
        self.n_markets = checks.whole_number("n_markets", 1 if n_markets is None else n_markets)
        self._threads = checks.whole_number("threads", threads, limit=MAX_THREADS)
        self._action, self._levels = checks.one_of("action", action, ACTIONS), odd_levels(levels)
        self._marked = checks.one_of("reward", reward, REWARDS) == "marked"
        if random_start not in (None, True, False):
            raise ValueError(f"random_start is {random_start!r:.40}. Give True or False.")
        scenario = load_scenario(scenario, data_folder)
        if impact is not None:
            scenario = dataclasses.replace(scenario, impact=impact)
        self.scenario = scenario = with_forecasts(scenario, forecasts, forecast_noise)
        self._first, self.end = scenario.span(split)
        usual = TRAINING_HOURS if split == "train" else math.inf
        self.episodes = Episodes(scenario, split, hours, max_cycles, usual)
        self.length, n_units = self.episodes.length, len(scenario.units)
        training = split == "train" and self.length < self.end - self._first
        self._random_start = training if random_start is None else random_start
        require_batch_fits(self.n_markets, n_units, len(fields.NAMES))
        foreseen = self.n_markets * (self.length + scenario.clock.steps_a_day)
        require_at_most(foreseen, MAX_BATCH_STEPS, "Markets × steps", "Lower n_markets or hours.")
        self.world = world_of(scenario, self.n_markets, 0, 0)
        self.slopes = steps.slopes_of(scenario, self.world)
        self.outlook = fields.outlook_of(scenario, self.world, self.slopes, self.end)
        self.agents = [f"unit_{seat}" for seat in range(n_units)]
        self.state_names = tuple(f"{a}.{name}" for a in self.agents for name in fields.NAMES)
        self.observation_space, self.state_space = fields.box_of(), fields.box_of(n_units)
        self.action_space = self.space_of()
        stated = [unit.initial_charge for unit in scenario.units]
        self._stated_charges = np.array([math.nan if c is None else c for c in stated])

    def begin(self, options: Mapping[str, Any]) -> None:
        world, rng, count = self.world, self.rng, self.n_markets
        if (chosen := self.episodes.chosen(options, count)) is not None:
            world.starts[:] = self.episodes.starts[chosen]
        elif self._random_start:
            world.starts[:] = rng.integers(self._first, self.end - self.length + 1, count)
        else:
            world.starts[:] = rng.choice(self.episodes.starts, count)
        reserves, stated = world.units[:, RESERVE], self._stated_charges
        filled = rng.random((count, len(stated))) if self._random_start else 0.0
        charges = reserves + filled * (world.units[:, MOST_STORED] - reserves)
        world.state[:] = 0.0
        world.state[:, STORED] = np.where(np.isnan(stated), charges, stated)
        self._forecasts = draw_forecasts(self.scenario, world.starts, self.length, self.end, rng)
        # For pictures: a market's price and total charge after each of its last steps.
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=self.scenario.clock.steps_a_day)

    def step(self, actions: Floats) -> tuple[Singles, Floats, Floats]:
        observations = np.empty((self.n_markets, len(self.agents), len(fields.NAMES)), np.float32)
        return observations, *self._play(self._shares(actions, self._action), True, observations)

    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        offers = checked_moves(moves, (self.n_markets, len(self.agents)))
        return self._play(offers, False, UNOBSERVED)

    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        if mode is not None:
            checks.one_of("observation", mode, ["standard"])
        seats = self.checked_seats(seats)
        observations = np.empty((self.n_markets, len(seats), len(fields.NAMES)), np.float32)
        arguments = (_NOTHING, False, _NO_RESULTS, seats, observations)
        in_threads(self._threads, self.n_markets, self._run, *arguments)
        return observations

    def space_of(self, mode: str | None = None) -> spaces.Box | spaces.Discrete:
        if checks.one_of("action", mode or self._action, ACTIONS) == "discrete":
            return spaces.Discrete(self._levels)
        return spaces.Box(-1.0, 1.0, (1,), np.float32)

    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        self.require_running()
        shares = self._shares(actions, checks.one_of("action", mode or self._action, ACTIONS))
        offers = np.empty((self.n_markets, len(seats)))
        steps.fill_offers(self.world, self.time, seats, shares, offers)
        return offers

    def actions_for(self, moves: Any, seats: Integers) -> np.ndarray:
        self.require_running()
        shares = np.empty((self.n_markets, len(seats)))
        flat = checks.vector("offers", np.ravel(moves), length=shares.size, of="units", signed=True)
        steps.fill_shares(self.world, self.time, seats, flat.reshape(shares.shape), shares)
        if self._action == "discrete":
            return np.rint((shares + 1.0) * (self._levels - 1) / 2).astype(np.int64)
        return shares.astype(np.float32)[:, :, None]

    def for_batteries(self, shares: Floats, seats: Integers) -> Floats:
        """The trades that run the batteries at `shares` of their power, and serve their sites."""
        self.require_running()
        offers = np.empty((self.n_markets, len(seats)))
        steps.run_batteries(self.world, self.time, seats, np.ascontiguousarray(shares), offers)
        return offers

    def marks(self) -> Floats:
        """Each unit's usable charge, valued at the mean forecast: the marked reward's potential."""
        day, now = self.scenario.clock.steps_a_day, self.time + 1
        mean = (self._forecasts[:, now + day] - self._forecasts[:, now]) / day
        return mean[:, None] * (self.world.state[:, STORED] - self.world.units[:, RESERVE])

    def picture(self, market: int = 0) -> LastDay:
        world, scenario, now = self.world, self.scenario, self.world.starts[market] + self.time
        prices, held = np.reshape(self._recent, (-1, 2, self.pictured))[:, :, market].T
        reserves, capacities = world.units[:, RESERVE], world.units[:, MOST_STORED]
        return LastDay(
            f"Step {self.time} of {self.length}, {scenario.clock.time_of(now):%Y-%m-%d %H:%M}",
            f"{scenario.currency}/{scenario.energy_unit}",
            world.step_hours,
            world.series[now - len(prices) : now, PRICE],
            prices,
            (held - reserves.sum()) / self.outlook.fleet_usable,
            (world.state[market, STORED] - reserves) / (capacities - reserves),
            world.state[market, OFFER].copy(),
        )

    def _shares(self, actions: Floats, mode: str) -> Floats:
        values = np.ascontiguousarray(actions[:, :, 0], np.float64)
        return values * (2.0 / (self._levels - 1)) - 1.0 if mode == "discrete" else values

    def _play(self, asked: Floats, as_shares: bool, observations: Singles) -> tuple[Floats, Floats]:
        self.require_running()
        before = self.marks() if self._marked else None
        # Side by side, since rows of 4,096 markets would all compete for one set of the cache.
        results = np.empty((*asked.shape, 1 + len(steps.INFO_NAMES)))
        arguments = (asked, as_shares, results, self.seats, observations)
        in_threads(self._threads, self.n_markets, self._run, *arguments)
        self.time += 1
        shown = results[: self.pictured]
        self._recent.append((shown[:, 0, steps.PAID].copy(), shown[:, :, steps.CHARGE].sum(1)))
        columns = results.transpose(2, 0, 1)
        return columns[0] if before is None else columns[0] + self.marks() - before, columns[1:]

    def _run(
        self,
        start: int,
        stop: int,
        asked: Floats,
        as_shares: bool,
        results: Floats,
        seats: Integers,
        observations: Singles,
    ) -> None:
        """Play some markets if anything is `asked`, then observe them if there is room to."""
        world, time = self.world, self.time
        if len(asked):
            steps.play_step(start, stop, world, self.slopes, time, asked, as_shares, results)
            time += 1
        if len(observations):
            shared = np.empty(len(fields.SHARED), np.float32)  # Made here: threads share none.
            fields.fill_observations(
                start, stop, world, self.outlook, self._forecasts, time, seats, shared, observations
            )


def scored_game(
    day: date | str | None,
    hours: float | str | None,
    kind: type[BatteryV1] = BatteryV1,
    /,
    **options: Any,
) -> tuple[BatteryV1, dict[str, Any]]:
    """The one episode that scores and equilibria cover, and the options that reset it.

    It is the whole split, unless a day or a length is given. No charge is free, and none is valued.
    """
    if options.pop("random_start", None):
        raise ValueError("A random charge would be free energy in a score. Leave random_start out.")
    if hours is None and options.get("max_cycles") is None:
        hours = "all" if day is None else 24
    options |= {"hours": hours, "random_start": False, "reward": "cash"}
    game = kind(**options)
    first = game.episodes.days(game.episodes.starts[:1])[0]
    return game, {"day": first if day is None else day}
