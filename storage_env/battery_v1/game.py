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

from storage_env.batteries.curves.models import model_of
from storage_env.batteries.episodes import Episodes
from storage_env.batteries.exchange import CHARGE, PAID, PROFIT, Exchange
from storage_env.batteries.game import MAX_BATCH_STEPS, NOTHING, UNOBSERVED, Batteries, odd_levels
from storage_env.batteries.span import Span
from storage_env.batteries.traits import box_of
from storage_env.batteries.world import MOST_STORED, OFFER, RESERVE, STORED
from storage_env.battery_v1 import actions as shares_of
from storage_env.battery_v1 import added_fields
from storage_env.battery_v1 import observations as fields
from storage_env.battery_v1.for_learners import Compact, side_effects, stakes
from storage_env.battery_v1.forecasts import Forecaster, with_forecasts
from storage_env.battery_v1.picture import LastDay, OnNetwork
from storage_env.envs.actions import checked_moves
from storage_env.envs.game import require_batch_fits
from storage_env.envs.threads import MAX_THREADS, in_threads
from storage_env.scenarios.builtin import load_scenario
from storage_env.scenarios.scenario import Scenario
from storage_env.scenarios.variants import TRAITS, with_fleet
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers, Singles
from storage_env.support.limits import require_at_most

ACTIONS, REWARDS = ("share", "discrete"), ("cash", "marked", "contribution", "scaled")
OBSERVATIONS = ("standard", "full", "compact")
TRAINING_HOURS = 168


class BatteryV1(Batteries):
    """The options are those of `battery_v1`.

    With services, a move is a trade and then the power offered to each. A trade alone offers none,
    and so does an action in a named mode. The observation mode "standard" leaves out the fields
    that owners and services append. So a policy that was made without them still plays.
    """

    name, truncates = "battery_v1", True
    action_modes, observation_modes = ACTIONS, OBSERVATIONS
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
        observation: str = "full",
        action: str = "share",
        levels: int = 9,
        reward: str = "cash",
        impact: float | None = None,
        forecasts: str | None = None,
        forecast_noise: float | None = None,
        max_cycles: int | None = None,
        owners: int | None = None,
        n_units: int | None = None,
        fleet_scale: float | None = None,
        **traits: Any,
    ) -> None:
        checks.no_unknown_options(traits.keys() - TRAITS, BatteryV1)
        self.n_markets = checks.whole_number("n_markets", 1 if n_markets is None else n_markets)
        self._threads = checks.whole_number("threads", threads, limit=MAX_THREADS)
        self._action, self._levels = checks.one_of("action", action, ACTIONS), odd_levels(levels)
        self._observation = checks.one_of("observation", observation, OBSERVATIONS)
        self._reward = checks.one_of("reward", reward, REWARDS)
        if random_start not in (None, True, False):
            raise ValueError(f"random_start is {random_start!r:.40}. Give True or False.")
        fleet = {"owners": owners, "n_units": n_units, "fleet_scale": fleet_scale, **traits}
        scenario = with_fleet(load_scenario(scenario, data_folder), fleet)
        if scenario.services and action == "discrete":
            raise ValueError("Discrete actions cannot offer services. Leave out action.")
        if impact is not None:
            scenario = dataclasses.replace(scenario, impact=impact)
        self.scenario = scenario = with_forecasts(scenario, forecasts, forecast_noise)
        self._first, self.end = scenario.span(split)
        usual = TRAINING_HOURS if split == "train" else math.inf
        self.episodes = Episodes(scenario, split, hours, max_cycles, usual)
        self.length, n_units = self.episodes.length, len(scenario.units)
        training = split == "train" and self.length < self.end - self._first
        self._random_start = training if random_start is None else random_start
        full = (*fields.NAMES, *added_fields.added_names(scenario))
        self._compact = Compact(full, scenario)
        self._names = {"standard": fields.NAMES, "full": full, "compact": self._compact.names}
        require_batch_fits(self.n_markets, n_units, len(full))
        self.exchange = exchange = Exchange(scenario, model_of(scenario), self.n_markets)
        self.world, self.forecaster = exchange.world, Forecaster(exchange)
        foreseen = self.n_markets * (self.length + scenario.clock.steps_a_day)
        what, fix = "Markets × steps × prices forecast", "Lower n_markets or hours."
        require_at_most(foreseen * len(self.forecaster.scales), MAX_BATCH_STEPS, what, fix)
        self.outlook = fields.outlook_of(exchange, self.forecaster, self.end)
        self._added, self._has_owners = added_fields.added_of(exchange), scenario.has_owners
        self._name_agents_and_fields(self._names[observation])
        self.info_names = exchange.info_names
        self.move_shape = (1 + exchange.n_services,) if exchange.n_services else ()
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
        self._forecasts = self.forecaster.draw(world.starts, self.length, self.end, rng)
        self.uncertified = 0
        # For pictures: a market's price and total charge after each of its last steps.
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=self.scenario.clock.steps_a_day)

    @property
    def rows(self) -> Integers:
        """The scenario's step at which each market stands."""
        return self.world.starts + self.time

    def span(self, market: int = 0) -> Span:
        """What is left of a market's episode."""
        rows = self.world.starts[market] + np.arange(self.time, self.length)
        return Span(self.exchange, rows, self.stored[market])

    def step(self, actions: Floats) -> tuple[Singles, Floats, Floats]:
        seen = self._blank(self._seats, self._observation)
        played = self._play(self._shares(actions, self._action), True, seen)
        return self._compact(seen) if self._observation == "compact" else seen, *played

    def play(self, moves: Floats) -> tuple[Floats, Floats]:
        shape = (self.n_markets, len(self.agents))
        sales = checked_moves(self.whole_moves(moves), (*shape, *self.move_shape))
        return self._play(sales.reshape(*shape, -1), False, UNOBSERVED)

    def whole_moves(self, moves: Floats) -> Floats:
        if not self.move_shape or np.ndim(moves) != 2:
            return moves
        return np.pad(np.asarray(moves)[..., None], [(0, 0), (0, 0), (0, self.exchange.n_services)])

    def observe(self, seats: Integers, mode: str | None = None) -> Singles:
        mode = checks.one_of("observation", mode or self._observation, OBSERVATIONS)
        observations = self._blank(seats := self.checked_seats(seats), mode)
        arguments = (NOTHING, False, NOTHING, seats, observations)
        in_threads(self._threads, self.n_markets, self._run, *arguments)
        return self._compact(observations) if mode == "compact" else observations

    def fields_of(self, mode: str) -> tuple[tuple[str, ...], spaces.Box]:
        return self._names[mode], box_of(self._names[mode])

    def space_of(self, mode: str | None = None) -> spaces.Box | spaces.Discrete:
        if checks.one_of("action", mode or self._action, ACTIONS) == "discrete":
            return spaces.Discrete(self._levels)
        return spaces.Box(-1.0, 1.0, (1 if mode else 1 + self.exchange.n_services,), np.float32)

    def moves_for(self, actions: Floats, seats: Integers, mode: str | None = None) -> Floats:
        self.require_running()
        shares = self._shares(actions, checks.one_of("action", mode or self._action, ACTIONS))
        trades = np.empty((self.n_markets, len(seats)))
        shares_of.fill_offers(self.world, self.time, seats, shares[..., 0].copy(), trades)
        return self._with_offers(trades, shares[..., 1:], seats)

    def actions_for(self, moves: Any, seats: Integers) -> np.ndarray:
        """Trades that come without offers offer nothing."""
        self.require_running()
        shares, flat = np.zeros((self.n_markets, len(seats))), np.ravel(moves)
        width = 1 if len(flat) == shares.size else 1 + self.exchange.n_services
        flat = checks.vector("offers", flat, length=shares.size * width, of="units", signed=True)
        sales = flat.reshape(*shares.shape, width)
        shares_of.fill_shares(self.world, self.time, seats, sales[..., 0].copy(), shares)
        if self._action == "discrete":
            return np.rint((shares + 1.0) * (self._levels - 1) / 2).astype(np.int64)
        most = self.exchange.services.most[seats]
        offered = np.zeros((*shares.shape, most.shape[1]))
        if width > 1:
            np.divide(np.clip(sales[..., 1:], 0.0, most), most, out=offered, where=most > 0.0)
        return np.concatenate([shares[..., None], offered], axis=2).astype(np.float32)

    def for_batteries(self, shares: Floats, seats: Integers, offers: Floats = NOTHING) -> Floats:
        """The moves that run the batteries at `shares` of their power, and serve their sites.

        `offers` [markets, seats, services] are the shares of it that they offer to hold ready.
        """
        self.require_running()
        trades, outlook = np.empty((self.n_markets, len(seats))), self.outlook
        prices = outlook.references.take(self.rows, 0).take(outlook.places[seats], 1)
        shares_of.run_batteries(self.world, self.time, seats, prices, shares.copy(), trades)
        return self._with_offers(trades, offers, seats)

    def hourly_forecasts(self) -> Floats:
        """What observations tell of each quote, as prices: [markets, quotes, 25]."""
        return self.forecaster.hourly(self._forecasts, self.time)

    def marks(self) -> Floats:
        """Each unit's usable charge, valued at the mean forecast: the marked reward's potential."""
        day, now, sums = self.scenario.clock.steps_a_day, self.time + 1, self._forecasts
        mean = ((sums[..., now + day] - sums[..., now]) / day)[:, self.outlook.places]
        return mean * (self.world.state[:, STORED] - self.world.units[:, RESERVE])

    def picture(self, market: int = 0) -> LastDay | OnNetwork:
        world, scenario, now = self.world, self.scenario, self.world.starts[market] + self.time
        prices, held = np.reshape(self._recent, (-1, 2, self.pictured))[:, :, market].T
        reserves, capacities = world.units[:, RESERVE], world.units[:, MOST_STORED]
        day = LastDay(
            f"Step {self.time} of {self.length}, {scenario.clock.time_of(now):%Y-%m-%d %H:%M}",
            f"{scenario.currency}/{scenario.energy_unit}",
            world.step_hours,
            self.outlook.references[now - len(prices) : now, self.outlook.places[0]],
            prices,
            (held - reserves.sum()) / self.outlook.fleet_usable,
            (world.state[market, STORED] - reserves) / (capacities - reserves),
            world.state[market, OFFER].copy(),
        )
        played = int(now) - (self.time > 0)
        return OnNetwork(day, self.exchange, played) if scenario.network else day

    def _blank(self, seats: Integers, mode: str) -> Singles:
        """Room for the fields that the kernels write."""
        names = self._names["full" if mode == "compact" else mode]
        return np.empty((self.n_markets, len(seats), len(names)), np.float32)

    def _shares(self, actions: Floats, mode: str) -> Floats:
        values = np.ascontiguousarray(actions, np.float64)
        return values * (2.0 / (self._levels - 1)) - 1.0 if mode == "discrete" else values

    def _with_offers(self, trades: Floats, shares: Floats, seats: Integers) -> Floats:
        if not shares.size:
            return self.whole_moves(trades)
        offers = np.clip(shares, 0.0, 1.0) * self.exchange.services.most[seats]
        return np.concatenate([trades[..., None], offers], axis=2)

    def _play(self, asked: Floats, as_shares: bool, observations: Singles) -> tuple[Floats, Floats]:
        self.require_running()
        exchange, before = self.exchange, None if self._reward == "cash" else self.marks()
        scale = stakes(exchange, self.hourly_forecasts()) if self._reward == "scaled" else None
        results = exchange.blank_results(self.n_markets)
        arguments = (asked, as_shares, results, self._seats, observations)
        in_threads(self._threads, self.n_markets, self._run, *arguments)
        self.time += 1
        columns, shown = results.transpose(2, 0, 1), self.pictured
        held = np.add.reduce(columns[CHARGE, :shown], 1)  # `sum` would add a twentieth to a step.
        self._recent.append((columns[PAID, :shown, 0].copy(), held))
        rewards = columns[PROFIT] if before is None else columns[PROFIT] + self.marks() - before
        if self._has_owners and self._reward in ("contribution", "scaled"):
            rewards += side_effects(exchange, self.rows - 1, results)
        elif self._has_owners:
            money = exchange.owners.money(exchange.model, self.rows - 1, rewards, columns[PAID])
            rewards = money.take(exchange.owners.of_units, axis=1)
        return rewards if scale is None else rewards / scale, columns[1:]

    def _run(
        self,
        start: int,
        stop: int,
        asked: Floats,
        as_shares: bool,
        results: Floats,
        seats: Integers,
        seen: Singles,
    ) -> None:
        """Play some markets if anything is `asked`, then observe them if there is room to.

        Working space is made here, so that threads share none.
        """
        exchange, world, time = self.exchange, self.world, self.time
        if len(asked):
            rows, state = world.starts[start:stop] + time, world.state[start:stop]
            exchange.clear(rows, state, state, asked[start:stop], as_shares, results[start:stop])
            time += 1
            if self.scenario.chain:
                self.forecaster.revise(self._forecasts[start:stop], rows + 1, time, self.end)
        if len(seen):
            added = self._added if seen.shape[2] > fields.N_NAMES else None
            shared = np.empty(seen.shape[2] - fields.FIRST_SHARED, np.float32)
            known, charges = (self.outlook, added, self._forecasts), np.empty(len(world.units))
            fields.fill_observations(start, stop, world, *known, time, seats, shared, charges, seen)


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
