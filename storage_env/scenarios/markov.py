"""Prices that follow a known Markov chain, so that their true expectations are known too."""

import bisect
from dataclasses import KW_ONLY, dataclass
from datetime import time
from functools import cached_property
from typing import Any

import numpy as np

from storage_env.scenarios.clock import DAY, LONGEST_STEP, MAX_STEPS, SHORTEST_STEP, Clock
from storage_env.scenarios.keys import keys_of
from storage_env.support import checks
from storage_env.support.compiled import Floats, Integers
from storage_env.support.limits import require_at_most

MAX_STATES = 100
# How far from 1 a row of chances may sum, so that thirds can be written as 0.333333.
ROUNDING = 1e-5
KEYS = ("daily", "levels", "transitions", "days", "seed")
# A scenario's fields that contradict a chain.
EXCLUDED = ("forecast_noise", "forecasts", "residual_load", "network")


@dataclass(frozen=True, eq=False, repr=False)
class MarkovPrices:
    """A scenario's prices, drawn from a chain: price = daily[step of the day] + levels[state].

    Forecasts in `battery_v1` are then the true expectations, revised at every step.

    Attributes:
        daily: A price for each step of a day, from midnight: 24 for hours, 96 for quarters.
        levels: What each state adds. They must differ, so that a price tells its state.
        transitions: Row i holds the chance of each state one step after state i.
        days, seed: How long a path to draw, and which. It starts from the long-run chances.
    """

    daily: Any
    levels: Any
    transitions: Any
    _: KW_ONLY
    days: int = 730
    seed: int = 0

    def __post_init__(self) -> None:
        daily = checks.vector("daily", self.daily, signed=True)
        if not DAY // LONGEST_STEP <= len(daily) <= DAY // SHORTEST_STEP or DAY % len(daily):
            raise ValueError(
                f"daily has {len(daily)} prices. Give one for each step of a day: 24, 48, 96 or "
                f"another number up to {DAY // SHORTEST_STEP} that makes steps of whole minutes."
            )
        levels = checks.vector("levels", self.levels, signed=True)
        require_at_most(len(levels), MAX_STATES, "The number of levels", "Merge some.")
        if not len(levels) or len(set(levels)) < len(levels):
            raise ValueError(
                f"levels is {levels.tolist()!r:.60}. Give each state a level of its own, so that "
                "a price tells its state."
            )
        arrays = {"daily": daily, "levels": levels}
        arrays["transitions"] = _chances(self.transitions, len(levels))
        for array in arrays.values():
            array.flags.writeable = False
        days = checks.whole_number("days", self.days, limit=MAX_STEPS // len(daily))
        vars(self).update(arrays, days=days, seed=checks.whole_number("seed", self.seed, least=0))

    @cached_property
    def long_run(self) -> Floats:
        """The share of time in each state, on average over all first states."""
        # Standing still half the time changes no share, and keeps a cycle from going round.
        ahead = (self.transitions + np.eye(len(self.levels))) / 2
        for _ in range(50):
            ahead = ahead @ ahead
            ahead /= ahead.sum(axis=1, keepdims=True)
        return ahead.mean(axis=0)

    @cached_property
    def states(self) -> Integers:
        """The state of each step."""
        # NumPy promises the raw stream alone, and a stored run must find its path again.
        raw = np.random.PCG64(self.seed).random_raw(self.days * len(self.daily))
        sums = np.vstack([self.transitions, self.long_run]).cumsum(axis=1)
        bounds, state = (sums / sums[:, -1:]).tolist(), -1
        draws = ((raw >> np.uint64(11)) * 2.0**-53).tolist()
        states = np.array([state := bisect.bisect(bounds[state], draw) for draw in draws], np.int64)
        states.flags.writeable = False
        return states

    @property
    def path(self) -> Floats:
        """The price of each step."""
        return np.tile(self.daily, self.days) + self.levels[self.states]

    def expectations(self, steps: int) -> Floats:
        """The mean price from now on, [step of the day, state, `steps`]. The first is the price."""
        levels, day = [self.levels], len(self.daily)
        while len(levels) < steps:
            levels.append(self.transitions @ levels[-1])
        daily = self.daily[(np.arange(day)[:, None] + np.arange(steps)) % day]
        return daily[:, None] + np.transpose(levels)

    def __repr__(self) -> str:
        return f"<MarkovPrices: {len(self.levels)} states, {self.days} days, seed {self.seed}>"


def _chances(transitions: Any, count: int) -> Floats:
    listed = isinstance(transitions, list | tuple) or getattr(transitions, "ndim", 0) == 2
    if not listed or len(transitions) != count:
        found = f"has {len(transitions)} rows" if listed else f"is {transitions!r:.40}"
        raise ValueError(f"transitions {found}. Give a row of chances for each of {count} levels.")
    rows = transitions if isinstance(transitions, list | tuple) else np.asarray(transitions)
    chances = np.array(
        [
            checks.vector(f"transitions[{at}]", row, length=count, of="levels")
            for at, row in enumerate(rows)
        ]
    )
    for at, total in enumerate(chances.sum(axis=1)):
        if abs(total - 1.0) > ROUNDING:
            turned = np.abs(chances.sum(axis=0) - 1.0).max() <= ROUNDING
            raise ValueError(
                f"transitions[{at}] sums to {total:.8g}. A row holds the chances of the next "
                "state, so make each sum to 1." + " The columns do: transpose it." * bool(turned)
            )
        if abs(total - 1.0) > 1e-12:  # Else a copy would differ from its original in the last bit.
            chances[at] /= total
    return chances


def chain_in(entry: Any) -> MarkovPrices | None:
    """The chain that a scenario file's `prices` state, if they do."""
    if isinstance(entry, dict) and any(key.strip().lower() in KEYS[:3] for key in entry):
        return MarkovPrices(**keys_of(entry, KEYS, KEYS[:3]))
    return None


def chain_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """What a chain settles of a scenario's `fields`. It stays as long as the prices are its own."""
    prices, chain = fields["prices"], fields.get("chain")
    if not isinstance(chain, MarkovPrices | None):
        raise ValueError(f"chain is {chain!r:.40}. Leave it out, and give MarkovPrices as prices.")
    if isinstance(prices, MarkovPrices):
        chain, prices = prices, prices.path
    elif not (chain and isinstance(prices, np.ndarray) and np.array_equal(prices, chain.path)):
        return {"chain": None}
    for name in EXCLUDED:
        if fields.get(name) is not None:
            raise refusal(name)
    minutes = DAY // len(chain.daily)
    if fields.get("step_minutes") not in (None, minutes):
        raise ValueError(
            f"step_minutes is {fields['step_minutes']!r:.40}, but the chain's {len(chain.daily)} "
            f"daily prices make steps of {minutes} minutes. Give step_minutes=None."
        )
    return {"chain": chain, "prices": prices, "step_minutes": minutes}


def refusal(name: str) -> ValueError:
    return ValueError(
        f"{name} cannot go with MarkovPrices, whose chain alone makes the prices and their "
        "forecasts. Leave it out, or keep only the drawn prices: "
        "dataclasses.replace(scenario, chain=None)."
    )


def require_whole_days(clock: Clock) -> None:
    """A chain counts the time of day in steps from the first."""
    shifts = clock.start.tzinfo and (np.diff(clock.wall_minutes) != clock.minutes).any()
    if clock.start.time() != time() or shifts:
        raise ValueError(
            f"start is {clock.start}, but MarkovPrices needs days of equal length from the first "
            "step on. Give a midnight, in no time zone whose clocks change."
        )


def uncertain_prices() -> MarkovPrices:
    """Five made-up years: a day with two peaks, five levels that last for hours, and spikes."""
    night, morning = [62, 58, 56, 55, 56, 62], [76, 90, 92, 80, 66, 54]
    afternoon, evening = [46, 44, 48, 58, 74, 96], [116, 120, 106, 88, 76, 68]
    transitions = [
        [0.949, 0.05, 0, 0, 0, 0.001, 0],
        [0.05, 0.898, 0.05, 0, 0, 0.002, 0],
        [0, 0.05, 0.895, 0.05, 0, 0.005, 0],
        [0, 0, 0.05, 0.89, 0.05, 0.01, 0],
        [0, 0, 0, 0.05, 0.93, 0.02, 0],
        [0, 0, 0.15, 0.15, 0.15, 0.4, 0.15],
        [0, 0, 0.1, 0.1, 0.1, 0.3, 0.4],
    ]
    levels = [-30, -15, 0, 15, 30, 150, 400]
    return MarkovPrices(night + morning + afternoon + evening, levels, transitions, days=1825)
